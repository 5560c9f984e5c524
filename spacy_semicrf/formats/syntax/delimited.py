"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...errors import MAX_CELL_LENGTH
from ..source import Source

SUFFIXES = (".csv", ".tsv", ".tab")
DELIMITERS = ",;\t|"

_DECLARATION = re.compile("sep=(.)")
_LINE_BREAK = re.compile("[\r\n]")
_FORMULA = re.compile("'*[=+\\-@\t\r]")  # with apostrophes, so that a name that has one of its own keeps it
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]


class MisplacedQuote(ValueError):
    pass


def tidy_heading(cell: str) -> str:
    return " ".join(cell.lstrip("# ").split()).casefold()


def declared_delimiter(file: Source) -> str | None:
    """Excel takes one from a first line such as "sep=;"."""
    declared = _DECLARATION.fullmatch(file.head[0].strip(" ")) if file.head else None
    return declared[1] if declared else None


def head_rows(file: Source, delimiter: str) -> list[Row]:
    """The first few, read leniently, to tell what kind of table this is."""
    return list(_rows(file, (line + "\n" for line in file.head), delimiter, strict=False))


def rows(file: Source, delimiter: str) -> Iterator[Row]:
    """Those that are not blank. Line breaks within cells stay as they are, since offsets may count them."""
    return _rows(file, file.lines_with_ends(), delimiter, strict=True)


def unquoted_rows(file: Source, delimiter: str) -> Iterator[Row]:
    """Each line is a row. Programs often write tables with no quoting, and the quotes then belong to the cells."""
    for number, line in enumerate(file.lines(), 1):
        if not _is_blank(cells := cells_of(line, delimiter), number):
            yield Row(number, cells)


def rows_despite_stray_quotes(file: Source, delimiter: str) -> Iterator[Row]:
    """A TSV is read as unquoted if its quotes are out of place, or would swallow rows."""
    return rows(file, delimiter) if delimiter != "\t" or _has_sound_quotes(file) else unquoted_rows(file, delimiter)


def _has_sound_quotes(file: Source) -> bool:
    if not any('"' in line for line in file.lines_with_ends()):
        return True
    try:
        spanning = (
            (cell, cells) for _, cells in rows(file, "\t") for cell in cells if _LINE_BREAK.search(cell.strip())
        )
        return not any("\t" in cell or len(cells) == 1 for cell, cells in spanning)
    except MisplacedQuote:
        return False


def cells_of(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True))
    except csv.Error:
        return line.split(delimiter)


def _is_blank(cells: list[str], line: int) -> bool:
    is_declaration = line == 1 and bool(cells) and cells[0].startswith("sep=")
    return is_declaration or not "".join(cells).strip()


def _rows(file: Source, lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_LENGTH))  # the module has no other way to be told
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if not _is_blank(cells, line):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error) and reader.line_num == line:
            raise ValueError(
                f"{file.place(line)}: a cell has over {MAX_CELL_LENGTH:,} characters. Shorten it."
            ) from None
        raise MisplacedQuote(
            f"{file.place(line)}: a quotation mark is out of place ({error}). Put the cell in quotes, and double the "
            "quotes inside it."
        ) from None


def as_table(table: Iterable[Sequence[str]], delimiter: str, *, line_end: str = "\n") -> str:
    """A cell that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows(map(_guarded, row) for row in table)
    return text.getvalue()


def _guarded(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def without_guard(cell: str) -> str:
    """The cell as it was before `as_table`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
