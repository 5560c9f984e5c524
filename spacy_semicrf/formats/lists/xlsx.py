"""Reads lists in Excel workbooks."""

from collections.abc import Iterator

from ...errors import warn
from ..workbooks import is_workbook, sheets_of
from .header import find_header
from .request import Entry, ListFile, ListFormat
from .tables import table_entries


def _read(file: ListFile) -> Iterator[Entry]:
    """Read the first sheet that has the header, or else the first that has anything."""
    sheets = sheets_of(file)
    with_header = [title for title, rows in sheets.items() if find_header(rows, file.column)]
    title, *others = with_header or [max(sheets, key=lambda title: bool(sheets[title]))]
    if others:
        warn(f"{file.path}: only the sheet {title!r} was read. Save each other one as a file of its own: {others}.")
    file.details.append(f"sheet {title!r}")
    return table_entries(file, sheets[title])


FORMAT = ListFormat("xlsx", is_workbook, _read)
