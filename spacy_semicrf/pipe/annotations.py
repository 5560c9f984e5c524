"""Reads the entities that a Doc already has, and writes ours."""

from collections import defaultdict
from typing import Any

import numpy as np
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.tokens import Span

from ..inference.presets import Preset, Presets
from ..numeric.arrays import Array, expand, offsets_of, where
from ..text.batch import PADDING, Batch
from ..text.lexicon import SIZE, text_of_word
from ..text.spans import Spans
from .confidence import SEPARATOR, note_removal, notes_of, prediction_of, remove_notes, removed_from
from .span_group import LABEL, Prediction, Predictions, group_of, stored_spans, supersede

_INSIDE, _OUTSIDE, _BEGIN = 1, 2, 3  # spaCy's values of `ent_iob`
_IS_MARKED = np.isin(np.arange(4), (_INSIDE, _BEGIN))
_ATTRIBUTES = [ENT_IOB, ENT_TYPE, ENT_KB_ID]

Predicted = list[tuple[Span, Prediction]]


def _place(span: Any) -> tuple[int, int, int]:
    return span.start_char, span.end_char, span.label


class Annotator:
    """One component's view of a batch: as it was before the component first ran, so a second run changes nothing."""

    def __init__(
        self, batch: Batch, *, source: str, spans_key: str | None, overwrite: bool, keeps_removed: bool
    ) -> None:
        """If it `keeps_removed` entities, it notes them on the Doc, for a later run or an explanation to start from."""
        self._batch, self._source, self._spans_key, self._keeps_removed = batch, source, spans_key, keeps_removed
        is_marked = _IS_MARKED.take(batch.token_iob)
        self._marked_docs = set(batch.doc_offsets[1:].searchsorted(where(is_marked), side="right").tolist())
        # Per Doc, the entities that were predicted earlier: by this component, and by others of its kind.
        self._own: dict[int, Predicted] = defaultdict(list)
        self._others: dict[int, Predicted] = defaultdict(list)
        self.restored: list[Span] = []  # those that this component had removed
        self._earlier = self._read(is_marked) if keeps_removed or not overwrite else Presets.none(batch)
        self.presets = Presets.none(batch) if overwrite else self._earlier

    def _read(self, is_fixed: Array) -> Presets:
        batch = self._batch
        by_doc: list[list[Span]] = [[] for _ in batch.docs]
        for i, (doc, offset) in enumerate(zip(batch.docs, batch.doc_offsets.tolist(), strict=False)):
            for span in doc.ents if i in self._marked_docs else ():
                prediction = prediction_of(span)
                if prediction and prediction.source == self._source:
                    self._own[i].append((span, prediction))
                    is_fixed[offset + span.start : offset + span.end] = False
                    continue
                by_doc[i].append(span)
                if prediction:
                    self._others[i].append((span, prediction))
            for span in removed_from(doc, self._source) if doc.user_data else ():
                if not is_fixed[offset + span.start : offset + span.end].any():
                    is_fixed[offset + span.start : offset + span.end] = True
                    by_doc[i] = sorted([*by_doc[i], span], key=lambda each: each.start)
                    self.restored.append(span)
                    self._marked_docs.add(i)
        batch.earlier_entities = list(by_doc)
        return Presets(batch, [Preset(i, span) for i, spans in enumerate(by_doc) for span in spans], is_fixed)

    def write(self, positions: Spans, spans: list[Span], confidences: Array | None, *, kept: Presets) -> None:
        """Set the entities, given in order both as the batch's spans and as spaCy's. Other presets are removed."""
        batch, kept_ids = self._batch, set(map(id, kept.spans))
        predictions = Predictions.of(
            spans,
            kb_ids=[span.kb_id for span in spans],
            scores=np.full(len(spans), np.nan, np.float32) if confidences is None else confidences,
            sources=[self._source] * len(spans),
        )
        notes = notes_of(predictions, _surroundings(batch, positions))
        attributes: Any = _token_attributes(batch, positions, predictions)
        offsets = batch.doc_offsets.tolist()
        bounds = batch.doc_at[positions.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        for i, doc in enumerate(batch.docs):
            rows = slice(bounds[i], bounds[i + 1])
            own = predictions.cut(rows)
            if i in self._marked_docs:
                self._keep_later_ids(i, own.spans)
                restored = [span for span in self.restored if span.doc is doc and id(span) in kept_ids]
                self._set_around(kept, i, own.spans + restored)
            else:
                doc.from_array(_ATTRIBUTES, attributes[offsets[i] : offsets[i + 1]])
            if doc.user_data:
                remove_notes(doc, self._source)
            doc.user_data.update(notes[rows])
            if i in self._others:
                self._others[i] = [pair for pair in self._others[i] if id(pair[0]) in kept_ids]
            self._write_group(i, own, with_scores=confidences is not None)
        for _, span in self._earlier.entities if self._keeps_removed else ():
            if id(span) not in kept_ids:
                note_removal(span, self._source)

    def _keep_later_ids(self, i: int, spans: list[Span]) -> None:
        """An entity that is predicted again keeps the ids that a later component, such as a linker, gave it."""
        earlier = {_place(span): (span, prediction) for span, prediction in self._own[i]}
        for span in spans:
            if _place(span) in earlier:
                before, prediction = earlier[_place(span)]
                span.id = before.id
                if before.kb_id != prediction.kb_id:
                    span.kb_id = before.kb_id

    def _set_around(self, presets: Presets, i: int, spans: list[Span]) -> None:
        doc, attributes = self._batch.docs[i], [*_ATTRIBUTES, ENT_ID]
        is_fixed = presets.is_fixed[self._batch.doc_offsets[i] : self._batch.doc_offsets[i + 1]]
        values: Any = doc.to_array(attributes)
        values[~is_fixed] = _OUTSIDE, 0, 0, 0
        doc.from_array(attributes, values)
        doc.set_ents(spans, default="unmodified")

    def _write_group(self, i: int, predictions: Predictions, *, with_scores: bool) -> None:
        doc, key = self._batch.docs[i], self._spans_key
        for other_key in doc.spans:
            if other_key != key:
                supersede(doc.spans[other_key], predictions.spans)
        if key is None:
            return
        # Two of our components may share a key; each keeps the other's surviving spans.
        if self._others.get(i) and key in doc.spans:
            in_group = set(map(_place, stored_spans(doc.spans[key])))
            predictions = predictions.merged_with([pair for pair in self._others[i] if _place(pair[0]) in in_group])
            with_scores = with_scores or not np.isnan(predictions.scores).all()
        doc.spans[key] = group_of(doc, key, predictions, with_scores=with_scores)


def _surroundings(batch: Batch, spans: Spans) -> list[str]:
    """As `notes_of` takes them. The boundaries around a sentence are empty words, so they stop there."""
    text = "".join(batch.lexicon.column(text_of_word)[batch.written_types].tolist())
    offsets = offsets_of(batch.lexicon.column(SIZE)[batch.written_types])
    edges = offsets[np.array([spans.starts - PADDING, spans.starts, spans.ends, spans.ends + PADDING])].tolist()
    return [
        f"{text[before:start]}{SEPARATOR}{text[start:end]}{SEPARATOR}{text[end:after]}"
        for before, start, end, after in zip(*edges, strict=True)
    ]


def _token_attributes(batch: Batch, spans: Spans, predictions: Predictions) -> Array:
    """[tokens, _ATTRIBUTES]. Setting these takes a fifth of the time of `set_ents`."""
    firsts = batch.token_at[spans.starts]
    owners, tokens = expand(firsts, batch.last_token_at[spans.lasts] + 1 - firsts)
    values = np.zeros((batch.token_count, len(_ATTRIBUTES)), np.uint64)
    iob = values[:, 0]
    iob[:], iob[tokens], iob[firsts] = _OUTSIDE, _INSIDE, _BEGIN
    values[tokens, 1:] = predictions.places[owners, LABEL:]
    return values
