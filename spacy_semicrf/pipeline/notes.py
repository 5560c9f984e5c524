"""Notes about spans in `doc.user_data`, and the getter of `span._.semicrf_confidence`, which falls back on them.

Notes are keyed as a span's extension is. So they survive `Doc.from_docs` and `Span.as_doc(copy_user_data=True)`, which
drop a span group's attrs. `as_doc` also keeps those that fall outside the span, and a later `from_docs` may put them on
other entities, so a note counts only for the same words in the same surroundings. A note is one string: a tuple for
each entity would keep the garbage collector busy enough to slow tagging.
"""

import json
import math
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
from spacy.tokens import Doc, Span

from ..text.docs import copy_of
from ..text.invisible import visible
from ..text.reading import HYPHENS
from .span_group import PredictedSpans, SpanRecord, record_in

Key = tuple[str, str, int, int]
Note = tuple[Any, str]  # an item of `user_data`

# The kinds of note, beside the predictions, whose kind is their label's hash.
_REPLACED = "replaced"  # this entity was there before a semicrf_ner removed it
_UNTAGGED = "untagged"  # no component had looked for entities in this Doc before a semicrf_ner did

_EXTENSION, _PREFIX = "._.", "semicrf "

SEPARATOR = "\x1f"  # between the words before a span, its own, and those after it
_SPARE_TOKENS = 20  # of whitespace, that may stand among the surrounding words
_NO_HYPHENS = str.maketrans("", "", HYPHENS)


def note_key(kind: object, start_char: int, end_char: int) -> Key:
    return _EXTENSION, f"{_PREFIX}{kind}", start_char, end_char


def is_note(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 4 and key[0] == _EXTENSION and str(key[1]).startswith(_PREFIX)


def without_entities(doc: Doc) -> Doc:
    """Return a copy that has neither entities nor notes of any."""
    copy = copy_of(doc)
    copy.set_ents([], default="missing")
    copy.user_data = {key: value for key, value in copy.user_data.items() if not is_note(key)}
    return copy


def _comparable(text: str) -> str:
    """Drop whitespace and hyphens, so that a text is the same however it was tokenised or its words were mended."""
    return "".join(unicodedata.normalize("NFC", visible(text)).translate(_NO_HYPHENS).split())


def remove_notes(doc: Doc, source: str) -> None:
    for key in [key for key, note in doc.user_data.items() if is_note(key) and note.endswith(f"\n{source}")]:
        del doc.user_data[key]


def note_of_removal(span: Span, source: str) -> Note:
    fields = json.dumps([span.text, span.label_, span.kb_id_, span.id_])
    return note_key(_REPLACED, span.start_char, span.end_char), f"{fields}\n{source}"


def was_replaced(span: Span) -> bool:
    """Return True if a semicrf_ner has removed this entity before."""
    data: dict[Any, Any] = span.doc.user_data
    note = data.get(note_key(_REPLACED, span.start_char, span.end_char))
    return note is not None and json.loads(note.partition("\n")[0])[:2] == [span.text, span.label_]


def note_of_untagged(source: str) -> Note:
    return note_key(_UNTAGGED, 0, 0), f"\n{source}"


def was_untagged(doc: Doc) -> bool:
    """Return True if only a semicrf_ner has marked the Doc's tokens as inside or outside entities."""
    return note_key(_UNTAGGED, 0, 0) in doc.user_data


def removed_from(doc: Doc, source: str) -> Iterator[Span]:
    """Yield the entities that this source has removed, and whose words are still there."""
    for key, note in list[tuple[Any, Any]](doc.user_data.items()):
        if not (is_note(key) and key[1] == _PREFIX + _REPLACED):
            continue
        (start, end), (fields, _, noted_source) = key[2:], note.partition("\n")
        text, label, kb_id, span_id = json.loads(fields)
        span = doc.char_span(start, end, label=label, kb_id=kb_id, span_id=span_id) if start >= 0 else None
        if noted_source == source and span is not None and span.text == text:
            yield span


def notes_of(predictions: PredictedSpans, surroundings: list[str]) -> list[Note]:
    """Return the predictions' items for `user_data`. `surroundings` has each span's words with a few around them."""
    score_bits = predictions.scores.view(np.int32).tolist()  # several times quicker to write than decimals
    rows = zip(*predictions.places.T.tolist(), score_bits, predictions.sources, surroundings, strict=True)
    return [
        (note_key(label, start, end), f"{words}\n{score}\n{kb_id}\n{source}")
        for start, end, label, kb_id, score, source, words in rows
    ]


def _noted_record(span: Span) -> SpanRecord | None:
    doc = span.doc
    data: dict[Any, Any] = doc.user_data
    note = data.get(note_key(span.label, span.start_char, span.end_char))
    if note is None:
        return None
    words, score, kb_id, source = note.rsplit("\n", 3)
    noted_before, noted_words, noted_after = map(_comparable, words.split(SEPARATOR, 2))
    before = _comparable(doc[max(span.start - len(noted_before) - _SPARE_TOKENS, 0) : span.start].text)
    after = _comparable(doc[span.end : span.end + len(noted_after) + _SPARE_TOKENS].text)
    # Either side may stop early: the Doc may have been cut short, or made longer.
    is_alike_before = before.endswith(noted_before) or noted_before.endswith(before)
    is_alike_after = after.startswith(noted_after) or noted_after.startswith(after)
    if _comparable(span.text) == noted_words and is_alike_before and is_alike_after:
        return SpanRecord(source, float(np.int32(score).view(np.float32)), int(kb_id))
    return None


def record_of(span: Span) -> SpanRecord | None:
    """Return the latest record for a span's place and label, whatever ids it has since been given; or None."""
    for group in span.doc.spans.values():
        if record := record_in(group, span):
            return record
    return _noted_record(span)


def confidence_of(span: Span) -> float | None:
    record = record_of(span)
    return None if record is None or math.isnan(record.score) else record.score
