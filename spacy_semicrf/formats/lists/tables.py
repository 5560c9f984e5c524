"""Finds the names, ids and synonyms in a table, whatever file it came from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import Any

from ...errors import excerpt, warn
from ..source import Column
from ..syntax.delimited import Row, tidy_heading
from ..syntax.python import literal_in
from ..syntax.values import is_list_of
from .extra_columns import SAMPLE
from .headings import id_heading, is_for_synonyms, name_heading
from .id_columns import guessed_id_column
from .preamble import is_rule
from .request import Entry, ListFile

UNCOMPUTED = "\0"  # stands for a formula that has no stored value

_HEADER_WITHIN = 20  # rows after any comments, to allow for titles
_PLAINLY_HEADINGS = ("name", "names")
_LINE_BREAK = "names have a line break inside, which a stray quotation mark may cause"


def find_header(rows: list[Row], column: Column) -> int | None:
    """The number of the row that has the heading of the names."""
    comments = len(list(takewhile(_is_comment, rows)))
    found = [i for i in range(min(len(rows), comments + _HEADER_WITHIN)) if _may_be_header(rows, i, column)]
    # A title may be the header's own word; the header is then the wider row.
    return max(found[:2], key=lambda i: _filled(rows[i]), default=None)


def table_entries(file: ListFile, all_rows: Iterable[Row]) -> Iterator[Entry]:
    """No row is blank. Only the first few are kept, since many at once would keep the garbage collector busy."""
    rest = iter(all_rows)
    if not (rows := _head(rest)):
        return
    header_at = find_header(rows, file.column)
    if header_at is None:
        header_at = _commented_header(rows)
    body: Iterable[Row] = chain(rows, rest)
    if header_at is not None:
        body = _below_header(file, rows[header_at], chain(rows[header_at + 1 :], rest))
    header = [] if header_at is None else list(map(tidy_heading, rows[header_at].cells))
    widest = max(rows[header_at or 0 :][:_HEADER_WITHIN], key=_filled)
    if not header or (file.column is None and not name_heading(header)):
        _require_plain_column(file, first=rows[0], widest=rows[header_at] if header_at is not None else widest)

    name_at = _place_of(file, "column", name_heading(header), header, widest)
    id_at = None if file.has_no_ids else _place_of(file, "id_column", id_heading(header), header, widest)
    if name_at is None:
        name_at = next(i for i, cell in enumerate(widest.cells) if cell.strip())
    headings = header or [""] * len(widest.cells)
    synonyms_at = [i for i in file.synonym_places(headings) if i != id_at]
    sample = list(islice(body := iter(body), SAMPLE))
    body = [*sample, *body] if synonyms_at else chain(sample, body)
    others = [
        i for i, heading in enumerate(header) if i not in (name_at, *synonyms_at) and not is_for_synonyms(heading)
    ]
    if id_at is None and (
        found := guessed_id_column(file, {header[i]: [_cell(row, i) for row in sample] for i in others})
    ):
        id_at = header.index(found)
    name_first = sorted(synonyms_at, key=lambda i: i != name_at)
    splitters = {i: _splitter(file, headings[i], [_cell(row, i) for row in body]) for i in name_first}
    for role, places in (("names", [name_at]), ("ids", [] if id_at is None else [id_at]), ("synonyms", synonyms_at)):
        file.details += [f"{role} from {header[i]!r}" if i < len(header) else f"{role} from column {i}" for i in places]
    if id_at is not None:
        file.extra.choose(file, headings, [row.cells for row in sample], [i for i in others if i != id_at])

    for row in body:
        names, id_ = [] if name_at in splitters else [_cell(row, name_at)], _cell(row, id_at)
        for i, split in splitters.items():
            names += split(_cell(row, i))
        if 0 < len(header) < len(row.cells) and any(map(str.strip, row.cells[len(header) :])):
            file.report.bad(
                file.place(row.line), "more cells than headings. Put names that hold the delimiter in quotes."
            )
        elif UNCOMPUTED in names or id_ == UNCOMPUTED:
            file.report.bad(
                file.place(row.line), "a formula has no stored value. Open the workbook, and save it again."
            )
        elif "\n" in names[0].strip():
            file.report.remark(_LINE_BREAK, file.place(row.line))
        if file.extra.are_chosen:
            file.extra.add(file, id_, row.cells, row.line)
        for name in names:
            if not is_rule(name):
                yield Entry(name, id_, row.line)


def _commented_header(rows: list[Row]) -> int | None:
    """The last of the comments above a table, if it is as wide: its headings are then just none of the usual ones."""
    comments = len(list(takewhile(_is_comment, rows)))
    if not 0 < comments < len(rows) or any(map(_is_comment, rows[comments:])):
        return None
    return next((i for i in reversed(range(comments)) if _filled(rows[i]) > 1), None)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Any comments, and then enough rows to find the header and to see what stands below it."""
    head = []
    for row in rows:
        head.append(row)
        if not _is_comment(row):
            break
    return head + list(islice(rows, 2 * _HEADER_WITHIN))


