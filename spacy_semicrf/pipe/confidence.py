"""The getter of `span._.semicrf_confidence`, and the notes of predictions that back up the span group.

`Doc.from_docs` and `Span.as_doc` drop a span group's attrs, but keep notes. `as_doc` keeps those that fall outside the
span too, and a later `from_docs` may put them on other entities. So a note counts only for the same words in the same
surroundings.
"""

import json
import math
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
from spacy.tokens import Doc, Span

from ..text.hyphenation import HYPHENS
from ..text.invisible import visible
from ..text.notes import REPLACED, is_note, note_key, notes_on
from .span_group import Prediction, Predictions, prediction_in

SEPARATOR = "\x1f"  # between the words before a span, its own, and those after it
_SPARE_TOKENS = 20  # of whitespace, that may stand among the surrounding words
_NO_HYPHENS = str.maketrans("", "", HYPHENS)


def _squeezed(text: str) -> str:
    """Without whitespace, it is the same in any tokenisation; and without hyphens, however its words were mended."""
    return "".join(unicodedata.normalize("NFC", visible(text)).translate(_NO_HYPHENS).split())


def remove_notes(doc: Doc, source: str) -> None:
    for key in [key for key, note in doc.user_data.items() if is_note(key) and note.endswith(f"\n{source}")]:
        del doc.user_data[key]


def note_removal(span: Span, source: str) -> None:
    notes: dict[Any, Any] = span.doc.user_data
    fields = json.dumps([span.text, span.label_, span.kb_id_, span.id_])
    notes[note_key(REPLACED, span.start_char, span.end_char)] = f"{fields}\n{source}"


def removed_from(doc: Doc, source: str) -> Iterator[Span]:
    """The entities that this source has removed, and whose words are still there."""
    for start, end, note in notes_on(doc, REPLACED):
        fields, _, noted_source = note.partition("\n")
        text, label, kb_id, span_id = json.loads(fields)
        span = doc.char_span(start, end, label=label, kb_id=kb_id, span_id=span_id) if start >= 0 else None
        if noted_source == source and span is not None and span.text == text:
            yield span


def notes_of(predictions: Predictions, surroundings: list[str]) -> list[tuple[Any, str]]:
    """Items for `user_data`. `surroundings` has a few words before each span, its own, and a few after."""
    score_bits = predictions.scores.view(np.int32).tolist()  # several times quicker to write than decimals
    rows = zip(*predictions.places.T.tolist(), score_bits, predictions.sources, surroundings, strict=True)
    return [
        (note_key(label, start, end), f"{words}\n{score}\n{kb_id}\n{source}")
        for start, end, label, kb_id, score, source, words in rows
    ]


def noted_prediction(span: Span) -> Prediction | None:
    doc = span.doc
    data: dict[Any, Any] = doc.user_data
    note = data.get(note_key(span.label, span.start_char, span.end_char))
    if note is None:
        return None
    words, score, kb_id, source = note.rsplit("\n", 3)
    noted_before, noted_words, noted_after = map(_squeezed, words.split(SEPARATOR, 2))
    before = _squeezed(doc[max(span.start - len(noted_before) - _SPARE_TOKENS, 0) : span.start].text)
    after = _squeezed(doc[span.end : span.end + len(noted_after) + _SPARE_TOKENS].text)
    # Either side may stop early: the Doc may have been cut short, or made longer.
    is_alike_before = before.endswith(noted_before) or noted_before.endswith(before)
    is_alike_after = after.startswith(noted_after) or noted_after.startswith(after)
    if _squeezed(span.text) == noted_words and is_alike_before and is_alike_after:
        return Prediction(source, float(np.int32(score).view(np.float32)), int(kb_id))
    return None


def prediction_of(span: Span) -> Prediction | None:
    """The latest one for this place and label, whatever ids the span has since been given."""
    for group in span.doc.spans.values():
        if prediction := prediction_in(group, span):
            return prediction
    return noted_prediction(span)


def confidence_of(span: Span) -> float | None:
    prediction = prediction_of(span)
    return None if prediction is None or math.isnan(prediction.score) else prediction.score
