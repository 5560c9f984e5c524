"""Scores the candidate spans of one batch under one model."""

import numpy as np

from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Spans
from . import pruning
from .featuriser import BatchFeatures, in_pieces
from .model import Model

_OVERLONG_BONUS = 2.5  # for each word: enough to outweigh the shorter names within


class Scorer:
    """score(span, column) = segment features . weights + the sum over its words of score(word type, role, column).

    Word types are scored once and cached in the batch's lexicon, so the words in and around a span cost a few gathers.
    """

    def __init__(self, model: Model, batch: Batch) -> None:
        self.model, self.batch = model, batch
        self._head_logits = model.head.logits(batch) if model.head else None
        self.features = BatchFeatures(model.featuriser, batch, self._pruner_logs() if model.structure.prune else None)

    def _pruner_logs(self) -> Array:
        logs = pruning.classify(self.batch, self.batch.lexicon.column(self.model.pruner_scores))
        if self._head_logits:
            logs = np.maximum(logs, self._head_logits.for_pruning(self.batch))
        return pruning.sharpened(logs, self.model.weights.prune_scale)

    def overlong_bonus(self, spans: Spans) -> Array:
        """Return what listed names gain that are longer than any in training, as [spans, columns].

        Training has no such span to learn from, but so many words seldom match by chance.
        """
        structure, overlong = self.model.structure, self.features.overlong
        bonus = np.zeros((len(spans), len(structure.states.column_labels)), np.float32)
        rows = spans.find(overlong.spans)
        entities = overlong.take(rows >= 0)
        bonus[rows[rows >= 0], structure.pieces(entities).columns] = _OVERLONG_BONUS * entities.spans.sizes
        return bonus

    def head_scores(self, spans: Spans) -> Array | None:
        """Return the head's share of the scores, as [spans, columns]; None without a head."""
        if not self._head_logits:
            return None
        structure, blend = self.model.structure, np.array(self.model.calibration.blend, np.float32)
        evidence = self._head_logits.evidence(
            spans, structure.states.column_labels, whole_entities=structure.whole_entities
        )
        return np.add.reduce(blend[:, None, None] * evidence)

    def column_scores(self, spans: Spans) -> Array:
        """Return the scores before the temperature, as [spans, columns]."""
        segment, features = self.model.weights.segment, self.features
        word_scores = self.batch.lexicon.column(self.model.word_scores)
        word_scores = word_scores.reshape(-1, word_scores.shape[2])  # [types * roles, columns]
        if not len(spans):
            return word_scores[:0].copy()
        scores = []
        for piece in in_pieces(spans):
            own = features.segment_features(piece).matrix(segment.table) @ segment.in_use[:, 0]
            if (of_head := self.head_scores(piece)) is not None:
                own += of_head
            scores.append(features.role_matrix(piece) @ word_scores + own)
        all_scores = np.concatenate(scores) if len(scores) > 1 else scores[0]
        return all_scores + self.overlong_bonus(spans) if len(features.overlong.spans) else all_scores

    def scores(self, spans: Spans) -> Array:
        """Return the scores for the lattice, as [spans, states]."""
        return self.model.structure.state_scores(spans, self.column_scores(spans)) / self.model.calibration.temperature
