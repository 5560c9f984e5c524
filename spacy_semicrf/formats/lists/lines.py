"""Reads a name from each line of a text file."""

from collections.abc import Iterable

from ..text import read_lines
from .delimited import delimited_entries
from .request import ListFile, Pair

_LINES_INSPECTED = 50


def read_plain_lines(file: ListFile) -> Iterable[Pair]:
    """It is a table after all if most lines have a tab, or a column is asked for."""
    lines = list(read_lines(file.path, file.encoding))
    head = [line.strip() for line in lines[:_LINES_INSPECTED] if line.strip()]
    has_tabs = 2 * sum("\t" in line for line in head) > len(head)
    if has_tabs or file.column is not None or file.id_column is not None:
        return delimited_entries(file, lines, usual_delimiter="\t")
    return ((line, "") for line in lines)
