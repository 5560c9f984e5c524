"""Reads the entities that Docs already have, works out what ours change, and writes that."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.tokens import Doc, Span

from ..numeric.arrays import Array, expand, offsets_of, where
from ..text.batch import PADDING, Batch
from ..text.invisible import split_tokens
from ..text.spans import Spans, place_of
from ..text.words import SIZE, text_of_word
from .notes import SEPARATOR, Note, note_of_removal, notes_of, record_of, remove_notes, removed_from
from .span_group import LABEL, PredictedSpans, SpanRecord, group_of, stored_spans, supersede

_INSIDE, _OUTSIDE, _BEGIN = 1, 2, 3  # spaCy's values of `ent_iob`
_IS_MARKED = np.isin(np.arange(4), (_INSIDE, _BEGIN))
_ATTRIBUTES = [ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID]

_Recorded = list[tuple[Span, SpanRecord]]


class GroupContents(NamedTuple):
    key: str
    spans: PredictedSpans
    with_scores: bool


class DocPrediction(NamedTuple):
    """All that tagging changes in one Doc: what `predict` returns for it, and `set_annotations` writes."""

    source: str  # the component's name, and its model's identity
    spans: list[Span]  # ours
    group: GroupContents | None  # the same, with those that another semicrf_ner has in the same span group
    token_attributes: Any  # [tokens, _ATTRIBUTES], with the earlier entities that stay
    notes: list[Note]
    splits: Mapping[int, list[str]] = {}  # the pieces of tokens that are to be split first


def write_prediction(doc: Doc, prediction: DocPrediction) -> None:
    source, spans, group, token_attributes, notes, splits = prediction
    if splits:
        split_tokens(doc, splits)
    doc.from_array(_ATTRIBUTES, token_attributes)  # in a fifth of the time of `set_ents`
    if doc.user_data:
        remove_notes(doc, source)
    doc.user_data.update(notes)
    for key in doc.spans:
        if group is None or key != group.key:
            supersede(doc.spans[key], spans)
    if group:
        doc.spans[group.key] = group_of(doc, group.key, group.spans.on(doc), with_scores=group.with_scores)


class FoundEntities(NamedTuple):
    """The entities that a component has found in a batch, in order."""

    positions: Spans
    spans: list[Span]
    confidences: Array | None


class BatchAnnotation:
    """The entities that a batch had before this component first ran on it, so that a second run changes nothing."""

    def __init__(self, batch: Batch, source: str) -> None:
        self._batch, self._source = batch, source
        self.is_fixed = _IS_MARKED.take(batch.token_iob)  # per token: it is in one of those entities, or blocked
        self.entities: list[list[Span]] = [[] for _ in batch.docs]
        self._marked_docs = set(batch.docs_of(where(self.is_fixed)).tolist())
        # By Doc, the entities that were predicted earlier: by this component, and by others of its kind.
        self._own: dict[int, _Recorded] = defaultdict(list)
        self._others: dict[int, _Recorded] = defaultdict(list)
        self._restored: dict[int, list[Span]] = defaultdict(list)  # those that this component had removed
        for number, doc in enumerate(batch.docs):
            if number in self._marked_docs:
                self._read_entities(number)
            if doc.user_data:
                self._restore_removed(number)

    def _tokens_of(self, number: int, span: Span) -> slice:
        offset = self._batch.doc_offsets[number]
        return slice(offset + span.start, offset + span.end)

    def _read_entities(self, number: int) -> None:
        for span in self._batch.docs[number].ents:
            record = record_of(span)
            if record and record.source == self._source:
                self._own[number].append((span, record))
                self.is_fixed[self._tokens_of(number, span)] = False
                continue
            self.entities[number].append(span)
            if record:
                self._others[number].append((span, record))

    def _restore_removed(self, number: int) -> None:
        for span in removed_from(self._batch.docs[number], self._source):
            if not (is_fixed := self.is_fixed[self._tokens_of(number, span)]).any():
                is_fixed[:] = True
                insort(self.entities[number], span, key=lambda each: each.start)
                self._restored[number].append(span)
                self._marked_docs.add(number)

    def predictions(
        self, found: FoundEntities, *, stays: Array, spans_key: str | None, notes_removals: bool
    ) -> Iterator[DocPrediction]:
        """Yield what the found entities change in each Doc. `stays` marks the fixed tokens that are left as they are.

        Notes of the removed entities let a later run, or an explanation, start from the same ones.
        """
        batch, spans = self._batch, found.spans
        scores = np.full(len(spans), np.nan, np.float32) if found.confidences is None else found.confidences
        kb_ids, sources = [span.kb_id for span in spans], [self._source] * len(spans)
        predicted = PredictedSpans.of(spans, kb_ids=kb_ids, scores=scores, sources=sources)
        notes = notes_of(predicted, _surroundings(batch, found.positions))
        attributes, offsets = _token_attributes(batch, found.positions, predicted), batch.doc_offsets.tolist()
        bounds = batch.doc_at[found.positions.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        for number in range(len(batch.docs)):
            rows, tokens = slice(bounds[number], bounds[number + 1]), slice(offsets[number], offsets[number + 1])
            own = in_group = predicted.cut(rows)
            own_notes, with_scores = notes[rows], found.confidences is not None
            if number in self._marked_docs:
                self._keep_earlier(number, own.spans, attributes[tokens], stays=stays[tokens])
                in_group = self._shared_group(number, own, spans_key, stays=stays[tokens])
                with_scores = with_scores or not np.isnan(in_group.scores).all()
                removed = (span for span in self.entities[number] if notes_removals and not stays[tokens][span.start])
                own_notes += [note_of_removal(span, self._source) for span in removed]
            group = None if spans_key is None else GroupContents(spans_key, in_group, with_scores)
            yield DocPrediction(self._source, own.spans, group, attributes[tokens], own_notes)

    def _keep_earlier(self, number: int, spans: list[Span], attributes: Array, *, stays: Array) -> None:
        """Add to a Doc's attributes the entities that stay, and the ids that a later component gave ours."""
        earlier: Any = self._batch.docs[number].to_array(_ATTRIBUTES)
        attributes[stays] = earlier[stays]
        for span in self._restored[number]:
            if stays[span.start]:
                _mark(attributes, span)
        own_before = {place_of(span): (span, record) for span, record in self._own[number]}
        for span in spans:
            if place_of(span) in own_before:
                before, record = own_before[place_of(span)]
                span.id, span.kb_id = before.id, span.kb_id if before.kb_id == record.kb_id else before.kb_id
                _mark(attributes, span)

    def _shared_group(self, number: int, own: PredictedSpans, key: str | None, *, stays: Array) -> PredictedSpans:
        """Add the surviving spans of another semicrf_ner that shares the span group."""
        doc, others = self._batch.docs[number], [pair for pair in self._others[number] if stays[pair[0].start]]
        if not others or key not in doc.spans:
            return own
        in_group = set(map(place_of, stored_spans(doc.spans[key])))
        return own.merged_with([pair for pair in others if place_of(pair[0]) in in_group])


