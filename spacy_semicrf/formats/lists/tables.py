"""Finds the names and ids in a CSV, TSV or xlsx table."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ...errors import excerpt
from ..text import PathName, open_binary

NAME_HEADERS = ("name", "names", "term", "terms", "entry", "text", "pattern")
Column = str | int | None
Row = tuple[int, list[str]]  # line number, cells
_HEADER_WITHIN = 20  # rows, to allow for titles


def _tidy(cell: str) -> str:
    return " ".join(cell.split()).casefold()


def _csv_rows(path: PathName, lines: list[str], delimiter: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict)
    done = 0
    try:
        for cells in reader:
            yield done + 1, cells
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {done + 1}: a quotation mark is out of place ({error}). Put the cell in quotes and "
            "double the quotes inside it, or save the names one per line in a .txt file."
        ) from None


def delimited_rows(path: PathName, lines: list[str], column: Column, default: str) -> Iterable[Row]:
    """The delimiter is the one that reveals the header, or else the one that most lines have."""
    if lines and re.fullmatch("sep=.", lines[0].strip(" ")):
        delimiter, lines = lines[0].strip(" ")[-1], ["", *lines[1:]]
    else:
        head = list(islice((line for line in lines if line.strip()), 50))

        def merit(delimiter: str) -> tuple[bool, bool, bool]:
            rows = list(_csv_rows(path, head, delimiter, strict=False))
            header = _find_header(rows, column)
            if header is not None:
                return True, len(rows[header][1]) > 1, delimiter == default
            return False, 2 * sum(len(cells) > 1 for _, cells in rows) > len(rows), delimiter == default

        delimiter = max(",;\t|", key=merit)
    try:
        return list(_csv_rows(path, lines, delimiter))
    except ValueError:
        if delimiter != "\t":
            raise
    # Programs often write tab-separated files with no quoting, and the quotes then belong to the names.
    return [(number, line.split("\t")) for number, line in enumerate(lines, 1)]


def sheet_rows(path: PathName, column: Column) -> list[Row]:
    """The first sheet that has the header, or else the first that has anything."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ImportError(f"Reading {path} needs openpyxl: install it, or save the sheet as CSV.") from None
    with open_binary(path) as file:
        try:
            book = load_workbook(file, read_only=True, data_only=True)
            sheets = [
                [(n, [_cell_text(c) for c in row]) for n, row in enumerate(s.iter_rows(), 1)] for s in book.worksheets
            ]
        except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
            raise ValueError(f"{path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None
    sheets = [[row for row in rows if any(row[1])] for rows in sheets]
    return max(sheets, key=lambda rows: (_find_header(rows, column) is not None, bool(rows)))


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    return "" if value is None else str(value)


def _find_header(rows: list[Row], column: Column) -> int | None:
    wanted = {_tidy(column)} if isinstance(column, str) else set(NAME_HEADERS)
    found = [i for i, (_, cells) in enumerate(rows[:_HEADER_WITHIN]) if wanted & set(map(_tidy, cells))]
    # A title may be the header's own word; the header is then the wider row.
    return max(found[:2], key=lambda i: sum(bool(cell.strip()) for cell in rows[i][1]), default=None)


def table_entries(path: PathName, table: Iterable[Row], column: Column, id_column: Column) -> Iterator[tuple[str, str]]:
    rows = [row for row in table if any(map(str.strip, row[1]))]
    if not rows:
        return
    header_at = _find_header(rows, column)
    widest = max((cells for _, cells in rows[:_HEADER_WITHIN]), key=lambda cells: sum(map(bool, cells)))
    is_unclear = sum(map(bool, widest)) > 1 or "id" in map(_tidy, rows[0][1])
    if header_at is None and not isinstance(column, int) and (column or is_unclear):
        problem = f"no column is headed {column!r}" if column else "it is not clear which column has the names"
        raise ValueError(
            f"{path}: {problem}; its columns begin {excerpt(widest, 200)}. "
            "Set `column` to a heading, or to a number from 0 if there are no headings."
        )
    header = [] if header_at is None else [_tidy(cell) for cell in rows[header_at][1]]

    def place(setting: str, given: Column, usual: tuple[str, ...]) -> int | None:
        if isinstance(given, int) and 0 <= given < len(widest):
            return given
        wanted = next((h for h in (usual if given is None else [_tidy(str(given))]) if h in header), None)
        if (given is not None and wanted is None) or header.count(wanted or "\0") > 1:
            problem = "more than one column is" if wanted else "no column is"
            raise ValueError(
                f"{path}: {problem} {wanted or given!r} among {excerpt(header or widest, 200)}. Correct `{setting}`."
            )
        return header.index(wanted) if wanted else None

    names, ids = place("column", column, NAME_HEADERS), place("id_column", id_column, ("id",))
    if names is None:
        names = next(i for i, cell in enumerate(widest) if cell)
    for number, cells in rows[0 if header_at is None else header_at + 1 :]:
        if header and len(cells) > len(header) and any(map(str.strip, cells[len(header) :])):
            raise ValueError(
                f"{path}, line {number}: more cells than headings. Put names that hold the delimiter in quotes."
            )
        if header and _tidy(cells[0]) == header[0] and list(map(_tidy, cells)) == header:
            continue
        cells = cells + [""] * (max(names, ids or 0) + 1 - len(cells))
        yield cells[names], "" if ids is None else cells[ids]
