"""Reads and writes review sheets: tables with a row for each name, and a column for the user's answer."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import excerpt
from .files import PathName
from .lists.cells import is_error
from .report import Report
from .source import Source
from .tables import HEADER_WITHIN, Row, format_table, read_rows, sniff_table, without_guard
from .workbooks import UNCOMPUTED, is_workbook, open_workbook, sheets_of
from .writing import write_whole

YES, NO = "yes", "no"
COLUMNS = ("name", "answer", "label", "id", "count", "kb_name", "other_ids", "example")

# As people type them, and as spreadsheets in several languages show a tick box.
_YESES = "yes y x 1 true accept ok ✓ ✔ ja j oui si sí sì sim tak да wahr vrai verdadero vero"
_NOES = "no n 0 false reject nein non não nee nie нет falsch faux falso"
_ANSWERS = dict.fromkeys(_YESES.split(), YES) | dict.fromkeys(_NOES.split(), NO)

# What a spreadsheet would take for a number, a date or a truth value, and save in another form: 007, 1-2, MARCH1.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NUMBER = rf"[$€£(]?[.,]?\d[\d.,:/ -]*(e[+-]?\d+|%|\)|[ap]m?|{_MONTH}[\d -]*)?"
_SAFE_INTEGER = r"[1-9]\d{0,10}$"
_CONVERTED = re.compile(rf"'*(?!{_SAFE_INTEGER})({_NUMBER}|{_MONTH}[ -]?\d+|true|false)", re.IGNORECASE)


class SheetRow(NamedTuple):
    name: str
    answer: str  # YES, NO, or "" if there is none yet
    label: str
    id: str
    place: str


class _Table(NamedTuple):
    rows: list[Row]
    header: Row
    layout: str  # its delimiter, or the title of its sheet in a workbook

    @property
    def records(self) -> Iterator[tuple[Row, dict[str, str]]]:
        for row in self.rows:
            if row.line > self.header.line:
                cells = list(zip(self.header.headings, map(_as_meant, row.cells), strict=False))
                yield row, dict(reversed(cells))  # of two equal headings, the first counts


def read_sheet(path: PathName, encoding: str | None = None) -> list[SheetRow]:
    """Return the rows that have a name. An answer that is unclear is an error."""
    with Report() as report:
        file, found = Source(path=Path(path), encoding=encoding, report=report), []
        for row, cells in _table_in(file).records:
            name, typed, label, id_ = (cells.get(heading, "") for heading in COLUMNS[:4])
            answer, place = _ANSWERS.get(typed.casefold().rstrip(".!"), ""), file.place(row.line)
            if typed and not answer:
                report.bad(place, f"the answer {excerpt(typed)} is unclear. Write yes or no, or leave it empty.")
            elif answer and any(is_error(cell) or cell == UNCOMPUTED for cell in (name, label, id_)):
                report.bad(place, "a cell holds a formula or its error. Give it the format Text, and type it again.")
            elif answer and not name:
                report.bad(place, "there is an answer, but no name. Write the name, or delete the row.")
            elif name:
                found.append(SheetRow(name, answer, label, id_, place))
    return found


def write_rows(path: Path, records: Sequence[Mapping[str, str]], encoding: str | None = None) -> None:
    """Put records into a new or existing sheet, each in the row of its name or else at the end. All else stays."""
    file, is_new = Source(path=path, encoding=encoding, report=Report()), not (path.exists() and path.stat().st_size)
    in_workbook = file.suffix == ".xlsx" if is_new else is_workbook(file)
    table = _Table([], Row(1, []), "\t" if file.suffix == ".tsv" else ",") if is_new else _table_in(file)
    headings = table.header.headings + [heading for heading in COLUMNS if heading not in table.header.headings]
    width = max((len(row.cells) for row in table.rows), default=0)
    headings[len(table.header.cells) : len(table.header.cells)] = [""] * (width - len(table.header.cells))
    changes = {(table.header.line, i): heading for i, heading in enumerate(headings) if i >= width}
    lines = {cells.get("name"): row.line for row, cells in table.records}
    last = max((row.line for row in table.rows), default=1)
    for record in records:
        if record["name"] not in lines:
            last = lines[record["name"]] = last + 1
        changes |= {(lines[record["name"]], headings.index(heading)): cell for heading, cell in record.items()}
    if in_workbook:
        write_whole(path, _as_workbook(file, "" if is_new else table.layout, changes))
    else:
        # Without the byte-order mark, Excel would read a code page.
        write_whole(path, _as_csv(table, headings, changes).encode(encoding or "utf-8-sig"))


def _table_in(file: Source) -> _Table:
    if is_workbook(file):
        tables = sheets_of(file)
    else:
        delimiter = sniff_table(file, _header_in).delimiter
        tables = {delimiter: list(read_rows(file, delimiter))}
    with_header = [_Table(rows, header, layout) for layout, rows in tables.items() if (header := _header_in(rows))]
    if not with_header:
        raise ValueError(f"{file.path} is no review sheet. Its first row must have the headings name and answer.")
    if len(with_header) > 1:
        raise ValueError(f"{file.path} has answers on {len(with_header)} sheets. Put them on one.")
    return with_header[0]


def _header_in(rows: list[Row]) -> Row | None:
    return next((row for row in rows[:HEADER_WITHIN] if {"name", "answer"} <= set(row.headings)), None)


def _as_meant(cell: str) -> str:
    cell = without_guard(" ".join(cell.split()))
    return cell[1:] if cell.startswith("'") and _CONVERTED.fullmatch(cell[1:]) else cell


def _as_csv(table: _Table, headings: list[str], changes: Mapping[tuple[int, int], str]) -> str:
    rows = {row.line: list(map(without_guard, row.cells)) for row in table.rows}
    for (line, column), cell in changes.items():
        cells = rows.setdefault(line, [])
        cells += [""] * (len(headings) - len(cells))
        cells[column] = f"'{cell}" if headings[column] in ("name", "id") and _CONVERTED.fullmatch(cell) else cell
    return format_table(rows.values(), table.layout, line_end="\r\n")


def _as_workbook(file: Source, title: str, changes: Mapping[tuple[int, int], str]) -> bytes:
    book, data = open_workbook(file), io.BytesIO()
    sheet = book[title] if title else book.active
    for (line, column), text in changes.items():
        cell = sheet.cell(line, column + 1, re.sub(r"[\0-\x1f]", " ", text))  # XML cannot hold control codes
        cell.data_type, cell.number_format = "s", "@"  # text, whatever it looks like
    book.save(data)
    return data.getvalue()
