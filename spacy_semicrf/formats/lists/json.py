"""Reads lists in JSON and JSONL: names, [name, id] pairs, objects, ruler patterns, {name: id} or {id: [names]}."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt, warn
from ..report import BadRecord
from ..tables import tidy_heading
from ..values import JSON_LINES_SUFFIXES, Item, field_of, is_json, is_list_of, items_in, read_json
from .columns import NAME_HEADINGS, guessed_id_column, id_heading, is_for_synonyms, name_heading
from .extra_columns import SAMPLE
from .request import Entry, ListFile, ListFormat

_SPELLING = ("orth", "text", "lower", "norm")
_TOKEN_TEXT = (*_SPELLING, "lemma")
_USE_PATTERNS = "To match them as they are written, give the file to `add_patterns` (or --patterns)."


def _read(file: ListFile) -> Iterator[Entry]:
    skipped, simplified, has_ids, records = [], [], False, _records(file)
    keys = _choose_columns(file, [record for _, record in records[:SAMPLE] if isinstance(record, dict)])
    synonym_keys = None if file.synonym_columns is None else {keys[i] for i in file.synonym_places(keys)}
    for place, record in records:
        if file.column in (None, "pattern") and (pattern := _pattern_in(record)) is not None:
            if file.label and field_of(record, "label") not in (file.label, None):
                continue
            if (words := _pattern_text(pattern)) is None:
                skipped.append(place)
                continue
            if _reads_more_than_words(pattern):
                simplified.append(place)
            record = {**record, "pattern": words}
        with file.report.checking(place):
            names, id_ = _names_and_id(file, record, synonym_keys)
            has_ids = has_ids or id_ is not None
            if id_ and file.extra.are_chosen and isinstance(record, dict):
                file.extra.add(file, id_, _cells(record, keys), place)
            label = None if file.label_column is None else field_of(record, str(file.label_column))
            yield from (Entry(name, id_ or "", place, label if isinstance(label, str) else "") for name in names)
    if file.id_column is not None and not has_ids:
        raise ValueError(f"{file.path}: no record has the key {file.id_column!r}. Correct `id_column`.")
    if skipped:
        warn(
            f"{len(skipped)} patterns are not fixed words and were left out, the first at {skipped[0]}. {_USE_PATTERNS}"
        )
    if simplified:
        warn(
            f"{len(simplified)} patterns read LEMMA, POS or the like, and were taken as plain words, the first at "
            f"{simplified[0]}. {_USE_PATTERNS}"
        )


def _choose_columns(file: ListFile, sample: list[dict[str, Any]]) -> list[str]:
    """Return the objects' keys, which stand for a table's headings."""
    keys = list(dict.fromkeys(tidy_heading(key) for record in sample for key in record))
    name, id_ = _key(file.column, usual=name_heading(keys)), _key(file.id_column, usual=id_heading(keys))
    rows = [_cells(record, keys) for record in sample]
    taken = name, id_, _key(file.label_column, usual=None)
    others = [i for i, key in enumerate(keys) if key not in taken and not is_for_synonyms(key)]
    needs_guess = not (id_ or file.has_no_ids)
    if needs_guess and (found := guessed_id_column(file, {keys[i]: [row[i] for row in rows] for i in others})):
        file.id_column = id_ = found
        file.details.append(f"ids from {found!r}")
    if id_ in keys and not file.has_no_ids:
        file.extra.choose(file, keys, rows, [i for i in others if keys[i] != id_])
    return keys


def _cells(record: dict[str, Any], keys: list[str]) -> list[str]:
    fields = {tidy_heading(key): value for key, value in record.items()}
    values: list[Any] = [fields.get(key) for key in keys]
    return ["|".join(each) if is_list_of(each, str) else each if isinstance(each, str) else "" for each in values]


def _names_and_id(file: ListFile, record: Any, synonym_keys: set[str] | None) -> tuple[list[str], str | None]:
    """Return a record's names and its id. Without `synonym_keys`, the usual keys hold the synonyms."""
    name, id_, synonyms = record, None, list[Any]()
    if isinstance(record, list) and len(record) == 2:
        name, id_ = record
    elif isinstance(record, dict):
        fields = {tidy_heading(key): value for key, value in record.items() if value is not None}
        name = fields.get(name_key := _key(file.column, usual=name_heading(list(fields))))
        id_ = fields.get(_key(file.id_column, usual=id_heading(list(fields))))
        if isinstance(name, str) and name_key in (synonym_keys or ()):
            name = name.split("|")
        holds_synonyms = is_for_synonyms if synonym_keys is None else synonym_keys.__contains__
        for value in (value for key, value in fields.items() if holds_synonyms(key) and key != name_key):
            synonyms += value if isinstance(value, list) else value.split("|") if isinstance(value, str) else [value]
    names = [*name, *synonyms] if isinstance(record, dict) and isinstance(name, list) else [name, *synonyms]
    if not is_list_of(names, str) or not isinstance(id_, str | None):
        raise BadRecord(
            f'expected a name, a [name, id] pair or an object with a "{file.column or "name"}", not '
            f"{excerpt(record)}. Set `column` to the key that holds the names."
        )
    return names, id_