def _mark(attributes: Array, span: Span) -> None:
    attributes[span.start : span.end] = _INSIDE, span.label, span.kb_id, span.id
    attributes[span.start, 0] = _BEGIN


def _surroundings(batch: Batch, spans: Spans) -> list[str]:
    """Return each span's words between a few on either side, for its note. They stop at the edge of the sentence."""
    text = "".join(batch.lexicon.column(text_of_word)[batch.written_types].tolist())
    offsets = offsets_of(batch.lexicon.column(SIZE)[batch.written_types])
    edges = offsets[np.array([spans.starts - PADDING, spans.starts, spans.ends, spans.ends + PADDING])].tolist()
    return [
        f"{text[before:start]}{SEPARATOR}{text[start:end]}{SEPARATOR}{text[end:after]}"
        for before, start, end, after in zip(*edges, strict=True)
    ]


def _token_attributes(batch: Batch, spans: Spans, predicted: PredictedSpans) -> Array:
    """Return the [tokens, _ATTRIBUTES] of a batch that has just these entities."""
    firsts = batch.token_at[spans.starts]
    owners, tokens = expand(firsts, batch.last_token_at[spans.lasts] + 1 - firsts)
    values = np.zeros((batch.token_count, len(_ATTRIBUTES)), np.uint64)
    iob = values[:, 0]
    iob[:], iob[tokens], iob[firsts] = _OUTSIDE, _INSIDE, _BEGIN
    values[tokens, 1:3] = predicted.places[owners, LABEL:]
    return values
