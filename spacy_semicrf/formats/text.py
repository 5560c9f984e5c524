"""Reads raw text."""

import json
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count, islice, product
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple

from spacy.tokens import Doc

from ..errors import excerpt
from .decoding import streamed_lines
from .opening import PathName, files_in, suffix_of
from .report import Report
from .source import Column, Format, Source, format_of
from .syntax import delimited
from .syntax.json import LINE_SUFFIXES, is_json, json_items
from .syntax.values import Item, field_of, items_in

TextSource = PathName | Iterable[str | Doc]

_TEXT_KEYS = ("text", "content", "body", "sentence", "document", "abstract", "message", "comment", "review")
_IN_FOLDERS = (".txt", ".json", *LINE_SUFFIXES, *delimited.SUFFIXES)
_LINES_REMEMBERED = 200
_LINES_OF_TITLE = 5  # so many may stand before the records, which are then refused and not misread


class TextRecord(NamedTuple):
    place: str  # the file and the line
    text: str
    fields: dict[str, Any]  # all that the file has for it; those of an object or a row include the text


@dataclass(kw_only=True)
class _RawFile(Source):
    column: Column

    @property
    def keys(self) -> tuple[str, ...]:
        return _TEXT_KEYS if self.column is None else (str(self.column),)


@dataclass(kw_only=True)
class _Stream(_RawFile):
    """Its head is remembered, so that it can be read again once the format is known. The rest can be read once."""

    unread: Iterator[str]

    def __post_init__(self) -> None:
        self._remembered = list(islice(self.unread, _LINES_REMEMBERED))
        self.head = self.head_of(line.rstrip("\r\n") for line in self._remembered)

    def lines_with_ends(self) -> Iterator[str]:
        return chain(self._remembered, self.unread)


class Texts:
    """The records of a file, a folder or a stream of bytes. The options are those of `read_texts`.

    With `whole`, a plain text file is one text; else each of its lines is.
    """

    def __init__(
        self,
        path: PathName,
        encoding: str | None = None,
        *,
        column: Column = None,
        format: str | None = None,
        whole: bool = False,
        stream: IO[bytes] | None = None,
    ) -> None:
        is_folder = stream is None and Path(path).is_dir()
        self.name, self.paths = str(path), _files_in_folder(path) if is_folder else [Path(path)]
        self._encoding, self._column, self._format, self._stream = encoding, column, format, stream
        self._plain = _WHOLE if whole else _LINES
        self.formats: list[str] = []  # those met so far

    def __iter__(self) -> Iterator[TextRecord]:
        with Report() as report:
            for path in self.paths:
                file = self._open(path, report)
                chosen = format_of(file, FORMATS, self._format) or self._plain
                if chosen.name not in self.formats:
                    self.formats.append(chosen.name)
                yield from chosen.read(file)

    def _open(self, path: Path, report: Report) -> _RawFile:
        options: dict[str, Any] = {"path": path, "encoding": self._encoding, "report": report, "column": self._column}
        if self._stream is None:
            return _RawFile(**options)
        return _Stream(**options, unread=streamed_lines(self._stream, path, self._encoding))


def _files_in_folder(folder: PathName) -> list[Path]:
    if paths := [found for found in files_in(folder) if suffix_of(found) in _IN_FOLDERS]:
        return paths
    raise ValueError(f"{folder} holds no .txt, JSON or CSV file. Save the texts there, each in a .txt file.")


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
    records = Texts(path, encoding, column=column, format=format, whole=Path(path).is_dir())
    yield from (record.text for record in records if record.text.strip())


def _read_lines(file: _RawFile) -> Iterator[TextRecord]:
    return (TextRecord(file.place(number), line, {}) for number, line in enumerate(file.lines(), 1) if line.strip())


def _read_whole(file: _RawFile) -> Iterator[TextRecord]:
    yield TextRecord(str(file.path), file.text(), {"file": str(file.path)})


def _read_json(file: _RawFile) -> Iterator[TextRecord]:
    is_by_lines = file.suffix != ".json" and _parsed(file.first_line) is not None and len(file.head) > 1
    for place, record in _json_lines(file) if is_by_lines else _unwrapped(file, json_items(file)):
        text = field_of(record, *file.keys) if isinstance(record, dict) else record
        if isinstance(text, str):
            yield TextRecord(place, text, record if isinstance(record, dict) else {})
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


