"""Reads raw text."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple

from spacy.tokens import Doc

from ..errors import excerpt, warn
from . import tables
from .decoding import decode_lines
from .files import PathName, files_in, suffix_of
from .report import Report
from .source import Column, Format, Source, format_of
from .tables import Row, TableHead
from .values import JSON_SUFFIXES, Item, field_of, has_value_per_line, is_json, items_in, parse_json, read_json

TextSource = PathName | Iterable[str | Doc]

_TEXT_KEYS = ("text", "content", "body", "sentence", "document", "abstract", "message", "comment", "review")
_IN_FOLDERS = (".txt", *JSON_SUFFIXES, *tables.SUFFIXES)
_LINES_OF_TITLE = 5  # so many may stand before JSONL, which is then refused and not misread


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
    """Lines that can be read once. The first ones are kept, and read again when the format is known."""

    unread: Iterator[str]

    def __post_init__(self) -> None:
        self._kept: list[str] = []
        self._kept = self.first_lines

    def lines_with_ends(self) -> Iterator[str]:
        return chain(self._kept, self.unread)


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
        return _Stream(**options, unread=decode_lines(self._stream, path, self._encoding or "utf-8"))


def _files_in_folder(folder: PathName) -> list[Path]:
    found = files_in(folder)
    if not (paths := [path for path in found if suffix_of(path) in _IN_FOLDERS]):
        raise ValueError(f"{folder} holds no .txt, JSON or CSV file. Save the texts there, each in a .txt file.")
    if others := [path for path in found if suffix_of(path) not in _IN_FOLDERS]:
        warn(f"{len(others):,} files were left out that are not .txt, JSON or CSV, such as {others[0]}.")
    return paths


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


def each_text(texts: TextSource) -> Iterator[str | Doc]:
    """Yield the texts of a path, or the given strings and Docs."""
    for text in read_texts(texts) if isinstance(texts, str | PathLike) else texts:
        if not isinstance(text, str | Doc):
            raise ValueError(f"`texts` must be a path, or strings or Docs, not {excerpt(text)}.")
        yield text


def _read_lines(file: _RawFile) -> Iterator[TextRecord]:
    return (TextRecord(file.place(number), line, {}) for number, line in enumerate(file.lines(), 1) if line.strip())


def _read_whole(file: _RawFile) -> Iterator[TextRecord]:
    yield TextRecord(str(file.path), file.text(), {"file": str(file.path)})


def _is_json(file: _RawFile) -> bool:
    if isinstance(file, _Stream) and any(isinstance(parse_json(line), dict) for line in file.head[:_LINES_OF_TITLE]):
        return True
    # A plain text may begin with a bracket and a quotation mark too.
    is_one_value = file.first_line in ("[", "{") or file.first_line.endswith(("]", "}", ","))
    return is_json(file) and (file.suffix != ".txt" or is_one_value)


def _read_json(file: _RawFile) -> Iterator[TextRecord]:
    for place, record in read_json(file) if has_value_per_line(file) else _unwrap(file, list(read_json(file))):
        text = field_of(record, *file.keys) if isinstance(record, dict) else record
        if isinstance(text, str):
            yield TextRecord(place, text, record if isinstance(record, dict) else {})
        else:
            file.report.bad(place, f'expected a JSON object with a "{file.keys[0]}". Mend it, or set `column`.')


def _unwrap(file: _RawFile, items: list[Item]) -> list[Item]:
    """Return the items of the array, if the file is one object that has no text and holds one array."""
    if len(items) != 1 or not isinstance(whole := items[0].value, dict) or isinstance(field_of(whole, *file.keys), str):
        return items
    arrays = [value for value in whole.values() if isinstance(value, list)]
    return items_in(file.path, arrays[0]) if len(arrays) == 1 else items


def _table_head(file: _RawFile) -> TableHead:
    return tables.sniff_table(file, partial(_find_header, file))


def _find_header(file: _RawFile, rows: list[Row]) -> Row | None:
    """Return the row with the heading of the texts. A title may be that word too, but is narrower."""
    found = []
    for i, row in enumerate(rows[: tables.HEADER_WITHIN]):
        if _text_column(file, row) is not None:
            is_plain = row.width > 1 or tables.tidy_heading(file.keys[0]) in row.headings
            may_have_titles = not isinstance(file.column, int)
            if i == 0 or (may_have_titles and tables.has_only_titles_above(row, rows[:i], is_plain_header=is_plain)):
                found.append(row)
    return max(found[:2], key=lambda row: row.width, default=None)


def _text_column(file: _RawFile, row: Row) -> int | None:
    headings = row.headings
    return next((headings.index(key) for key in map(tables.tidy_heading, file.keys) if key in headings), None)


def _is_table(file: _RawFile) -> bool:
    if file.suffix in tables.SUFFIXES or file.column is not None:
        return True
    if not isinstance(file, _Stream) or not (header := (head := file.once(_table_head)).header):
        return False
    # Prose has a space after its commas, and more than a word between them.
    is_prose = f"{head.delimiter} " in file.first_lines[header.line - 1] and " " in "".join(header.headings)
    return len(header.cells) > 1 and not is_prose


def _read_table(file: _RawFile) -> Iterator[TextRecord]:
    head = file.once(_table_head)
    if not head.rows:
        return
    column, keys = _columns(file, head)
    is_unquoted = not isinstance(file, _Stream) and tables.has_stray_quotes(file, head.delimiter)  # which reads it all
    for row in tables.read_unquoted_rows(file, head.delimiter) if is_unquoted else tables.read_text_rows(file, head):
        if head.header and row.line <= head.header.line:
            continue
        if any(map(str.strip, row.cells[len(keys) :])):
            problem = "more cells than in the first row. Put texts that hold the delimiter in quotes."
            file.report.bad(file.place(row.line), problem)
        else:
            fields = {key: row.cell(i) for i, key in enumerate(keys)}
            yield TextRecord(file.place(row.line), row.cell(column), fields)


def _columns(file: _RawFile, head: TableHead) -> tuple[int, list[str]]:
    """Return the column of the texts, and a key for each column."""
    if head.header and (column := _text_column(file, head.header)) is not None:
        return column, _as_keys(head.header.cells)
    first, column = head.rows[0], file.column if isinstance(file.column, int) else 0
    is_clear = isinstance(file.column, int) or (file.column is None and len(first.cells) == 1)
    if not is_clear or not 0 <= column < len(first.cells):
        raise ValueError(
            f"{file.path}: it is not clear which of the columns {excerpt(first.cells, 200)} has the texts. "
            'Set `column` to a heading or a number from 0, or `format` to "lines" if it is no table.'
        )
    return column, _as_keys(["text" if i == column else "" for i in range(len(first.cells))])


def _as_keys(headings: list[str]) -> list[str]:
    """Make headings distinct. One that is empty or taken gets a number."""
    keys: dict[str, None] = {}
    for number, heading in enumerate(headings):
        keys[unused_key(heading or f"column {number}", keys)] = None
    return list(keys)


def unused_key(wanted: str, taken: Container[str]) -> str:
    return next(key for key in chain([wanted], (f"{wanted}_{n}" for n in count(2))) if key not in taken)


_LINES = Format[_RawFile, TextRecord]("lines", lambda file: False, _read_lines)
_WHOLE = Format[_RawFile, TextRecord]("whole", lambda file: False, _read_whole)
FORMATS = [Format("json", _is_json, _read_json), Format("table", _is_table, _read_table), _LINES, _WHOLE]
