"""Reads the entities that a Doc already has, and writes ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.tokens import Doc, Span, SpanGroup

from ..numeric.arrays import Array, distinct, where
from ..text.batch import Batch
from ..text.spans import Constraints, Entities
from .confidence import SOURCES

_INSIDE, _OUTSIDE, _BEGIN = 1, 2, 3


def _signature(span: Span) -> tuple[int, ...]:
    return span.start_char, span.end_char, span.label, span.kb_id, span.id


class Annotator:
    """One component's view of a batch. What it predicted earlier is no preset, so a second run changes nothing."""

    def __init__(self, batch: Batch, spans_key: str, source: str, overwrite: bool) -> None:
        self.batch, self.spans_key, self.source = batch, spans_key, source
        marked = where((batch.token_iob == _BEGIN) | (batch.token_iob == _INSIDE))
        self._marked_docs = (
            set(distinct(batch.doc_offsets.searchsorted(marked, side="right") - 1).tolist()) if len(marked) else set()
        )
        self.held = np.zeros(len(batch.token_iob), bool)  # per token: in a preset, or blocked
        self.held[marked] = not overwrite
        self.presets: list[tuple[int, Span]] = []
        for i in () if overwrite else sorted(self._marked_docs):
            doc, offset = batch.docs[i], batch.doc_offsets[i]
            own = {_signature(span) for span, source, _ in self._earlier(doc) if source == self.source}
            for span in doc.ents:
                if _signature(span) in own:
                    self.held[offset + span.start : offset + span.end] = False
                else:
                    self.presets.append((i, span))

    def _earlier(self, doc: Doc) -> list[tuple[Span, str, float]]:
        group = doc.spans.get(self.spans_key)
        if group is None or len(group.attrs.get(SOURCES, ())) != len(group):
            return []
        return list(
            zip(group, group.attrs.get(SOURCES, ()), group.attrs.get("scores", [np.nan] * len(group)), strict=False)
        )

    def constraints(self, labels: Sequence[str], max_length: int) -> Constraints | None:
        """A preset that the model could have predicted is a forced segment; other held words stay outside."""
        if not self.held.any():
            return None
        batch = self.batch
        rows = [
            (batch.doc_offsets[i] + s.start, batch.doc_offsets[i] + s.end, labels.index(s.label_))
            for i, s in self.presets
            if s.label_ in labels
        ]
        tokens = Entities.of(rows)
        entities = Entities(batch.spans_of(tokens.spans.starts, tokens.spans.ends), tokens.labels)
        entities = entities.take(where((entities.spans.sizes > 0) & (entities.spans.sizes <= max_length)))
        entities = entities.take(where(entities.spans.total(batch.types == 0) == 0))
        outside = np.zeros(batch.size, bool)
        outside[batch.positions] = self.held[batch.tokens]
        return Constraints(entities, outside, np.ones(len(labels), bool))

    def is_free(self, entities: Entities) -> Array:
        return ~self.held[self.batch.token_at[entities.spans.starts]]

    def write(self, spans: list[Span], bounds: list[int], scores: Array | None) -> None:
        """Doc i gets spans[bounds[i]:bounds[i + 1]]."""
        for i, doc in enumerate(self.batch.docs):
            own = spans[bounds[i] : bounds[i + 1]]
            sources = [self.source] * len(own)
            own_scores = None if scores is None else scores[bounds[i] : bounds[i + 1]].copy()
            if i in self._marked_docs:
                self._write_around_presets(i, own)
                # Two of our components may share a key; each keeps the other's surviving spans.
                kept = set(map(_signature, doc.ents)) - set(map(_signature, own))
                others = [row for row in self._earlier(doc) if row[1] != self.source and _signature(row[0]) in kept]
                if others:
                    rows = zip(own, sources, [np.nan] * len(own) if own_scores is None else own_scores, strict=True)
                    own, sources, merged = map(
                        list, zip(*sorted([*others, *rows], key=lambda row: row[0].start_char), strict=True)
                    )
                    own_scores = np.array(merged, np.float32)
            else:
                doc.set_ents(own, default="outside")
            attrs = {SOURCES: sources} if own_scores is None else {SOURCES: sources, "scores": own_scores}
            doc.spans[self.spans_key] = SpanGroup(doc, name=self.spans_key, attrs=attrs, spans=own)

    def _write_around_presets(self, i: int, spans: list[Span]) -> None:
        doc, attributes = self.batch.docs[i], [ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID]
        values: Any = doc.to_array(attributes)
        values[~self.held[self.batch.doc_offsets[i] : self.batch.doc_offsets[i + 1]]] = _OUTSIDE, 0, 0, 0
        doc.from_array(attributes, values)
        doc.set_ents(spans, default="unmodified")