def _filled(row: Row) -> int:
    return sum(1 for cell in row.cells if cell.strip())


def _cell(row: Row, place: int | None) -> str:
    return row.cells[place] if place is not None and place < len(row.cells) else ""


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#")


def _may_be_header(rows: list[Row], i: int, column: Column) -> bool:
    """A name may look like a heading. So below the first row, there must be a sign that only titles stand above."""
    headings = list(map(tidy_heading, rows[i].cells))
    if isinstance(column, str):
        return tidy_heading(column) in headings
    if (name := name_heading(headings)) is None:
        return False
    if id_heading(headings) or any(map(is_for_synonyms, headings)):
        return True
    if i == 0:
        return column is None or not any(character.isdigit() for character in "".join(headings))
    titles, width = [row for row in rows[:i] if not _is_comment(row)], _filled(rows[i])
    is_set_apart = rows[i].line > rows[i - 1].line + 1 or not titles
    is_wider = width > max(map(_filled, titles), default=1)
    return is_wider or (is_set_apart and name in _PLAINLY_HEADINGS and (width > 1 or len(titles) < 2))


def _below_header(file: ListFile, header: Row, body: Iterator[Row]) -> Iterator[Row]:
    word = header.cells[0].strip()
    if _filled(header) == 1 and file.column is None and word.istitle() and word.lower() not in _PLAINLY_HEADINGS:
        warn(f'{file.path}: {word!r} was taken as its heading. If it is a name, put a row "name" above it.')
    if _is_comment(header):
        body = (row for row in body if not _is_comment(row))
    tidy = tidy_heading if _filled(header) > 1 else str.strip
    headings = list(map(tidy, header.cells))
    # Joined files repeat their header. Few rows begin like it, which saves tidying the rest.
    sign = headings[0].rpartition(" ")[2].casefold()
    return (row for row in body if sign not in row.cells[0].casefold() or list(map(tidy, row.cells)) != headings)


def _place_of(file: ListFile, setting: str, usual: str | None, header: list[str], widest: Row) -> int | None:
    given = getattr(file, setting)
    if isinstance(given, int) and 0 <= given < len(widest.cells):
        return given
    if (heading := usual if given is None else tidy_heading(str(given))) is None:
        return None
    if header.count(heading) == 1:
        return header.index(heading)
    problem = f"more than one column is {heading!r}" if heading in header else f"no column is {given!r}"
    raise ValueError(f"{file.path}: {problem} among {excerpt(header or widest.cells, 200)}. Correct `{setting}`.")


def _require_plain_column(file: ListFile, *, first: Row, widest: Row) -> None:
    """A table without a header can be read only if its names' column is given by number, or is its only one."""
    if isinstance(file.column, int):
        return
    if file.column:
        problem = f"no column is headed {file.column!r}"
    elif _filled(widest) > 1 or "id" in map(tidy_heading, first.cells):
        problem = "it is not clear which column has the names"
    else:
        return
    raise ValueError(
        f"{file.path}: {problem}; its columns begin {excerpt(widest.cells, 200)}. "
        "Set `column` to a heading, or to a number from 0 if there are no headings."
    )


def _splitter(file: ListFile, heading: str, cells: Sequence[str]) -> Callable[[str], list[str]]:
    """One separator serves a whole column of synonyms, since the others may stand within names."""
    has_several = heading.endswith(("synonyms", "aliases", "names", "list"))
    separator = next((mark for mark in "|;\n" + "," * has_several if any(mark in cell for cell in cells)), "|")
    if separator == "," and not all(cell.startswith("[") for cell in cells if "," in cell):
        warn(
            f"{file.path}: the names under {heading!r} were cut at commas. If commas belong to them, part them with |."
        )

    def split(cell: str) -> list[str]:
        array: Any = literal_in(cell) if cell.startswith("[") else None
        return array if is_list_of(array, str) else [name.strip() for name in cell.split(separator)]

    return split
