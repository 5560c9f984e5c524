"""Finds the names and ids in a table, whatever file it came from."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...errors import excerpt
from .request import NAME_HEADERS, Column, ListFile, Pair

_HEADER_WITHIN = 20  # rows, to allow for titles


class Row(NamedTuple):
    line: int
    cells: list[str]


def _tidy(cell: str) -> str:
    return " ".join(cell.split()).casefold()


def _filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell)


def find_header(rows: list[Row], column: Column) -> int | None:
    """The number of the row that has the heading of the names."""
    wanted = {_tidy(column)} if isinstance(column, str) else set(NAME_HEADERS)
    found = [i for i, row in enumerate(rows[:_HEADER_WITHIN]) if wanted.intersection(map(_tidy, row.cells))]
    # A title may be the header's own word; the header is then the wider row.
    return max(found[:2], key=lambda i: _filled([cell.strip() for cell in rows[i].cells]), default=None)


def table_entries(file: ListFile, table: Iterable[Row]) -> Iterator[Pair]:
    rows = [row for row in table if any(map(str.strip, row.cells))]
    if not rows:
        return
    widest = max((row.cells for row in rows[:_HEADER_WITHIN]), key=_filled)
    header_at = find_header(rows, file.column)
    if header_at is None:
        _require_plain_column(file, first_row=rows[0].cells, widest=widest)
        header, body = [], rows
    else:
        header, body = [_tidy(cell) for cell in rows[header_at].cells], rows[header_at + 1 :]

    def place_of(setting: str, given: Column, usual_headings: tuple[str, ...]) -> int | None:
        if isinstance(given, int) and 0 <= given < len(widest):
            return given
        headings = usual_headings if given is None else [_tidy(str(given))]
        heading = next((heading for heading in headings if heading in header), None)
        if heading is None and given is None:
            return None
        if heading is not None and header.count(heading) == 1:
            return header.index(heading)
        problem = f"more than one column is {heading!r}" if heading else f"no column is {given!r}"
        raise ValueError(f"{file.path}: {problem} among {excerpt(header or widest, 200)}. Correct `{setting}`.")

    name_at, id_at = place_of("column", file.column, NAME_HEADERS), place_of("id_column", file.id_column, ("id",))
    if name_at is None:
        name_at = next(i for i, cell in enumerate(widest) if cell)
    for line, cells in body:
        if header and any(map(str.strip, cells[len(header) :])):
            raise ValueError(
                f"{file.path}, line {line}: more cells than headings. Put names that hold the delimiter in quotes."
            )
        if not _repeats(header, cells):
            yield _cell(cells, name_at), _cell(cells, id_at)


def _require_plain_column(file: ListFile, *, first_row: list[str], widest: list[str]) -> None:
    """A table without a header can be read only if its names' column is given by number, or is its only one."""
    if isinstance(file.column, int):
        return
    if file.column:
        problem = f"no column is headed {file.column!r}"
    elif _filled(widest) > 1 or "id" in map(_tidy, first_row):
        problem = "it is not clear which column has the names"
    else:
        return
    raise ValueError(
        f"{file.path}: {problem}; its columns begin {excerpt(widest, 200)}. "
        "Set `column` to a heading, or to a number from 0 if there are no headings."
    )


def _repeats(header: list[str], cells: list[str]) -> bool:
    begins_alike = bool(header) and _tidy(cells[0]) == header[0]  # seldom, which saves tidying the rest
    return begins_alike and list(map(_tidy, cells)) == header


def _cell(cells: list[str], place: int | None) -> str:
    return cells[place] if place is not None and place < len(cells) else ""