def _key(given: str | int | None, *, usual: str | None) -> str:
    return (usual or "") if given is None else tidy_heading(str(given))


def _records(file: ListFile) -> list[Item]:
    """Return the records, with numbers as typed. A file's one object may wrap an array, or be a mapping."""
    items = list(read_json(file, parse_int=str, parse_float=str, parse_constant=lambda _: None))
    if len(items) != 1 or not isinstance(whole := items[0].value, dict) or _is_entry(file, whole):
        return items
    arrays = [value for value in whole.values() if isinstance(value, list)]
    if len(arrays) == 1:
        return items_in(file.path, arrays[0])
    return items if file.suffix in JSON_LINES_SUFFIXES and len(whole) == 1 else _mapped(file, whole)


def _is_entry(file: ListFile, whole: dict[str, Any]) -> bool:
    """Return True if a file's one object is an entry. A mapping may have a name such as "Entry" among its keys."""
    if file.column is not None:
        return isinstance(field_of(whole, str(file.column)), str)
    has_name = isinstance(field_of(whole, *NAME_HEADINGS), str)
    is_plain = field_of(whole, "id", "label") is not None or file.suffix in JSON_LINES_SUFFIXES or len(whole) == 1
    return "pattern" in whole or any(map(is_for_synonyms, whole)) or (has_name and is_plain)


def _mapped(file: ListFile, mapping: dict[str, Any]) -> list[Item]:
    def with_digits(texts: Any) -> int:
        return sum(any(map(str.isdigit, text)) for text in texts if isinstance(text, str))

    has_containers = any(isinstance(value, list | dict) for value in mapping.values())
    keys_are_ids = has_containers or with_digits(mapping) == len(mapping) > 2 * with_digits(mapping.values())
    file.details.append("ids from the keys" if keys_are_ids else "names from the keys")
    id_key, items = str(file.id_column or "id"), []
    for key, value in mapping.items():
        for each in value if isinstance(value, list) else [value]:
            record = {id_key: key, **each} if isinstance(each, dict) else [each, key] if keys_are_ids else [key, each]
            items.append(Item(f"{file.path}, key {excerpt(key)}", record))
    return items


def _pattern_in(record: Any) -> Any:
    """Return a record's pattern, or the record itself if it has only a label, a regex and an id."""
    is_regex = isinstance(record, dict) and "regex" in record and record.keys() <= {"label", "regex", "id"}
    return record if is_regex else field_of(record, "pattern")


def _reads_more_than_words(pattern: Any) -> bool:
    return isinstance(pattern, list) and any(key.lower() not in _SPELLING for token in pattern for key in token)


def _pattern_text(pattern: Any) -> str | None:
    """Return the words of a pattern that is a phrase, or nothing but fixed words."""
    if not isinstance(pattern, list):
        return pattern if isinstance(pattern, str) else None
    words = []
    for token in pattern:
        word = None if field_of(token, "op") else field_of(token, *_TOKEN_TEXT)
        if not isinstance(word, str):
            return None
        words.append(word)
    return " ".join(words)


FORMAT = ListFormat("json", is_json, _read)
