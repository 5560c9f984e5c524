"""What earlier components have set in a batch, as constraints on the lattice."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..model.featuriser import Featuriser
from ..numeric.arrays import Array, where
from ..pipeline.entities import BatchAnnotation
from ..text.batch import Batch
from ..text.spans import Constraints, Entities, Spans


class Preset(NamedTuple):
    doc: int  # its number in the batch
    span: Span


@dataclass(frozen=True)
class Presets:
    batch: Batch
    entities: list[Preset]
    is_fixed: Array  # per token: it is in one of those entities, or blocked

    @classmethod
    def none(cls, batch: Batch) -> "Presets":
        return cls(batch, [], np.zeros(batch.token_count, bool))

    @classmethod
    def of(cls, batch: Batch, annotation: BatchAnnotation) -> "Presets":
        entities = [Preset(number, span) for number, spans in enumerate(annotation.entities) for span in spans]
        return cls(batch, entities, annotation.is_fixed)

    @property
    def spans(self) -> list[Span]:
        return [preset.span for preset in self.entities]

    def without(self, removed: Collection[Preset]) -> "Presets":
        """Return the presets as if these had never been set."""
        is_fixed, gone = self.is_fixed.copy(), {(doc, span.start) for doc, span in removed}
        for doc, span in removed:
            is_fixed[self.batch.doc_offsets[doc] + span.start :][: len(span)] = False
        kept = [preset for preset in self.entities if (preset.doc, preset.span.start) not in gone]
        return replace(self, entities=kept, is_fixed=is_fixed)

    def positions_of(self, presets: Sequence[Preset]) -> Spans:
        return self.batch.spans_of(*self._tokens_of(presets))

    def overlapped(self, presets: Sequence[Preset], spans: Spans) -> list[Preset]:
        """Return the presets that overlap any of the spans."""
        if not (presets and len(spans)):
            return []
        return list(compress(presets, self.positions_of(presets).total(spans.cover(self.batch.size)) > 0))

    def _tokens_of(self, presets: Sequence[Preset]) -> tuple[Array, Array]:
        rows = [(doc, span.start, span.end) for doc, span in presets]
        docs, starts, ends = np.array(rows, np.int64).reshape(-1, 3).T
        return self.batch.doc_offsets[docs] + starts, self.batch.doc_offsets[docs] + ends

    def constraints(self, featuriser: Featuriser) -> Constraints | None:
        """Force each preset that the model could have predicted, and keep other fixed words outside."""
        if not np.count_nonzero(self.is_fixed):
            return None
        return Constraints(
            entities=self._predictable(featuriser.labels, featuriser.max_length),
            outside=self.batch.any_token(self.is_fixed),
            outside_labels=np.ones(len(featuriser.labels), bool),
            cuts=self._follows_fixed_space(),
        )

    def _predictable(self, labels: Sequence[str], max_length: int) -> Entities:
        batch, presets = self.batch, [preset for preset in self.entities if preset.span.label_ in labels]
        spans = self.positions_of(presets)
        numbers = np.array([labels.index(span.label_) for _, span in presets], np.int64)
        fits = (spans.sizes > 0) & (spans.sizes <= max_length)
        if batch.last_tokens is not batch.tokens:
            fits &= ~batch.splits_words(*self._tokens_of(presets))
        entities = Entities(spans, numbers).take(where(fits))
        return entities.take(where(entities.spans.total(batch.is_boundary) == 0))

    def _follows_fixed_space(self) -> Array:
        """Mark the positions after fixed whitespace, which an entity that reached over it would take."""
        gaps = Spans(np.append(0, self.batch.last_tokens + 1)[:-1], self.batch.tokens)
        return self.batch.spread(gaps.total(self.is_fixed) > 0)

    def is_free(self, entities: Entities) -> Array:
        """Return which of the lattice's entities are not forced presets."""
        return ~self.is_fixed[self.batch.token_at[entities.spans.starts]]

    def fixes_part_of(self, spans: Spans) -> Array:
        """Return which spans have a fixed token."""
        return (
            Spans(self.batch.token_at[spans.starts], self.batch.last_token_at[spans.lasts] + 1).total(self.is_fixed) > 0
        )
