"""One batch under one model: its candidate spans, their features and their scores."""

from collections.abc import Iterator

import numpy as np

from ..features.collecting import Features
from ..features.links import Link
from ..numeric.arrays import Array
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.spans import Spans
from . import pruning
from .model import BIAS, Model

_SPANS_AT_ONCE = 100_000


def in_pieces(spans: Spans) -> Iterator[Spans]:
    """At least one piece, and none whose features would take much memory."""
    for first in range(0, max(len(spans), 1), _SPANS_AT_ONCE):
        yield spans[first : first + _SPANS_AT_ONCE]


class Scorer:
    """score(span, column) = its segment features . weights + the sum over its links of score(word type, role, column).

    Word types are scored once and cached in the batch's lexicon, so the words in and around a span cost a few gathers.
    """

    def __init__(self, model: Model, batch: Batch) -> None:
        self.model, self.batch = model, batch
        self._prepared = [(group, group.prepare(batch)) for group in model.groups.values()]

    def candidates(self, *required: Spans, coarse: Array | None = None) -> Spans:
        """The lattice's spans. Training passes `coarse`, the log probabilities that it found for itself."""
        model, batch = self.model, self.batch
        if not model.structure.prune:
            return self.all_spans(*required)
        if coarse is None:
            coarse = pruning.classify(batch, batch.lexicon.column(model.coarse_scores))
        suggested = [spans for group, prepared in self._prepared for spans in group.suggest(prepared)]
        plausible = pruning.plausible(
            batch, coarse, floor=model.structure.prune, max_length=model.max_length, suggested=suggested
        )
        return Spans.for_lattice(plausible, *required)

    def all_spans(self, *required: Spans) -> Spans:
        """The lattice's spans, with none pruned."""
        if not self.model.structure.whole_entities:
            return Spans.units(self.batch.positions)
        return Spans.for_lattice(pruning.every_span(self.batch, self.model.max_length), *required)

    def links(self, spans: Spans) -> list[Link]:
        further = [link for group, prepared in self._prepared for link in group.links(prepared, spans)]
        return self.model.roles.nearby_links(spans) + further

    def link_matrix(self, spans: Spans) -> Triplets:
        """[spans, types * roles]."""
        return self.model.roles.matrix(self.links(spans), self.batch, len(spans))

    def segment_features(self, spans: Spans, *, explaining: bool = False) -> Features:
        features = Features(len(spans), explaining=explaining)
        features.add(BIAS, np.zeros(len(spans), np.int64))
        for group, prepared in self._prepared:
            group.segment_features(prepared, spans, features)
        return features

    def column_scores(self, spans: Spans) -> Array:
        """[spans, columns]."""
        segment = self.model.weights.segment
        word_scores = self.batch.lexicon.column(self.model.word_scores)
        word_scores = word_scores.reshape(-1, word_scores.shape[2])  # [types * roles, columns]
        if not len(spans):
            return word_scores[:0].copy()
        scores = []
        for piece in in_pieces(spans):
            own = self.segment_features(piece).matrix(segment.table) @ segment.in_use[:, 0]
            scores.append(self.link_matrix(piece) @ word_scores + own)
        return np.concatenate(scores)

    def scores(self, spans: Spans) -> Array:
        """[spans, states], for the lattice."""
        return self.model.structure.state_scores(spans, self.column_scores(spans)) / self.model.temperature
