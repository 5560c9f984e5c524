"""What earlier components have settled in a batch, as constraints on the lattice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from spacy.tokens import Span

from ..numeric.arrays import Array, where
from ..text.batch import Batch
from ..text.spans import Constraints, Entities, Spans


class Preset(NamedTuple):
    doc: int  # its number in the batch
    span: Span


@dataclass(frozen=True)
class Presets:
    batch: Batch
    entities: list[Preset]
    held: Array  # per token: it is in one of those entities, or blocked

    @classmethod
    def none(cls, batch: Batch) -> "Presets":
        return cls(batch, [], np.zeros(batch.token_count, bool))

    @property
    def spans(self) -> list[Span]:
        return [preset.span for preset in self.entities]

    def constraints(self, labels: Sequence[str], max_length: int) -> Constraints | None:
        """A preset that the model could have predicted is a forced segment; other held words stay outside."""
        if not np.count_nonzero(self.held):
            return None
        return Constraints(
            entities=self._predictable(labels, max_length),
            outside=self.batch.spread(self.held[self.batch.tokens]),
            outside_labels=np.ones(len(labels), bool),
            cuts=self._follows_held_space(),
        )

    def _predictable(self, labels: Sequence[str], max_length: int) -> Entities:
        batch = self.batch
        rows = [
            (batch.doc_offsets[doc] + span.start, batch.doc_offsets[doc] + span.end, labels.index(span.label_))
            for doc, span in self.entities
            if span.label_ in labels
        ]
        tokens = Entities.of(rows)
        spans = batch.spans_of(tokens.spans.starts, tokens.spans.ends)
        entities = Entities(spans, tokens.labels).take(where((spans.sizes > 0) & (spans.sizes <= max_length)))
        return entities.take(where(entities.spans.total(batch.is_boundary) == 0))

    def _follows_held_space(self) -> Array:
        """Per position. Whitespace has no position of its own, and an entity that reached over it would take it."""
        words = self.batch.tokens
        gaps = Spans(np.append(0, words + 1)[:-1], words)
        return self.batch.spread(gaps.total(self.held) > 0)

    def is_free(self, entities: Entities) -> Array:
        """Which of the lattice's entities are not the forced ones?"""
        return ~self.held[self.batch.token_at[entities.spans.starts]]

    def holds_part_of(self, span: Spans) -> bool:
        """Is any token of this one span held?"""
        first, last = self.batch.token_at[[span.starts[0], span.ends[0] - 1]]
        return bool(self.held[first : last + 1].any())
