"""Notes about spans in `doc.user_data`.

They are keyed as a span's extension is. So they survive copies and worker processes, and `Doc.from_docs` and
`Span.as_doc(copy_user_data=True)` move them with their text. A note is one string: a tuple for each entity would keep
the garbage collector busy enough to slow tagging.
"""

from collections.abc import Iterator
from typing import Any

from spacy.tokens import Doc

Key = tuple[str, str, int, int]

# The kinds of note, beside the predictions, whose kind is their label's hash.
RECOGNISED = "recognised"  # a trained entity recogniser has run on this text
PRESET = "preset"  # this entity was there before it did
REPLACED = "replaced"  # this entity was there before a semicrf_ner removed it

_EXTENSION, _PREFIX = "._.", "semicrf "


def note_key(kind: object, start_char: int, end_char: int) -> Key:
    return _EXTENSION, f"{_PREFIX}{kind}", start_char, end_char


def is_note(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 4 and key[0] == _EXTENSION and str(key[1]).startswith(_PREFIX)


def notes_on(doc: Doc, kind: str) -> Iterator[tuple[int, int, str]]:
    """(start_char, end_char, note)."""
    name, data = _PREFIX + kind, list[tuple[Any, Any]](doc.user_data.items())
    return ((key[2], key[3], note) for key, note in data if is_note(key) and key[1] == name)


def has_note(doc: Doc, kind: str) -> bool:
    return any(True for _ in notes_on(doc, kind))
