"""Picks the texts most worth labelling from a stream: doubtful for their length, and unlike each other."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..inference.analysis import Analysis
from ..numeric.arrays import Array
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.identity import documents, text_keys
from ..text.spans import Spans

Item = TypeVar("Item")

_FLOOR = 0.02  # less probable entities are not counted
_EFFORT = 3  # in words: that of turning to a text at all
_POPULARITY = 0.3  # the power of how many texts have a name: to settle a common one is worth more
_SETTING_WORTH = 0.3  # of a doubt about the words on either side, beside that about the name
_SETTING_DECAY = 0.5  # with each text taken that has them; a name is settled by one
_TALLY_SIZE = 1 << 22  # names are counted by their keys modulo this, so that memory is bounded
_KEPT_FOR_EACH, _FEWEST_KEPT = 5, 2000


class Offer(NamedTuple):
    """What labelling one text would cost and settle."""

    key: int  # of the text
    words: int
    names: dict[int, float]  # the doubt about each, by its key
    settings: dict[int, float]  # the same doubts, by the key of the words on either side


def offers(analysis: Analysis) -> list[Offer | None]:
    """Per Doc; None for one that has no words, or that the model has learned from."""
    model, batch = analysis.model, analysis.batch
    entities, probabilities = model.structure.likely(analysis.spans, analysis.posterior, _FLOOR)
    spans, doubts = entities.spans, np.minimum(probabilities, 1 - probabilities).clip(0)
    names = _by_doc(batch, spans, text_keys(batch, spans), doubts)
    settings = _by_doc(batch, spans, join(batch.lower[spans.starts - 1], batch.lower[spans.ends]), doubts)
    keys = text_keys(batch, documents(batch))
    sizes = np.bincount(batch.doc_at[batch.positions], minlength=len(keys))
    is_new = (sizes > 0) & ~model.has_learned(keys)
    return [Offer(int(keys[i]), int(sizes[i]), names[i], settings[i]) if is_new[i] else None for i in range(len(keys))]


def _by_doc(batch: Batch, spans: Spans, keys: Array, doubts: Array) -> list[dict[int, float]]:
    found: list[dict[int, float]] = [defaultdict(float) for _ in batch.docs]
    for doc, key, doubt in zip(batch.doc_at[spans.starts].tolist(), keys.tolist(), doubts.tolist(), strict=True):
        found[doc][key] += doubt
    return found


class Shortlist(Generic[Item]):
    """It holds only some thousands of texts, or ten for each that is wanted."""

    def __init__(self, count: int) -> None:
        self._count, self._kept = count, max(_KEPT_FOR_EACH * count, _FEWEST_KEPT)
        self._offers: dict[int, tuple[Offer, Item]] = {}  # by key, so that a repeated text is there once
        self._tally = np.zeros(_TALLY_SIZE, np.int32)

    def add(self, offers: Sequence[Offer | None], items: Sequence[Item]) -> None:
        for offer, item in zip(offers, items, strict=True):
            if offer:
                self._offers.setdefault(offer.key, (offer, item))
                self._tally[[key % _TALLY_SIZE for key in offer.names]] += 1
        if len(self._offers) > 2 * self._kept:
            self._offers = {key: self._offers[key] for key in self._best(self._kept)}

    def chosen(self) -> list[Item]:
        """The best first."""
        return [self._offers[key][1] for key in self._best(self._count)]

    def _best(self, count: int) -> Iterator[int]:
        """Take the worthiest in turn. Worth only falls as others are taken, so one that keeps its lead is the best."""
        names, settings = set[int](), Counter[int]()  # those of the texts taken

        def worth(offer: Offer) -> float:
            new_names = ((key, doubt) for key, doubt in offer.names.items() if key not in names)
            of_names = sum(doubt * int(self._tally[key % _TALLY_SIZE]) ** _POPULARITY for key, doubt in new_names)
            of_settings = sum(doubt * _SETTING_DECAY ** settings[key] for key, doubt in offer.settings.items())
            return (of_names + _SETTING_WORTH * of_settings) / (offer.words + _EFFORT)

        queue = [(-worth(offer), place, offer) for place, (offer, _) in enumerate(self._offers.values())]
        heapq.heapify(queue)
        while queue and count:
            earlier, place, offer = heapq.heappop(queue)
            if (now := -worth(offer)) > earlier:
                heapq.heappush(queue, (now, place, offer))
                continue
            names.update(offer.names.keys())
            settings.update(offer.settings.keys())
            count -= 1
            yield offer.key
