"""Reads name lists: text, CSV, TSV, xlsx, JSON, JSONL and EntityRuler patterns."""

from collections.abc import Iterator
from typing import Any

from ...errors import MAX_ENTRY_LENGTH, excerpt, warn
from ..text import PathName, field_of, read_lines, read_records, suffix_of
from .tables import NAME_HEADERS, Column, delimited_rows, sheet_rows, table_entries

_TOKEN_TEXT = ("orth", "text", "lower", "norm", "lemma")


def read_list(
    path: PathName,
    *,
    column: Column = None,
    id_column: Column = None,
    label: str | None = None,
    encoding: str | None = None,
) -> list[tuple[str, str]]:
    """(name, id) pairs as they were typed; the id is "" where there is none."""
    suffix = suffix_of(path)
    if suffix in (".json", ".jsonl", ".ndjson"):
        entries = _json_entries(path, column, id_column, label, encoding)
    elif suffix in (".xlsx", ".xlsm"):
        entries = table_entries(path, sheet_rows(path, column), column, id_column)
    elif suffix in (".xls", ".ods"):
        raise ValueError(f"{path}: {suffix} workbooks cannot be read. Save it as xlsx or CSV.")
    else:
        lines = list(read_lines(path, encoding))
        head = [line.strip() for line in lines[:50] if line.strip()]
        has_tabs = 2 * sum("\t" in line for line in head) > len(head)
        if suffix in (".csv", ".tsv", ".tab") or has_tabs or column is not None or id_column is not None:
            rows = delimited_rows(path, lines, column, "," if suffix == ".csv" else "\t")
            entries = table_entries(path, rows, column, id_column)
        else:
            entries = ((line, "") for line in lines)
    found = [(name, id_) for name, id_ in entries if name.strip()]
    if not found:
        raise ValueError(
            f"{path} holds no names{f' with the label {label!r}' if label and 'json' in suffix else ''}. "
            "Check the file and `column`."
        )
    if long := next((name for name, _ in found if len(name) > MAX_ENTRY_LENGTH), None):
        raise ValueError(
            f"{path}: the entry {excerpt(long)} has over {MAX_ENTRY_LENGTH} characters. Give one name per line."
        )
    return found


def _pattern_text(pattern: Any) -> str | None:
    """The words of a token pattern that is nothing but fixed words."""
    if not isinstance(pattern, list):
        return pattern if isinstance(pattern, str) else None
    words = [
        field_of(token, *_TOKEN_TEXT) if isinstance(token, dict) and not field_of(token, "op") else None
        for token in pattern
    ]
    return " ".join(map(str, words)) if all(isinstance(word, str) for word in words) else None


def _json_entries(
    path: PathName, column: Column, id_column: Column, label: str | None, encoding: str | None
) -> Iterator[tuple[str, str]]:
    records = list(read_records(path, encoding, parse_int=str, parse_float=str, parse_constant=str))
    keys = NAME_HEADERS if column is None else (str(column),)
    if len(records) == 1 and isinstance(whole := records[0][1], dict):
        lists = [value for value in whole.values() if isinstance(value, list)]
        if len(lists) == 1 and field_of(whole, "pattern") is None and not isinstance(field_of(whole, *keys), str):
            records = [(f"{path}, item {n}", value) for n, value in enumerate(lists[0], 1)]
    skipped, any_id = [], False
    for place, record in records:
        name, id_ = record, None
        if isinstance(record, list) and len(record) == 2:
            name, id_ = record
        elif isinstance(record, dict):
            name, id_ = field_of(record, *keys), field_of(record, "id" if id_column is None else str(id_column))
            if name is not None and name is field_of(record, "pattern"):
                if label and field_of(record, "label") not in (label, None):
                    continue
                if (name := _pattern_text(name)) is None:
                    skipped.append(place)
                    continue
        if not isinstance(name, str) or not isinstance(id_, str | None):
            raise ValueError(
                f'{place}: expected a name, a [name, id] pair or an object with a "{keys[0]}", not {excerpt(record)}. '
                "Set `column` to the key that holds the names."
            )
        any_id |= id_ is not None
        yield name, id_ or ""
    if id_column is not None and not any_id:
        raise ValueError(f"{path}: no record has the key {id_column!r}. Correct `id_column`.")
    if skipped:
        warn(
            f"{len(skipped)} patterns are not fixed words and were left out, the first at {skipped[0]}. Keep "
            "those in an entity_ruler."
        )
