"""One batch under one model: its candidate spans, their features and their scores."""

from collections.abc import Iterator

import numpy as np

from ..features import kinds
from ..features.collecting import Features, Template
from ..features.links import Link
from ..numeric.arrays import Array, where
from ..numeric.caching import cached_property
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from . import pruning
from .head import Opinion
from .model import BIAS, Model

_SPANS_AT_ONCE = 30_000
_NO_CAPITALS = Template(
    key="doubtful case", wording="only the first word of the sentence has a capital", kind=kinds.AROUND
)
_NO_CAPITALS_VALUE = 2.0  # it is rare in training, and must outweigh much
_OVERLONG_BONUS = 2.5  # for each word: enough to outweigh the shorter names within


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

    @cached_property
    def _opinion(self) -> Opinion | None:
        return self.model.head.opinion(self.batch) if self.model.head else None

    def candidates(self, *required: Spans, coarse: Array | None = None) -> Spans:
        """The lattice's spans. Training passes `coarse`, the log probabilities that it found for itself."""
        model, batch = self.model, self.batch
        if not model.structure.prune:
            return self.all_spans(*required)
        if coarse is None:
            coarse = pruning.classify(batch, batch.lexicon.column(model.coarse_scores))
            if self._opinion:
                coarse = np.maximum(coarse, self._opinion.for_pruning(batch))
            if model.harshness > 1:
                coarse = pruning.harsher(coarse, model.harshness)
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

    @cached_property
    def overlong(self) -> Entities:
        """What the groups vouch for and is longer than any entity in training. Tagging adds it to the candidates."""
        model, rows = self.model, []
        if model.structure.whole_entities and not model.length_is_capped:
            for group, prepared in self._prepared:
                for start, end, labels in group.vouch(prepared, model.max_length):
                    rows += [(start, end, model.labels.index(label)) for label in labels]
        return Entities.of(rows)

    def overlong_bonus(self, spans: Spans) -> Array:
        """[spans, columns]. Training has no such span to learn from, but so many words seldom match by chance."""
        bonus = np.zeros((len(spans), len(self.model.structure.states.column_labels)), np.float32)
        rows = spans.find(self.overlong.spans)
        entities = self.overlong.take(rows >= 0)
        bonus[rows[rows >= 0], self.model.structure.pieces(entities).columns] = _OVERLONG_BONUS * entities.spans.sizes
        return bonus

    def encoder_scores(self, spans: Spans) -> Array | None:
        """[spans, columns]; None without an encoder."""
        if not (self.model.head and self._opinion):
            return None
        blend = np.array(self.model.head.blend, np.float32)
        return np.tensordot(blend, self._opinion.evidence(spans, self.model.structure), 1)

    def links(self, spans: Spans) -> list[Link]:
        further = [link for group, prepared in self._prepared for link in group.links(prepared, spans)]
        return self.model.roles.nearby_links(spans) + further

    def link_matrix(self, spans: Spans) -> Triplets:
        """[spans, types * roles]."""
        return self.model.roles.matrix(self.links(spans), self.batch, len(spans))

    def segment_features(self, spans: Spans, *, explaining: bool = False) -> Features:
        features = Features(len(spans), explaining=explaining)
        features.add(BIAS, np.zeros(len(spans), np.int64))
        if len(owners := where(self.batch.case_is_doubtful[spans.starts])):
            features.add(_NO_CAPITALS, 0 * owners, owners=owners, values=_NO_CAPITALS_VALUE)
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
            if (of_encoder := self.encoder_scores(piece)) is not None:
                own += of_encoder
            scores.append(self.link_matrix(piece) @ word_scores + own)
        all_scores = np.concatenate(scores)
        return all_scores + self.overlong_bonus(spans) if len(self.overlong.spans) else all_scores

    def scores(self, spans: Spans) -> Array:
        """[spans, states], for the lattice."""
        return self.model.structure.state_scores(spans, self.column_scores(spans)) / self.model.temperature
