"""Reads CSV and TSV."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from ..text import PathName, read_lines, suffix_of
from .request import ListFile, Pair
from .tables import Row, find_header, table_entries

_DELIMITERS = ",;\t|"
_LINES_INSPECTED = 50


def read_delimited(file: ListFile) -> Iterable[Pair]:
    lines = list(read_lines(file.path, file.encoding))
    return delimited_entries(file, lines, usual_delimiter="," if suffix_of(file.path) == ".csv" else "\t")


def delimited_entries(file: ListFile, lines: list[str], *, usual_delimiter: str) -> Iterable[Pair]:
    if lines and (declared := re.fullmatch("sep=(.)", lines[0].strip(" "))):
        delimiter, lines = declared[1], ["", *lines[1:]]
    else:
        delimiter = _likeliest_delimiter(file, lines, usual_delimiter)
    try:
        rows = list(_rows(file.path, lines, delimiter, strict=True))
    except ValueError:
        if delimiter != "\t":
            raise
        # Programs often write tab-separated files with no quoting, and the quotes then belong to the names.
        rows = [Row(number, line.split("\t")) for number, line in enumerate(lines, 1)]
    return table_entries(file, rows)


def _likeliest_delimiter(file: ListFile, lines: list[str], usual: str) -> str:
    """The one that reveals the header, or else the one that most lines have."""
    head = list(islice((line for line in lines if line.strip()), _LINES_INSPECTED))

    def merit(delimiter: str) -> tuple[bool, bool, bool]:
        rows = list(_rows(file.path, head, delimiter, strict=False))
        header = find_header(rows, file.column)
        telling = rows if header is None else [rows[header]]
        splits_most = 2 * sum(len(row.cells) > 1 for row in telling) > len(telling)
        return header is not None, splits_most, delimiter == usual

    return max(_DELIMITERS, key=merit)


def _rows(path: PathName, lines: list[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict)
    lines_read = 0
    try:
        for cells in reader:
            yield Row(lines_read + 1, cells)
            lines_read = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {lines_read + 1}: a quotation mark is out of place ({error}). Put the cell in quotes and "
            "double the quotes inside it, or save the names one per line in a .txt file."
        ) from None
