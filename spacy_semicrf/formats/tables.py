"""Reads and writes CSV and TSV."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, tee
from typing import NamedTuple

from ..errors import MAX_CELL_LENGTH
from .source import Source

SUFFIXES = (".csv", ".tsv", ".tab")
DELIMITERS = ",;\t|"
HEADER_WITHIN = 20  # rows, to allow for titles

_DECLARATION = re.compile("sep=(.)")
_FORMULA = re.compile("'*[=+\\-@\t\r]")  # with apostrophes, so that a name that has one of its own keeps it
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells that are filled."""
        return sum(1 for cell in self.cells if cell.strip())

    @property
    def headings(self) -> list[str]:
        return list(map(tidy_heading, self.cells))

    def cell(self, column: int | None) -> str:
        return "" if column is None else cell_at(self.cells, column)


class MisplacedQuote(ValueError):
    pass


def cell_at(cells: list[str], column: int) -> str:
    """Return a cell, or "" if there is none. A negative column counts from the end."""
    return cells[column] if -len(cells) <= column < len(cells) else ""


def tidy_heading(cell: str) -> str:
    return " ".join(cell.lstrip("# ").split()).casefold()


class TableHead(NamedTuple):
    """A table's first rows, as its likeliest delimiter cuts them."""

    delimiter: str
    rows: list[Row]
    header: Row | None


def sniff_table(file: Source, find_header: Callable[[list[Row]], Row | None]) -> TableHead:
    """Choose the delimiter that reveals the header, or else the one that cuts most rows alike.

    `csv.Sniffer` cannot serve: it gives up on titles, and cuts a single column at a space or a letter.
    """
    declared = _DECLARATION.fullmatch(file.head[0].strip(" ")) if file.head else None  # as Excel allows
    usual = "," if file.suffix == ".csv" else "\t"

    def head_of(delimiter: str) -> TableHead:
        rows = list(_parse(file, file.first_lines, delimiter, strict=False))
        return TableHead(delimiter, rows, find_header(rows))

    def merit(head: TableHead) -> tuple[bool, bool, int, bool]:
        widths = Counter(len(row.cells) for row in head.rows if len(row.cells) > 1)
        is_cut = len(head.header.cells) > 1 if head.header else 2 * widths.total() > len(head.rows)
        return bool(head.header), is_cut, max(widths.values()) if is_cut else 0, head.delimiter == usual

    return max(map(head_of, declared[1] if declared else DELIMITERS), key=merit)


def has_only_titles_above(row: Row, titles: Sequence[Row], *, is_plain_header: bool) -> bool:
    """Return True if a row that has a usual heading is the header, and not a record that happens to look like one."""
    is_wider = row.width > max((title.width for title in titles), default=1)
    is_set_apart = not titles or row.line > titles[-1].line + 1
    return is_wider or (is_set_apart and is_plain_header and (row.width > 1 or len(titles) < 2))


def read_rows(file: Source, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not blank, without the spaces that people type after a delimiter."""
    return _parse(file, file.lines_with_ends(), delimiter)


def read_text_rows(file: Source, head: TableHead) -> Iterator[Row]:
    """Yield rows whose cells keep their first spaces, since offsets count those.

    Spaces are padding only where the header has them, or where they stand before a quotation mark.
    """
    header_line = file.first_lines[head.header.line - 1] if head.header else ""
    is_padded = header_line.count(f"{head.delimiter} ") == header_line.count(head.delimiter) > 0
    return _parse(file, file.lines_with_ends(), head.delimiter, keeps_spaces=not is_padded)


def read_unquoted_rows(file: Source, delimiter: str) -> Iterator[Row]:
    """Yield a row for each line. Programs often write tables with no quoting, and quotes then belong to the cells."""
    rows = (Row(number, cells_of(line, delimiter)) for number, line in enumerate(file.lines(), 1))
    return filter(_has_content, rows)


def has_stray_quotes(file: Source, delimiter: str) -> bool:
    """Return True for a TSV whose quotation marks are out of place, or would swallow rows."""
    if delimiter != "\t" or not any('"' in line for line in file.lines_with_ends()):
        return False
    try:
        rows = read_rows(file, delimiter)
        of_several_lines = ((cell, row) for row in rows for cell in row.cells if re.search("[\r\n]", cell.strip()))
        return any("\t" in cell or len(row.cells) == 1 for cell, row in of_several_lines)
    except MisplacedQuote:
        return True


def cells_of(line: str, delimiter: str) -> list[str]:
    """Cut one line into cells. Quotation marks that are out of place are kept."""
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True)) if '"' in line else line.split(delimiter)
    except csv.Error:
        return line.split(delimiter)


def _has_content(row: Row) -> bool:
    return bool("".join(row.cells).strip()) and not (row.line == 1 and row.cells[0].startswith("sep="))


def _parse(
    file: Source, lines: Iterable[str], delimiter: str, *, strict: bool = True, keeps_spaces: bool = False
) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_LENGTH))  # the module has no other way to be told
    lines, again = tee(lines) if keeps_spaces else (lines, iter(()))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            if keeps_spaces:
                as_written = next(csv.reader(list(islice(again, reader.line_num + 1 - line)), delimiter=delimiter))
                if list(map(str.lstrip, as_written)) == list(map(str.lstrip, cells)):
                    cells = as_written
            if _has_content(row := Row(line, cells)):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        if not strict:
            return
        place = file.place(line)
        if "field limit" in str(error) and reader.line_num == line:
            raise ValueError(f"{place}: a cell has over {MAX_CELL_LENGTH:,} characters. Shorten it.") from None
        raise MisplacedQuote(
            f"{place}: a quotation mark is out of place ({error}). Put the cell in quotes, and double those inside it."
        ) from None


def format_table(table: Iterable[Sequence[str]], delimiter: str, *, line_end: str = "\n") -> str:
    """Write rows as text. A cell that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows(map(_guard_formula, row) for row in table)
    return text.getvalue()


def _guard_formula(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def without_guard(cell: str) -> str:
    """Drop the apostrophe that `format_table` puts before a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
