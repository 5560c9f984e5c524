"""Reads raw text."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import excerpt
from .opening import PathName, files_in, suffix_of
from .report import Report
from .source import Column, Format, Source, format_of
from .syntax import delimited
from .syntax.json import LINE_SUFFIXES, is_json, json_items
from .syntax.values import Item, field_of, items_in

_TEXT_KEYS = ("text", "content", "body", "sentence", "document", "abstract", "message", "comment", "review")
_IN_FOLDERS = (".txt", ".json", *LINE_SUFFIXES, *delimited.SUFFIXES)


@dataclass(kw_only=True)
class _RawFile(Source):
    column: Column

    @property
    def keys(self) -> tuple[str, ...]:
        return _TEXT_KEYS if self.column is None else (str(self.column),)


class Texts:
    """The texts of a file or a folder, as a stream. The arguments are those of `read_texts`."""

    def __init__(
        self, path: PathName, encoding: str | None = None, *, column: Column = None, format: str | None = None
    ) -> None:
        self.paths, self._is_folder = [Path(path)], Path(path).is_dir()
        if self._is_folder:
            self.paths = [found for found in files_in(path) if suffix_of(found) in _IN_FOLDERS]
        if not self.paths:
            raise ValueError(f"{path} holds no .txt, JSON or CSV file. Save the texts there, each in a .txt file.")
        self._encoding, self._column, self._format = encoding, column, format
        self.formats: list[str] = []  # those met so far

    def __iter__(self) -> Iterator[str]:
        with Report() as report:
            for path in self.paths:
                file = _RawFile(path=path, encoding=self._encoding, report=report, column=self._column)
                chosen = format_of(file, FORMATS, self._format) or (_WHOLE if self._is_folder else _LINES)
                if chosen.name not in self.formats:
                    self.formats.append(chosen.name)
                yield from filter(str.strip, chosen.read(file))


def read_texts(
    path: PathName, encoding: str | None = None, *, column: Column = None, format: str | None = None
) -> Iterator[str]:
    """Read raw text as `add_unlabelled` does, as a stream.

    Args:
        path: A file with a text per line, JSON, JSONL, CSV, or a folder in which each .txt file is one text. Files
            may be gzipped.
        encoding: The files' code page, if it is not Unicode.
        column: The key, heading or number (from 0) of the texts. By default a usual one, such as "text".
        format: "lines", "whole", "json" or "table", in place of what the file looks like.

    Yields:
        The texts. Blank ones are skipped.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If records cannot be read. It is raised after the last text, and names their lines.
    """
    yield from Texts(path, encoding, column=column, format=format)


def _read_json(file: _RawFile) -> Iterator[str]:
    is_by_lines = file.suffix != ".json" and _parsed(file.first_line) is not None and len(file.head) > 1
    for place, record in _json_lines(file) if is_by_lines else _unwrapped(file, json_items(file)):
        text = field_of(record, *file.keys) if isinstance(record, dict) else record
        if isinstance(text, str):
            yield text
        else:
            file.report.bad(place, f'expected a JSON object with a "{file.keys[0]}". Mend it, or set `column`.')


def _parsed(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _json_lines(file: _RawFile) -> Iterator[Item]:
    """One at a time, since the file may be larger than memory."""
    return (Item(file.place(number), _parsed(line)) for number, line in enumerate(file.lines(), 1) if line.strip())


def _unwrapped(file: _RawFile, items: list[Item]) -> list[Item]:
    """One object that has no text, and holds one array, stands for that array."""
    if len(items) != 1 or not isinstance(whole := items[0].value, dict) or isinstance(field_of(whole, *file.keys), str):
        return items
    arrays = [value for value in whole.values() if isinstance(value, list)]
    return items_in(file.path, arrays[0]) if len(arrays) == 1 else items


def _text_column(file: _RawFile, cells: list[str]) -> int | None:
    headings = list(map(delimited.tidy_heading, cells))
    return next((headings.index(key) for key in map(delimited.tidy_heading, file.keys) if key in headings), None)


def _read_table(file: _RawFile) -> Iterator[str]:
    def merit(delimiter: str) -> tuple[bool, int, bool]:
        first = next((row.cells for row in delimited.head_rows(file, delimiter)), [])
        return _text_column(file, first) is not None, len(first), (delimiter == ",") == (file.suffix == ".csv")

    delimiter = delimited.declared_delimiter(file) or max("\t,;", key=merit)
    rows = delimited.rows_despite_stray_quotes(file, delimiter)
    if (first := next(rows, None)) is None:
        return
    at = _text_column(file, first.cells)
    if at is None:
        at = file.column if isinstance(file.column, int) else 0
        is_clear = isinstance(file.column, int) or (file.column is None and len(first.cells) == 1)
        if not is_clear or not 0 <= at < len(first.cells):
            raise ValueError(
                f"{file.path}: it is not clear which of the columns {excerpt(first.cells, 200)} has the texts. "
                'Set `column` to a heading or a number from 0, or `format` to "lines" if it is no table.'
            )
        yield first.cells[at]
    for line, cells in rows:
        if any(map(str.strip, cells[len(first.cells) :])):
            file.report.bad(
                file.place(line), "more cells than in the first row. Put texts with the delimiter in quotes."
            )
        elif at < len(cells):
            yield delimited.without_guard(cells[at])


def _is_json(file: _RawFile) -> bool:
    """A text may begin with a bracket and a quotation mark."""
    is_one_value = file.first_line in ("[", "{") or file.first_line.endswith(("]", "}", ","))
    return is_json(file) and (file.suffix != ".txt" or is_one_value)


_LINES = Format[_RawFile, str]("lines", lambda file: False, _RawFile.lines)
_WHOLE = Format[_RawFile, str]("whole", lambda file: False, lambda file: [file.text()])
FORMATS = [
    Format("json", _is_json, _read_json),
    Format("table", lambda file: file.suffix in delimited.SUFFIXES or file.column is not None, _read_table),
    _LINES,
    _WHOLE,
]
