"""Reads JSON and JSONL: names, [name, id] pairs, objects, or EntityRuler patterns."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt, warn
from ..text import Record, field_of, read_records
from .request import NAME_HEADERS, ListFile, Pair

_TOKEN_TEXT = ("orth", "text", "lower", "norm", "lemma")


def read_json(file: ListFile) -> Iterator[Pair]:
    name_keys = NAME_HEADERS if file.column is None else (str(file.column),)
    id_key = "id" if file.id_column is None else str(file.id_column)
    skipped, has_ids = [], False
    for place, record in _records(file, name_keys):
        name, id_ = record, None
        if isinstance(record, list) and len(record) == 2:
            name, id_ = record
        elif isinstance(record, dict):
            name, id_ = field_of(record, *name_keys), field_of(record, id_key)
            is_pattern = name is not None and name is field_of(record, "pattern")
            if is_pattern and file.label and field_of(record, "label") not in (file.label, None):
                continue
            if is_pattern and (name := _pattern_text(name)) is None:
                skipped.append(place)
                continue
        if not isinstance(name, str) or not isinstance(id_, str | None):
            raise ValueError(
                f'{place}: expected a name, a [name, id] pair or an object with a "{name_keys[0]}", not '
                f"{excerpt(record)}. Set `column` to the key that holds the names."
            )
        has_ids = has_ids or id_ is not None
        yield name, id_ or ""
    if file.id_column is not None and not has_ids:
        raise ValueError(f"{file.path}: no record has the key {file.id_column!r}. Correct `id_column`.")
    if skipped:
        warn(
            f"{len(skipped)} patterns are not fixed words and were left out, the first at {skipped[0]}. Keep "
            "those in an entity_ruler."
        )


def _records(file: ListFile, name_keys: tuple[str, ...]) -> list[Record]:
    """Numbers stay as they were typed. One object that is no entry, and holds one array, stands for that array."""
    records = read_records(file.path, file.encoding, parse_int=str, parse_float=str, parse_constant=str)
    if len(records) != 1 or not isinstance(whole := records[0].value, dict):
        return records
    arrays = [value for value in whole.values() if isinstance(value, list)]
    is_entry = field_of(whole, "pattern") is not None or isinstance(field_of(whole, *name_keys), str)
    if is_entry or len(arrays) != 1:
        return records
    return [Record(f"{file.path}, item {number}", value) for number, value in enumerate(arrays[0], 1)]


def _pattern_text(pattern: Any) -> str | None:
    """The words of a pattern that is a phrase, or nothing but fixed words."""
    if not isinstance(pattern, list):
        return pattern if isinstance(pattern, str) else None
    words = []
    for token in pattern:
        occurs_once = isinstance(token, dict) and not field_of(token, "op")
        word = field_of(token, *_TOKEN_TEXT) if occurs_once else None
        if not isinstance(word, str):
            return None
        words.append(word)
    return " ".join(words)
