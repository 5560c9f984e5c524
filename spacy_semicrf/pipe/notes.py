"""Predictions as notes in `doc.user_data`, their second home.

`Doc.from_docs` and `Span.as_doc(copy_user_data=True)` drop a span group's attrs, but move whatever is keyed as a
span's extension is. `as_doc` keeps the notes that fall outside the span too, and a later `from_docs` may put those on
other entities. So a note counts only for the same words in the same surroundings.

A note is one string. A tuple for each entity would keep the garbage collector busy enough to slow tagging.
"""

import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np
from spacy.tokens import Doc, Span

from .predictions import Prediction, Predictions

SEPARATOR = "\x1f"  # between the words before a span, its own, and those after it
_EXTENSION = "._."
_NAME = "semicrf "
_SPARE_TOKENS = 20  # of whitespace, that may stand among the surrounding words


def _squeezed(text: str) -> str:
    """Without whitespace, it is the same in any tokenisation."""
    return "".join(unicodedata.normalize("NFC", text).split())


def _is_note(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 4 and key[0] == _EXTENSION and str(key[1]).startswith(_NAME)


def remove_notes(doc: Doc, source: str) -> None:
    for key in [key for key, note in doc.user_data.items() if _is_note(key) and note.endswith(f"\n{source}")]:
        del doc.user_data[key]


def notes_of(predictions: Predictions, surroundings: list[str]) -> list[tuple[Any, str]]:
    """Items for `user_data`. `surroundings` has a few words before each span, its own, and a few after."""
    score_bits = predictions.scores.view(np.int32).tolist()  # several times quicker to write than decimals
    rows = zip(*predictions.places.T.tolist(), score_bits, predictions.sources, surroundings, strict=True)
    return [
        ((_EXTENSION, _name_for(label), start, end), f"{words}\n{score}\n{kb_id}\n{source}")
        for start, end, label, kb_id, score, source, words in rows
    ]


@lru_cache(maxsize=1024)
def _name_for(label: int) -> str:
    return f"{_NAME}{label}"


def noted_prediction(span: Span) -> Prediction | None:
    doc = span.doc
    data: dict[Any, Any] = doc.user_data
    note = data.get((_EXTENSION, _name_for(span.label), span.start_char, span.end_char))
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
