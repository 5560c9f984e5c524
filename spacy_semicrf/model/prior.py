"""The prior that the matches of a labelled list or of patterns are entities, and how the user's labels move it.

Its precision is a hierarchical Beta-binomial estimate. Each name that the labels have judged counts once:

    of the source = (names right + _NAMES * PRECISION) / (names + _NAMES)
    of a shape    = (names right with the shape + _NAMES * that of the source) / (names with the shape + _NAMES)

A shape is the case of the first word, whether there are more, and whether the last ends in a sign: a list of towns is
right about "Reading" far more often than about "reading".

The weights need many labels to learn as much, and then know more, for they read the context. So the prior has only a
share in a match's probability. That falls with the names that the source got right, from which the weights learn, and
with the times that the labels refuted this name. Other names teach the weights little about one like "C++", so for
such a name only those of its shape count.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..dictionaries.normalise import closing_signs
from ..features.base import LabelledMatches
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Constraints, Spans
from ..text.words import CASE, Words

PRECISION = 0.9  # before any label
_NAMES = 20  # how many judged ones the expectation at each level is worth
_HALF_SHARE_AT_NAMES, _HALF_SHARE_AT_REFUTALS = 20, 1.5
_SIGNED = 32  # a shape's bit


class MatchedName(NamedTuple):
    key: int  # of its words in lower case
    shape: int


class Verdicts(NamedTuple):
    """How often the labels have confirmed and refuted one name's matches."""

    right: int = 0
    wrong: int = 0


def _ends_in_sign(words: Words) -> Array:
    return np.array([bool(text and closing_signs(text)) for text in words.texts], bool)


def end_in_signs(batch: Batch, spans: Spans) -> Array:
    return batch.lexicon.column(_ends_in_sign)[batch.written_types[spans.lasts]]


def names_at(batch: Batch, spans: Spans) -> list[MatchedName]:
    cases = batch.lexicon.column(CASE)[batch.written_types[spans.starts]]
    shapes = 2 * cases + spans.is_multiword + _SIGNED * end_in_signs(batch, spans)
    return list(map(MatchedName, batch.phrases(spans.starts, spans.ends).tolist(), shapes.tolist()))


def _share_after(names_right: float) -> float:
    return 1 / (1 + (names_right / _HALF_SHARE_AT_NAMES) ** 2)


@dataclass(frozen=True)
class SourcePrior:
    counts: Mapping[MatchedName, Verdicts] = field(default_factory=dict)

    @cached_property
    def _by_shape(self) -> dict[int, tuple[float, int]]:
        """For each shape, its (names right, names). A name that is sometimes right counts in part."""
        rates = defaultdict(list)
        for name, (right, wrong) in self.counts.items():
            rates[name.shape].append(right / (right + wrong))
        return {shape: (sum(each), len(each)) for shape, each in rates.items()}

    @cached_property
    def names_right(self) -> float:
        return sum(right for right, _ in self._by_shape.values())

    @cached_property
    def share(self) -> float:
        """The prior's share in the probability of a name that was never refuted."""
        return _share_after(self.names_right)

    @property
    def record(self) -> str:
        """How the source has fared against the labels, in words for explanations."""
        if not self.counts:
            return "no label has tested that yet"
        return f"the labels agree for {self.names_right:.0f} of {len(self.counts)} names"

    def share_for(self, name: MatchedName) -> float:
        share = _share_after(self._by_shape.get(name.shape, (0, 0))[0]) if name.shape & _SIGNED else self.share
        return share / (1 + self.counts.get(name, Verdicts()).wrong / _HALF_SHARE_AT_REFUTALS)

    def precision_for(self, name: MatchedName) -> float:
        of_source = (self.names_right + _NAMES * PRECISION) / (len(self.counts) + _NAMES)
        right, names = self._by_shape.get(name.shape, (0, 0))
        return (right + _NAMES * of_source) / (names + _NAMES)

    def updated(self, names: Sequence[MatchedName], are_right: Array) -> "SourcePrior":
        counts = dict(self.counts)
        for name, is_right in zip(names, are_right.tolist(), strict=True):
            right, wrong = counts.get(name, Verdicts())
            counts[name] = Verdicts(right + is_right, wrong + (not is_right))
        return SourcePrior(counts)


@dataclass(frozen=True)
class Prior:
    """The prior of each labelled list and set of patterns that training started with."""

    sources: Mapping[str, SourcePrior] = field(default_factory=dict)  # by the key of each one's template

    @classmethod
    def before_labels(cls, matches: Sequence[LabelledMatches]) -> Self:
        return cls({each.source.key: SourcePrior() for each in matches})

    def updated(
        self,
        batch: Batch,
        matches: Sequence[LabelledMatches],
        gold: Constraints,
        labels: Sequence[str],
        *,
        counted: Array,
    ) -> "Prior":
        """Return a prior that has counted the matches in labelled text at the `counted` positions."""
        sources, in_entity = dict(self.sources), gold.entities.spans.cover(batch.size)
        for each in matches:
            if each.source.key in sources:
                label = labels.index(each.label)
                is_judged = each.spans.total(in_entity | (gold.outside & gold.outside_labels[label])) > 0
                spans = each.spans[is_judged & counted[each.spans.starts]]
                if len(spans):
                    are_right = gold.entities.labels_of(spans) == label
                    sources[each.source.key] = sources[each.source.key].updated(names_at(batch, spans), are_right)
        return Prior(sources)

    def save(self) -> dict[str, Any]:
        return {
            key: np.array([(*name, *count) for name, count in sorted(source.counts.items())], np.int64).reshape(-1, 4)
            for key, source in self.sources.items()
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        def source(rows: Array) -> SourcePrior:
            return SourcePrior({MatchedName(*row[:2]): Verdicts(*row[2:]) for row in rows.tolist()})

        return cls({key: source(rows) for key, rows in state.items()})
