"""JSON and JSONL."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..source import Source
from .values import Item

LINE_SUFFIXES = (".jsonl", ".ndjson")

_OPENING = re.compile(r'\{\s*"|\[\s*(?:[{\[]\s*["\[{]|"|null\b|\]$)')
_TAG_AT_END = re.compile(r"\sO$")  # a bracket may be the first word of a file in columns
_BLANK = re.compile(r"\s*")
_BETWEEN_ITEMS = re.compile(r"\s*,?\s*")


class _Value(NamedTuple):
    line: int
    start: int  # in the text
    value: Any


def opens_like_json(file: Source) -> bool:
    return bool(_OPENING.match("".join(file.head[:4]).strip())) and not _TAG_AT_END.search(file.first_line)


def is_json(file: Source) -> bool:
    return file.suffix in (".json", *LINE_SUFFIXES) or opens_like_json(file)


def json_items(file: Source, **options: Any) -> list[Item]:
    """Each line of JSONL, or each item of one array. `options` go to the decoder."""
    text, decoder = file.text(), json.JSONDecoder(**options)
    values = list(_values(file, text, decoder))
    if len(values) == 1 and isinstance(values[0].value, list) and not _is_one_record(file, values[0].value):
        ((line, start, array),) = values
        lines = _item_lines(text, decoder, line=line, start=start)
        return [Item(f"{file.place(next(lines))} (item {number})", value) for number, value in enumerate(array, 1)]
    return [Item(file.place(line), value) for line, _, value in values]


def _is_one_record(file: Source, array: list[Any]) -> bool:
    """Such as a name with its id, or a text with its entities, which is all that a JSONL file holds."""
    is_pair = len(array) == 2 and isinstance(array[0], str)
    return is_pair and (file.suffix in LINE_SUFFIXES or isinstance(array[1], dict | list))


def _values(file: Source, text: str, decoder: json.JSONDecoder) -> Iterator[_Value]:
    is_by_lines = file.suffix in LINE_SUFFIXES and file.first_line not in ("[", "{")
    line, start, end = 1, 0, 0  # of the latest value
    while (following := _end_of(_BLANK, text, end)) < len(text):
        line, start = line + text.count("\n", start, following), following
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            at = line if is_by_lines else getattr(error, "lineno", line)
            file.report.bad(file.place(at), f"not valid JSON ({_reason(error)}). Mend or remove that line.")
            if not is_by_lines:
                return
            end = text.find("\n", start) + 1 or len(text)
        else:
            is_by_lines = text.find("\n", start, end) < 0
            yield _Value(line, start, value)


def _reason(error: Exception) -> str:
    return "nested too deeply" if isinstance(error, RecursionError) else getattr(error, "msg", "a number is too long")


def _item_lines(text: str, decoder: json.JSONDecoder, *, line: int, start: int) -> Iterator[int]:
    """The line of each item of the valid array that starts here."""
    end = start + 1
    while True:
        following = _end_of(_BETWEEN_ITEMS, text, end)
        line, start = line + text.count("\n", start, following), following
        yield line
        _, end = decoder.raw_decode(text, start)


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    found = pattern.match(text, start)
    return found.end() if found else start
