"""Predictions as notes in `doc.user_data`, their second home.

`Doc.from_docs` and `Span.as_doc(copy_user_data=True)` drop a span group's attrs, but move whatever is keyed as a
span's extension is. `as_doc` keeps the notes that fall outside the span too, and a later `from_docs` may put those on
other entities. So a note counts only for the same words in the same surroundings.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from spacy.tokens import Doc, Span

from .span_group import Prediction

_EXTENSION = "._."
_NAME = "semicrf "
_SPARE_TOKENS = 20  # of whitespace, that may stand among the surrounding words


class Surroundings(NamedTuple):
    """A span's words, and a few on either side within its sentence."""

    before: str
    own: str
    after: str


def _squeezed(text: str) -> str:
    """Without whitespace, it is the same in any tokenisation."""
    return "".join(text.split())


def _key(span: Span, text: str) -> tuple[str, str, int, int]:
    return _EXTENSION, f"{_NAME}{span.label} {_squeezed(text)}", span.start_char, span.end_char


def _is_note(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 4 and key[0] == _EXTENSION and str(key[1]).startswith(_NAME)


def write_notes(
    doc: Doc, source: str, predicted: Sequence[tuple[Span, Prediction]], surroundings: Sequence[Surroundings]
) -> None:
    """Replace the notes of one source. A note is a plain tuple, so that a Doc can be read without this package."""
    data = doc.user_data
    for key in [key for key, note in data.items() if _is_note(key) and note[0] == source]:
        del data[key]
    for (span, prediction), (before, own, after) in zip(predicted, surroundings, strict=True):
        data[_key(span, own)] = (*prediction, before, after)  # type: ignore[index]


def noted_prediction(span: Span) -> Prediction | None:
    doc = span.doc
    note = doc.user_data.get(_key(span, span.text)) if doc.user_data else None  # type: ignore[call-overload]
    if note is None:
        return None
    *prediction, noted_before, noted_after = note
    before = doc[max(span.start - len(noted_before) - _SPARE_TOKENS, 0) : span.start].text
    after = doc[span.end : span.end + len(noted_after) + _SPARE_TOKENS].text
    if _begin_alike(before[::-1], noted_before[::-1]) and _begin_alike(after, noted_after):
        return Prediction(*prediction)
    return None


def _begin_alike(text: str, other: str) -> bool:
    """Either may stop early: the Doc may have been cut short, or made longer."""
    text, other = _squeezed(text), _squeezed(other)
    return text.startswith(other) or other.startswith(text)
