"""Reads Prodigy and doccano exports: a text and character offsets per record."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokens import Doc, Span
from spacy.training import Example

from ...errors import excerpt, warn
from ..text import Record, field_of, read_records
from .request import CorpusFile

WRONG_SPANS_KEY = "incorrect_spans"
_SPAN_KEYS = ("spans", "entities", "labels", "label", "ents")
_PLACES_SHOWN = 3


class _Note(Enum):
    OVERLAP = "gold spans overlap a longer one and were left out"
    SKIPPED = "tasks were ignored or rejected and are not taught as true"
    BARE = "records have no spans at all and count as unannotated (give an empty list to mean no entities)"


class _Offsets(NamedTuple):
    start: int
    end: int
    label: str


class _Labelled(NamedTuple):
    text: str
    right: list[_Offsets]
    unsure: list[_Offsets]
    wrong: list[_Offsets]
    is_complete: bool  # the other words are known to be outside


Notes = defaultdict[_Note, list[str]]  # the places of each


def read_jsonl(file: CorpusFile) -> Iterator[Example]:
    notes: Notes = defaultdict(list)
    for record in read_records(file.path, file.encoding):
        if labelled := _interpret(record, notes):
            yield _example(file.nlp, labelled, record.place)
    for note, places in notes.items():
        shown = places if len(places) <= _PLACES_SHOWN else [*places[:_PLACES_SHOWN], "..."]
        warn(f"{len(places)} {note.value}: {'; '.join(shown)}")


def _interpret(record: Record, notes: Notes) -> _Labelled | None:
    """None if the record teaches nothing."""
    place, fields = record
    text = field_of(fields, "text", "data") if isinstance(fields, dict) else None
    if not isinstance(text, str):
        raise ValueError(f'{place}: expected an object with a "text", not {excerpt(fields)}.')
    answer, spans = str(field_of(fields, "answer") or "").strip().lower(), field_of(fields, *_SPAN_KEYS)
    if answer not in ("", "accept", "reject", "ignore") or not isinstance(spans, list | None):
        raise ValueError(f'{place}: "answer" must be accept, reject or ignore, and the spans must be a list.')

    # Only a yes-or-no question about one span says which span is wrong, and it says nothing of the other words.
    is_yes_or_no = field_of(fields, "_view_id") == "ner"
    rejects_one_span = answer == "reject" and is_yes_or_no and len(spans or ()) == 1
    if answer in ("reject", "ignore"):
        notes[_Note.SKIPPED].append(place)
        if not rejects_one_span:
            return None
    is_bare = spans is None and not answer
    if is_bare:
        notes[_Note.BARE].append(place)

    given, ignored, wrong = set(), set(), []
    for span in spans or ():
        offsets = _offsets(place, text, span)
        verdict = field_of(span, "answer") if isinstance(span, dict) else None
        if "reject" in (answer, verdict):
            wrong.append(offsets)
            continue
        given.add(offsets)
        if verdict == "ignore":
            ignored.add(offsets)
    kept = _longest_first(given, text, place, notes)
    return _Labelled(
        text,
        right=[offsets for offsets in kept if offsets not in ignored],
        unsure=[offsets for offsets in kept if offsets in ignored],
        wrong=wrong,
        is_complete=not is_yes_or_no and not is_bare,
    )


def _whole(number: Any) -> int | None:
    if isinstance(number, float) and number.is_integer():
        return int(number)
    return number if type(number) is int else None


def _offsets(place: str, text: str, span: Any) -> _Offsets:
    start = end = label = quoted = None
    if isinstance(span, dict):
        start, end = field_of(span, "start", "start_offset"), field_of(span, "end", "end_offset")
        label, quoted = field_of(span, "label"), field_of(span, "text")
    elif isinstance(span, list) and len(span) == 3:
        start, end, label = span
    start, end = _whole(start), _whole(end)
    label = label.strip() if isinstance(label, str) else ""
    if start is None or end is None or not label:
        raise ValueError(f"{place}: the span {excerpt(span)} needs whole numbers for its start and end, and a label.")
    if not 0 <= start < end <= len(text):
        raise ValueError(
            f"{place}: the offsets {start}:{end} are not within the text's {len(text)} characters. "
            "Correct them; they count characters from 0, the end excluded."
        )
    if isinstance(quoted, str) and quoted.split() != text[start:end].split():
        raise ValueError(
            f"{place}: the offsets {start}:{end} give {excerpt(text[start:end])}, not {excerpt(quoted)}. Correct them."
        )
    return _Offsets(start, end, label)


def _longest_first(spans: set[_Offsets], text: str, place: str, notes: Notes) -> list[_Offsets]:
    """Without those that overlap a longer one."""
    kept, taken = [], bytearray(len(text))
    for span in sorted(spans, key=lambda span: (span.start - span.end, span)):
        if any(taken[span.start : span.end]):
            notes[_Note.OVERLAP].append(f"{place} ({excerpt(text[span.start : span.end])})")
        else:
            taken[span.start : span.end] = b"\1" * (span.end - span.start)
            kept.append(span)
    return kept


def _example(nlp: Language, labelled: _Labelled, place: str) -> Example:
    try:
        doc = nlp.make_doc(labelled.text)
    except ValueError as error:
        raise ValueError(f"{place}: the text cannot be tokenised. Shorten or mend it. ({error})") from None
    reference = _cut_at_edges(doc, labelled.right + labelled.unsure + labelled.wrong)
    reference.set_ents(
        _spans(reference, labelled.right),
        missing=_spans(reference, labelled.unsure),
        default="outside" if labelled.is_complete else "missing",
    )
    if labelled.wrong:
        reference.spans[WRONG_SPANS_KEY] = _spans(reference, labelled.wrong)
    return Example(doc, reference)


def _cut_at_edges(doc: Doc, spans: list[_Offsets]) -> Doc:
    """The Doc's tokens, cut further wherever a span's edge falls inside one."""
    edges = {edge for span in spans for edge in (span.start, span.end)}
    token_edges = {edge for token in doc for edge in (token.idx, token.idx + len(token))}
    if edges <= token_edges:
        return doc.copy()
    text = doc.text
    words = [text[start:end] for start, end in pairwise(sorted(edges | token_edges | {len(text)}))]
    return Doc(doc.vocab, words=words, spaces=[False] * len(words))


def _spans(doc: Doc, spans: list[_Offsets]) -> list[Span]:
    found = [doc.char_span(start, end, label=label, alignment_mode="expand") for start, end, label in spans]
    return [span for span in found if span is not None]
