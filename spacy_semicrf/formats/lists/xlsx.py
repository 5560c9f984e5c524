"""Reads Excel workbooks."""

from collections.abc import Iterable
from typing import Any

from ..text import open_binary, suffix_of
from .request import ListFile, Pair
from .tables import Row, find_header, table_entries


def read_xlsx(file: ListFile) -> Iterable[Pair]:
    """From the first sheet that has the header, or else the first that has anything."""
    path = file.path
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ImportError(f"Reading {path} needs openpyxl: install it, or save the sheet as CSV.") from None
    with open_binary(path) as data:
        try:
            sheets = [_rows(sheet) for sheet in load_workbook(data, read_only=True, data_only=True).worksheets]
        except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
            raise ValueError(f"{path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None
    best = max(sheets, key=lambda rows: (find_header(rows, file.column) is not None, bool(rows)))
    return table_entries(file, best)


def refuse_other_workbook(file: ListFile) -> Iterable[Pair]:
    raise ValueError(f"{file.path}: {suffix_of(file.path)} workbooks cannot be read. Save it as xlsx or CSV.")


def _rows(sheet: Any) -> list[Row]:
    rows = (Row(number, [_text(cell) for cell in cells]) for number, cells in enumerate(sheet.iter_rows(), 1))
    return [row for row in rows if any(row.cells)]


def _text(cell: Any) -> str:
    """A whole number is written as the sheet shows it, with any leading zeros."""
    value = cell.value
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and value == int(value):
        number_format = cell.number_format or ""
        digits = len(number_format) if set(number_format) == {"0"} else 0
        return str(int(value)).zfill(digits)
    return "" if value is None else str(value)
