"""One batch under one model: its candidate spans, their features and their scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..features import kinds
from ..features.base import FeatureGroup, LabelledMatches, RoleWords
from ..features.collector import Features, Template
from ..numeric.arrays import Array, where
from ..numeric.caching import cached_property
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from . import pruning
from .head import HeadLogits
from .model import Model

BIAS = Template(key="label bias", wording="bias", kind=kinds.LABEL)  # every span has it, with the value 0 as its key
_SPANS_AT_ONCE = 30_000
_NO_CAPITALS = Template(
    key="doubtful case", wording="only the first word of the sentence has a capital", kind=kinds.AROUND
)
_NO_CAPITALS_VALUE = 2.0  # it is rare in training, and must outweigh much
_OVERLONG_BONUS = 2.5  # for each word: enough to outweigh the shorter names within


def in_pieces(spans: Spans) -> Iterator[Spans]:
    """At least one piece, and none whose features would take much memory."""
    for first in range(0, max(len(spans), 1), _SPANS_AT_ONCE):
        yield spans[first : first + _SPANS_AT_ONCE] if len(spans) > _SPANS_AT_ONCE else spans


class Scorer:
    """score(span, column) = segment features . weights + the sum over its words of score(word type, role, column).

    Word types are scored once and cached in the batch's lexicon, so the words in and around a span cost a few gathers.
    """

    def __init__(self, model: Model, batch: Batch, *, pruned_by: Array | None = None) -> None:
        """Training gives the log probabilities that spans are `pruned_by`, from before the pruner learned the text."""
        self.model, self.batch, self._pruned_by = model, batch, pruned_by
        self._prepared = [(group, group.prepare(batch)) for group in model.groups.values()]

    @cached_property
    def _head_logits(self) -> HeadLogits | None:
        return self.model.head.logits(self.batch) if self.model.head else None

    def candidates(self, *required: Spans) -> Spans:
        """The lattice's spans."""
        return Spans.for_lattice(self._kept.plausible, *required) if self._kept else self.all_spans(*required)

    @cached_property
    def _kept(self) -> pruning.Kept | None:
        """None if the model does not prune."""
        model = self.model
        if not model.structure.prune:
            return None
        logs = self._pruner_logs() if self._pruned_by is None else self._pruned_by
        return pruning.prune(
            self.batch, logs, floor=model.structure.prune, max_length=model.max_length, suggested=self.suggested
        )

    def _pruner_logs(self) -> Array:
        model, batch = self.model, self.batch
        logs = pruning.classify(batch, batch.lexicon.column(model.pruner_scores))
        if self._head_logits:
            logs = np.maximum(logs, self._head_logits.for_pruning(batch))
        return pruning.sharpened(logs, model.prune_scale) if model.prune_scale > 1 else logs

    @cached_property
    def _narrowed(self) -> list[tuple[FeatureGroup, Any]]:
        """What the groups have prepared, for their segment features."""
        if not self._kept:
            return self._prepared
        return [(group, group.narrowed(prepared, self._kept.likely)) for group, prepared in self._prepared]

    @property
    def suggested(self) -> list[Spans]:
        """What the lists and the patterns match, misspelt or not."""
        return [spans for group, prepared in self._prepared for spans in group.suggest(prepared)]

    def finish_fit(self, entities: Spans) -> None:
        for group, prepared in self._prepared:
            group.finish_fit(prepared, entities)

    def all_spans(self, *required: Spans) -> Spans:
        """The lattice's spans, with none pruned."""
        if not self.model.structure.whole_entities:
            return Spans.units(self.batch.positions)
        return Spans.for_lattice(pruning.every_span(self.batch, self.model.max_length), *required)

    @cached_property
    def labelled_matches(self) -> list[LabelledMatches]:
        """Of the lists and patterns whose labels the model has."""
        matches = (each for group, prepared in self._prepared for each in group.labelled_matches(prepared))
        return [each for each in matches if each.label in self.model.labels]

    @cached_property
    def overlong(self) -> Entities:
        """Listed names that are longer than any entity in training. Tagging adds them to the candidates."""
        model, rows = self.model, []
        if model.structure.whole_entities and not model.length_is_capped:
            for group, prepared in self._prepared:
                for start, end, labels in group.long_matches(prepared, model.max_length):
                    rows += [(start, end, model.labels.index(label)) for label in labels]
        return Entities.of(rows)

    def overlong_bonus(self, spans: Spans) -> Array:
        """[spans, columns]. Training has no such span to learn from, but so many words seldom match by chance."""
        bonus = np.zeros((len(spans), len(self.model.structure.states.column_labels)), np.float32)
        rows = spans.find(self.overlong.spans)
        entities = self.overlong.take(rows >= 0)
        bonus[rows[rows >= 0], self.model.structure.pieces(entities).columns] = _OVERLONG_BONUS * entities.spans.sizes
        return bonus

    def head_scores(self, spans: Spans) -> Array | None:
        """[spans, columns]; None without a head."""
        if not (self.model.head and self._head_logits):
            return None
        blend = np.array(self.model.head.blend, np.float32)
        return np.add.reduce(blend[:, None, None] * self._head_logits.evidence(spans, self.model.structure))

    def role_words(self, spans: Spans) -> list[RoleWords]:
        further = [words for group, prepared in self._prepared for words in group.related_words(prepared, spans)]
        return self.model.roles.nearby_words(spans) + further

    def role_matrix(self, spans: Spans) -> Triplets:
        """[spans, types * roles]."""
        return self.model.roles.matrix(self.role_words(spans), self.batch, len(spans))

    def segment_features(self, spans: Spans, *, explaining: bool = False) -> Features:
        features = Features(len(spans), explaining=explaining)
        features.add(BIAS, np.zeros(len(spans), np.int64))
        if len(owners := where(self.batch.case_is_ambiguous[spans.starts])):
            features.add(_NO_CAPITALS, 0 * owners, owners=owners, values=_NO_CAPITALS_VALUE)
        for group, prepared in self._narrowed:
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
            if (of_head := self.head_scores(piece)) is not None:
                own += of_head
            scores.append(self.role_matrix(piece) @ word_scores + own)
        all_scores = np.concatenate(scores) if len(scores) > 1 else scores[0]
        return all_scores + self.overlong_bonus(spans) if len(self.overlong.spans) else all_scores

    def scores(self, spans: Spans) -> Array:
        """[spans, states], for the lattice."""
        return self.model.structure.state_scores(spans, self.column_scores(spans)) / self.model.temperature
