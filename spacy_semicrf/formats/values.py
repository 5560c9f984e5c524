"""Reads and writes JSON, and looks into the objects and arrays that it holds."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .source import Source

JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
JSON_SUFFIXES = (".json", *JSON_LINES_SUFFIXES)

_OPENING = re.compile(r'\{\s*"|\[\s*(?:[{\[]\s*["\[{]|"|null\b|\]$)')
_TAG_AT_END = re.compile(r"\sO$")  # a bracket may be the first word of a file in columns
# Those that could steer a terminal or pass for a line end, and halves of pairs, which UTF-8 cannot hold.
_TO_ESCAPE = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Item(NamedTuple):
    """A record's value, and its place for messages."""

    place: str
    value: Any


def is_json(file: Source) -> bool:
    opens_like_json = _OPENING.match("".join(file.head[:4]).strip()) and not _TAG_AT_END.search(file.first_line)
    return file.suffix in JSON_SUFFIXES or bool(opens_like_json)


def parse_json(text: str) -> Any:
    """Return a text's value, or None if it is not JSON."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def has_value_per_line(file: Source) -> bool:
    """Return True if the first lines show JSONL, and not one value that is spread over lines."""
    is_named_so = file.suffix in JSON_LINES_SUFFIXES and not file.first_line.endswith(("[", "{", ","))
    first = next(filter(str.strip, file.first_lines), "")
    return len(file.head) > 1 and (is_named_so or parse_json(first) is not None)


def read_json(file: Source, **options: Any) -> Iterator[Item]:
    """Stream the lines of JSONL, or yield the items of one array, or one object. `options` go to the decoder."""
    decoder = json.JSONDecoder(**options)
    if has_value_per_line(file):
        for number, line in enumerate(file.lines(), 1):
            if line.strip():
                yield from _decode(file, decoder, line, first_line=number)
    elif file.head:
        for whole in _decode(file, decoder, file.text(), first_line=1):
            is_array = isinstance(whole.value, list) and not _is_one_record(file, whole.value)
            yield from items_in(file.path, whole.value) if is_array else [whole]


def _decode(file: Source, decoder: json.JSONDecoder, text: str, *, first_line: int) -> list[Item]:
    """Return a text's one value, or report it and return none."""
    try:
        return [Item(file.place(first_line), decoder.decode(text))]
    except (ValueError, RecursionError) as error:
        reason = "nested too deeply" if isinstance(error, RecursionError) else getattr(error, "msg", "a long number")
        remedy = "Put each record on one line" if reason == "Extra data" else "Mend or remove that line"
        file.report.bad(
            file.place(first_line + getattr(error, "lineno", 1) - 1), f"not valid JSON ({reason}). {remedy}."
        )
        return []


def _is_one_record(file: Source, array: list[Any]) -> bool:
    """Return True for a name with its id, or a text with its entities, that is all that a file holds."""
    is_pair = len(array) == 2 and isinstance(array[0], str)
    return is_pair and (file.suffix in JSON_LINES_SUFFIXES or isinstance(array[1], dict | list))


def format_json(value: Any) -> str:
    """Write a value as one line that is safe to print."""
    return _TO_ESCAPE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))


def items_in(path: object, array: list[Any]) -> list[Item]:
    return [Item(f"{path}, item {number}", value) for number, value in enumerate(array, 1)]


def field_of(record: Any, *names: str) -> Any:
    """Return the value under the first of these keys that a record has, as written or in another case; else None."""
    if not isinstance(record, dict):
        return None
    tidy = {str(key).strip().casefold(): value for key, value in record.items()}
    values = (record[name] if name in record else tidy.get(name.strip().casefold()) for name in names)
    return next((value for value in values if value is not None), None)


def is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def whole_number(value: Any) -> int | None:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if type(value) is int else None
