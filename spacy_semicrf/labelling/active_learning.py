"""Pool-based active learning: uncertainty sampling (Lewis and Gale, 1994), with greedy selection for diversity.

A possible entity with the marginal p has the uncertainty min(p, 1 - p). A text's value is the sum of those, divided by
its length. Names and contexts that the texts chosen so far have already count for less.

A model that has learned from a list alone is sure of its matches without reason. So until labels have tested a list,
each of its commonest names gets a text first. That is any text with the name: the ones that are densest in names
would teach a model to see names everywhere.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from spacy.tokens import Doc
from spacy.util import minibatch

from ..errors import require
from ..numeric.arrays import Array
from ..numeric.hashing import join
from ..progress import counting
from ..tagging.decoder import Decoder
from ..tagging.tagger import Tagger
from ..text.batch import Batch, documents, minibatch_by_size, sentences, text_keys
from ..text.spans import Spans

Item = TypeVar("Item")

_TEXTS_AT_ONCE = 1000
_FLOOR = 0.02  # less probable entities are not counted
_COST_OF_TEXT = 3  # in words, on top of its length
_SHORTEST = 0.5  # of the mean length: a shorter text counts as that long, for it shows little of what is no name
_POPULARITY = 0.3  # the power of how many texts have a name: to label a common one is worth more
_CONTEXT_WEIGHT = 0.3  # of the uncertainty about the words on either side, beside that about the name
_CONTEXT_DECAY = 0.5  # with each text taken that has them; a name counts only once
_COUNTER_SIZE = 1 << 22  # names are counted by their keys modulo this, so that memory is bounded
_KEPT_FOR_EACH, _FEWEST_KEPT = 5, 2000


def choose(records: Iterable[tuple[str | Doc, Item]], count: int, tagger: Tagger) -> list[tuple[Doc, Item]]:
    """Return the texts most worth labelling as tagged Docs, the best first, each with the item that it came with."""
    require("count", count, 1)
    shortlist, private = Shortlist[tuple[str | Doc, Item]](count), tagger.upstream.private
    with counting("text", doing="Choosing") as bar:
        for some in minibatch(records, _TEXTS_AT_ONCE):
            with private.nlp.memory_zone():
                # A Doc of the user's has their vocab, and so needs their own components.
                upstream = private if all(isinstance(text, str) for text, _ in some) else tagger.upstream
                docs = upstream.run(text for text, _ in some)
                for batch in minibatch_by_size(zip(docs, some, strict=True), lambda pair: len(pair[0])):
                    with tagger.analysing([doc for doc, _ in batch]) as analysis:
                        shortlist.add(pool_texts(analysis.decoder), [record for _, record in batch])
            bar.update(len(some))
    chosen = shortlist.chosen()
    docs = tagger.upstream.run(text for text, _ in chosen)
    tagger.tag(docs)
    return [(doc, item) for doc, (_, item) in zip(docs, chosen, strict=True)]


class PoolText(NamedTuple):
    """What labelling one text would cost and teach."""

    key: int  # of the text
    words: int
    names: dict[int, float]  # the uncertainty about each, by its key
    contexts: dict[int, float]  # the same uncertainties, by the key of the words on either side
    untested_names: list[int]  # the keys of matches with a list or patterns that no label has judged


def pool_texts(decoder: Decoder) -> list[PoolText | None]:
    """Describe each Doc of a batch; None for one that has no words, or that the model has learned from."""
    model, batch = decoder.model, decoder.batch
    entities, probabilities = model.structure.likely(decoder.spans, decoder.posterior, _FLOOR)
    spans, uncertainties = entities.spans, np.minimum(probabilities, 1 - probabilities).clip(0)
    names = _by_doc(batch, spans, text_keys(batch, spans), uncertainties)
    contexts = _by_doc(batch, spans, join(batch.lower[spans.starts - 1], batch.lower[spans.ends]), uncertainties)
    keys = text_keys(batch, documents(batch))
    sizes = np.bincount(batch.doc_at[batch.positions], minlength=len(keys))
    parts = sentences(batch)
    has_new_sentence = np.isin(
        np.arange(len(keys)), batch.doc_at[parts.starts[~model.history.has_seen(text_keys(batch, parts))]]
    )
    is_new = has_new_sentence & ~model.history.has_seen(keys)
    texts = map(PoolText, keys.tolist(), sizes.tolist(), names, contexts, _untested_names(decoder))
    return [text if is_new[i] else None for i, text in enumerate(texts)]


def _untested_names(decoder: Decoder) -> list[list[int]]:
    batch, priors = decoder.batch, decoder.scored.priors
    if not priors:
        return [[] for _ in batch.docs]
    spans = priors.entities.spans[priors.is_untested]
    return list(map(list, _by_doc(batch, spans, text_keys(batch, spans), np.ones(len(spans)))))


def _by_doc(batch: Batch, spans: Spans, keys: Array, uncertainties: Array) -> list[dict[int, float]]:
    found: list[dict[int, float]] = [defaultdict(float) for _ in batch.docs]
    docs = batch.doc_at[spans.starts].tolist()
    for doc, key, uncertainty in zip(docs, keys.tolist(), uncertainties.tolist(), strict=True):
        found[doc][key] += uncertainty
    return found


class Shortlist(Generic[Item]):
    """The best texts of a stream so far. It holds only some thousands, or ten for each that is wanted."""

    def __init__(self, count: int) -> None:
        self._count, self._kept = count, max(_KEPT_FOR_EACH * count, _FEWEST_KEPT)
        self._texts: dict[int, tuple[PoolText, Item]] = {}  # by key, so that a repeated text is there once
        self._name_counts = np.zeros(_COUNTER_SIZE, np.int32)
        self._words = self._text_count = 0

    def add(self, texts: Sequence[PoolText | None], items: Sequence[Item]) -> None:
        for text, item in zip(texts, items, strict=True):
            if text:
                self._texts.setdefault(text.key, (text, item))
                self._words, self._text_count = self._words + text.words, self._text_count + 1
                self._name_counts[[key % _COUNTER_SIZE for key in text.names]] += 1
        if len(self._texts) > 2 * self._kept:
            self._texts = {text.key: self._texts[text.key] for text in self._best(self._kept)}

    def chosen(self) -> list[Item]:
        """Return the items of the wanted number of texts, the best first."""
        return [self._texts[text.key][1] for text in self._best(self._count)]

    def _best(self, count: int) -> Iterator[PoolText]:
        texts = [text for text, _ in self._texts.values()]
        first = self._one_for_each_untested_name(texts)
        return islice(chain(first, self._most_uncertain(texts, taken=first)), count)

    def _texts_with(self, name: int) -> int:
        return int(self._name_counts[name % _COUNTER_SIZE])

    def _one_for_each_untested_name(self, texts: list[PoolText]) -> list[PoolText]:
        first_with = {name: text for text in reversed(texts) for name in text.untested_names}
        taken, covered = [], set[int]()
        for name in sorted(first_with, key=lambda name: (-self._texts_with(name), name)):
            if name not in covered:
                taken.append(first_with[name])
                covered.update(first_with[name].untested_names)
        return taken

    def _most_uncertain(self, texts: list[PoolText], *, taken: list[PoolText]) -> Iterator[PoolText]:
        """Select lazily and greedily. Values only fall as texts are taken, so one that keeps its lead is best."""
        names = {name for text in taken for name in text.names}
        contexts = Counter(context for text in taken for context in text.contexts)
        least_words = _SHORTEST * self._words / max(self._text_count, 1)

        def value(text: PoolText) -> float:
            new_names = (pair for pair in text.names.items() if pair[0] not in names)
            of_names = sum(amount * self._texts_with(name) ** _POPULARITY for name, amount in new_names)
            of_contexts = sum(amount * _CONTEXT_DECAY ** contexts[key] for key, amount in text.contexts.items())
            return (of_names + _CONTEXT_WEIGHT * of_contexts) / (max(text.words, least_words) + _COST_OF_TEXT)

        taken_keys = {text.key for text in taken}
        queue = [(-value(text), place, text) for place, text in enumerate(texts) if text.key not in taken_keys]
        heapq.heapify(queue)
        while queue:
            earlier, place, text = heapq.heappop(queue)
            if (now := -value(text)) > earlier:
                heapq.heappush(queue, (now, place, text))
                continue
            names.update(text.names.keys())
            contexts.update(text.contexts.keys())
            yield text
