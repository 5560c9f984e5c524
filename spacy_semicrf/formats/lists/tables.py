"""Finds the names, ids and synonyms in a table, whatever file it came from."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ...errors import excerpt
from ..tables import HEADER_WITHIN, Row, tidy_heading
from ..workbooks import UNCOMPUTED
from .columns import guessed_id_column, id_heading, is_for_synonyms, name_heading
from .extra_columns import SAMPLE
from .header import PLAIN_HEADINGS, find_commented_header, find_header, is_commented, is_rule
from .request import Entry, ListFile
from .synonyms import splitter
from .totals import without_totals


class _Columns(NamedTuple):
    name: int
    id: int | None
    label: int | None
    synonyms: list[int]
    headings: list[str]  # one for each column; "" if there is no header


def table_entries(file: ListFile, all_rows: Iterable[Row]) -> Iterator[Entry]:
    """Yield the entries of rows that are not blank. They stream, since holding many slows the garbage collector."""
    rest = iter(all_rows)
    if not (head := _first_rows(rest)):
        return
    header = _header(file, head)
    body = _below_header(header, chain(head, rest)) if header else chain(head, rest)
    sample = list(islice(body, SAMPLE))
    columns = _choose_columns(file, header, sample)
    rows: Iterable[Row] = without_totals(file, chain(sample, body), sample, name_at=columns.name, id_at=columns.id)
    splitters = {}
    if columns.synonyms:
        rows = list(rows)
        own_names = [] if columns.name in columns.synonyms else [row.cell(columns.name) for row in rows]
        for i in sorted(columns.synonyms, key=lambda i: i != columns.name):
            splitters[i] = splitter(file, columns.headings[i], [row.cell(i) for row in rows], own_names)
    # Without a header, only a table whose column was not given must have no further cells.
    width = len(columns.headings) if header else columns.name + 1 if file.column is None else None
    has_extra_columns = file.extra.are_chosen

    for row in rows:
        names, id_ = [] if columns.name in splitters else [row.cell(columns.name)], row.cell(columns.id)
        for i, split in splitters.items():
            names += split(row.cell(i))
        if width and len(row.cells) > width and any(map(str.strip, row.cells[width:])):
            problem = "more cells than in the first row. Put names that hold the delimiter in quotes."
            file.report.bad(file.place(row.line), problem)
        elif UNCOMPUTED in names or id_ == UNCOMPUTED:
            problem = "a formula has no stored value. Open the workbook, and save it again."
            file.report.bad(file.place(row.line), problem)
        if has_extra_columns:
            file.extra.add(file, id_, row.cells, row.line)
        for name in names:
            if not is_rule(name):
                yield Entry(name, id_, row.line, row.cell(columns.label))


def _first_rows(rows: Iterator[Row]) -> list[Row]:
    """Take any comments, and then enough rows to find the header and to see what stands below it."""
    head = []
    for row in rows:
        head.append(row)
        if not is_commented(row):
            break
    return head + list(islice(rows, 2 * HEADER_WITHIN))


def _header(file: ListFile, head: list[Row]) -> Row | None:
    if header := find_header(head, file.column) or find_commented_header(head):
        word = "".join(header.cells).strip()
        if header.width == 1 and file.column is None and word.istitle() and word.lower() not in PLAIN_HEADINGS:
            file.warn_of_heading(word)
        return header
    if isinstance(file.column, str):
        return None
    return file.own_header(head, _first_filled(head[-1]) if file.column is None else file.column)


def _below_header(header: Row, rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows after the header, without comments like it, and without its repeats in files that were joined."""
    tidy = tidy_heading if header.width > 1 else str.strip
    headings, has_comments = list(map(tidy, header.cells)), is_commented(header)
    sign = headings[0].rpartition(" ")[2].casefold()  # few rows begin with it, which saves tidying the rest
    for row in rows:
        is_repeat = sign in row.cells[0].casefold() and list(map(tidy, row.cells)) == headings
        if row.line > header.line and not is_repeat and not (has_comments and is_commented(row)):
            yield row


def _choose_columns(file: ListFile, header: Row | None, sample: list[Row]) -> _Columns:
    """Find the columns that were given or else guess them, and note the choices in the file's details."""
    widest = max([*filter(None, [header]), *sample[:HEADER_WITHIN]], key=lambda row: row.width)
    headings = header.headings if header else [""] * len(widest.cells)
    name_at = _place_of(file, "column", name_heading(headings), header or widest, headings)
    if name_at is None:
        if widest.width > 1 or "id" in (header or sample[0]).headings:
            raise _no_column(file, "it is not clear which column has the names", header or widest)
        name_at = _first_filled(widest)
    id_at = None if file.has_no_ids else _place_of(file, "id_column", id_heading(headings), header or widest, headings)
    synonyms = [i for i in file.synonym_places(headings) if i != id_at]
    label_at = _place_of(file, "label_column", None, header or widest, headings)
    taken = (name_at, label_at, *synonyms)
    others = [i for i, heading in enumerate(headings) if i not in taken and not is_for_synonyms(heading)]
    if header and id_at is None and not file.has_no_ids:
        found = guessed_id_column(file, {headings[i]: [row.cell(i) for row in sample] for i in others})
        id_at = headings.index(found) if found else None

    for role, i in (("names", name_at), ("ids", id_at), ("labels", label_at), *(("synonyms", i) for i in synonyms)):
        if i is not None:
            file.details.append(f"{role} from {headings[i]!r}" if header else f"{role} from column {i}")
    if id_at is not None:
        file.extra.choose(file, headings, [row.cells for row in sample], [i for i in others if i != id_at and header])
    return _Columns(name_at, id_at, label_at, synonyms, headings)


def _first_filled(row: Row) -> int:
    return next(i for i, cell in enumerate(row.cells) if cell.strip())


def _place_of(file: ListFile, setting: str, usual: str | None, top: Row, headings: list[str]) -> int | None:
    """Return the column that a setting gives, or without it the one that has the usual heading."""
    given = getattr(file, setting)
    if isinstance(given, int) and 0 <= given < len(headings):
        return given
    if (heading := usual if given is None else tidy_heading(str(given))) is None:
        return None
    if headings.count(heading) == 1:
        return headings.index(heading)
    problem = f"more than one column is {heading!r}" if heading in headings else f"no column is headed {given!r}"
    raise _no_column(file, problem, top, setting=setting)


def _no_column(file: ListFile, problem: str, top: Row, *, setting: str = "column") -> ValueError:
    return ValueError(
        f"{file.path}: {problem}; its columns begin {excerpt(top.cells, 200)}. "
        f"Set `{setting}` to a heading, or to a number from 0 if there are no headings."
    )