def _read_table(file: _RawFile) -> Iterator[TextRecord]:
    def merit(delimiter: str) -> tuple[bool, int, bool]:
        first = next((row.cells for row in delimited.head_rows(file, delimiter)), [])
        return _text_column(file, first) is not None, len(first), (delimiter == ",") == (file.suffix == ".csv")

    delimiter = delimited.declared_delimiter(file) or max("\t,;", key=merit)
    read = delimited.rows if isinstance(file, _Stream) else delimited.rows_despite_stray_quotes  # which reads twice
    rows = read(file, delimiter)
    if (first := next(rows, None)) is None:
        return
    at, keys = _text_column(file, first.cells), _as_keys(first.cells)
    if at is None:
        at = file.column if isinstance(file.column, int) else 0
        is_one_column = file.column is None and len(first.cells) == 1 and not _has_heading(file)
        is_clear = isinstance(file.column, int) or is_one_column
        if not is_clear or not 0 <= at < len(first.cells):
            raise ValueError(
                f"{file.path}: it is not clear which of the columns {excerpt(first.cells, 200)} has the texts. "
                'Set `column` to a heading or a number from 0, or `format` to "lines" if it is no table. '
                "The heading must be the first row."
            )
        rows, keys = chain([first], rows), _as_keys(["text" if i == at else "" for i in range(len(keys))])
    for line, cells in rows:
        if any(map(str.strip, cells[len(keys) :])):
            file.report.bad(
                file.place(line), "more cells than in the first row. Put texts with the delimiter in quotes."
            )
        else:
            fields = dict.fromkeys(keys, "") | dict(zip(keys, map(delimited.without_guard, cells), strict=False))
            yield TextRecord(file.place(line), fields[keys[at]], fields)


def _as_keys(headings: list[str]) -> list[str]:
    """A heading that is empty or taken gets a number."""
    keys: dict[str, None] = {}
    for number, heading in enumerate(headings):
        keys[unused_key(heading or f"column {number}", keys)] = None
    return list(keys)


def unused_key(wanted: str, taken: Container[str]) -> str:
    return next(key for key in chain([wanted], (f"{wanted}_{n}" for n in count(2))) if key not in taken)


def _has_heading(file: _RawFile) -> bool:
    """One of several cells, near the top. Prose has a space after its commas, and more than a word between them."""
    for line, delimiter in product(file.head[:_LINES_OF_TITLE], "\t,;"):
        cells = delimited.cells_of(line, delimiter)
        is_prose = f"{delimiter} " in line and any(" " in cell.strip() for cell in cells)
        if len(cells) > 1 and not is_prose and _text_column(file, cells) is not None:
            return True
    return False


def _is_table(file: _RawFile) -> bool:
    return (
        file.suffix in delimited.SUFFIXES
        or file.column is not None
        or (isinstance(file, _Stream) and _has_heading(file))
    )


def _is_json(file: _RawFile) -> bool:
    """A text may begin with a bracket and a quotation mark."""
    is_one_value = file.first_line in ("[", "{") or file.first_line.endswith(("]", "}", ","))
    if isinstance(file, _Stream) and any(isinstance(_parsed(line), dict) for line in file.head[:_LINES_OF_TITLE]):
        return True
    return is_json(file) and (file.suffix != ".txt" or is_one_value)


_LINES = Format[_RawFile, TextRecord]("lines", lambda file: False, _read_lines)
_WHOLE = Format[_RawFile, TextRecord]("whole", lambda file: False, _read_whole)
FORMATS = [Format("json", _is_json, _read_json), Format("table", _is_table, _read_table), _LINES, _WHOLE]


def each_text(texts: TextSource) -> Iterator[str | Doc]:
    for text in read_texts(texts) if isinstance(texts, str | PathLike) else texts:
        if not isinstance(text, str | Doc):
            raise ValueError(f"`texts` must be a path, or strings or Docs, not {excerpt(text)}.")
        yield text
