"""Reads the cells of Excel workbooks, as they are shown."""

import io
import re
import warnings
import zipfile
from typing import Any

from ..errors import FREE_WORKBOOK_INFLATION, MAX_WORKBOOK_CELLS, MAX_WORKBOOK_SIZE, require_modest_inflation
from .files import ARCHIVE_DAMAGE
from .markup import require_no_entities
from .source import Source
from .tables import Row

UNCOMPUTED = "\0"  # stands for a formula that has no stored value

_MAX_ROWS = 1_048_576  # Excel's own limit
_RANGE = re.compile(rb"""[<:](?:mergeCell|hyperlink)\s[^<>]*?\bref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_FORMAT_PART = re.compile(r'(0)|"([^"]*)"|\\(.)|([-/ :()])')  # a digit, or text in one of three notations


def is_workbook(file: Source) -> bool:
    is_archive = file.first_bytes.startswith(b"PK\x03\x04")
    return file.suffix in (".xlsx", ".xlsm") or (is_archive and b"xl/" in file.first_bytes)


def sheets_of(file: Source) -> dict[str, list[Row]]:
    """Return the filled rows of each sheet, by its title, and the hidden sheets last."""
    with_formulas = open_workbook(file)
    formulas = {sheet.title: _formula_cells(file, sheet) for sheet in with_formulas.worksheets}
    book = _load(file, file.data(), data_only=True) if any(formulas.values()) else with_formulas
    visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in visible_first}


def open_workbook(file: Source) -> Any:
    """Load a workbook with its formulas, or make an empty one if the file is new."""
    try:
        from openpyxl import Workbook
    except ImportError:
        raise ImportError(f"{file.path} needs openpyxl: install it, or save the sheet as CSV.") from None
    if file.content is None and not file.path.exists():
        return Workbook()
    _require_limits(file, data := file.data())
    return _load(file, data, data_only=False)


def _load(file: Source, data: bytes, *, data_only: bool) -> Any:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
            return load_workbook(io.BytesIO(data), data_only=data_only, keep_links=False)
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise _unreadable(file, error) from None


def _unreadable(file: Source, error: Exception) -> ValueError:
    return ValueError(f"{file.path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.")


def _require_limits(file: Source, data: bytes) -> None:
    """Check the limits that openpyxl would exceed while loading. It makes a cell for each that a range covers."""
    from openpyxl.worksheet.cell_range import CellRange

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())  # zipfile reads no further than these say
        require_modest_inflation(file.path, size, len(data), free=FREE_WORKBOOK_INFLATION)
        if size > MAX_WORKBOOK_SIZE:
            raise ValueError(f"{file.path} inflates to over {MAX_WORKBOOK_SIZE // 10**6} MB. Save the sheet as CSV.")
        for markup in map(archive.read, archive.infolist()):
            require_no_entities(file.path, markup)
            sizes = [CellRange(name.decode()).size for name in _RANGE.findall(markup)]
            _require_few_cells(file, sum(each["rows"] * each["columns"] for each in sizes))
    except ARCHIVE_DAMAGE as error:
        raise _unreadable(file, error) from None


def _require_few_cells(file: Source, cells: int, rows: int = 0) -> None:
    if cells > MAX_WORKBOOK_CELLS or rows > _MAX_ROWS:
        raise ValueError(
            f"{file.path} has over {MAX_WORKBOOK_CELLS:,} cells or {_MAX_ROWS:,} rows in a sheet, empty ones included. "
            "Copy the list to a new workbook, or save it as CSV."
        )


def _formula_cells(file: Source, sheet: Any) -> list[str]:
    _require_few_cells(file, sheet.max_row * sheet.max_column, sheet.max_row)
    return [cell.coordinate for cells in sheet.iter_rows() for cell in cells if cell.data_type == "f"]


def _rows(sheet: Any, formula_cells: list[str]) -> list[Row]:
    rows = [Row(number, list(map(_text, cells))) for number, cells in enumerate(sheet.iter_rows(), 1)]
    # Programs that cannot calculate store nothing for a formula, or 0 for every one.
    results = [cell for name in formula_cells if (cell := sheet[name]).data_type == "n"]
    are_all_zero = all(cell.value == 0 for cell in results)
    for cell in results:
        if cell.value is None or are_all_zero:
            rows[cell.row - 1].cells[cell.column - 1] = UNCOMPUTED
    # A cell that reaches down over several rows, such as the id of several names, belongs to each.
    for merged in sheet.merged_cells.ranges:
        top, *below = rows[merged.min_row - 1 : merged.max_row]
        for row in filter(lambda row: row.width, below):
            row.cells[merged.min_col - 1] = top.cells[merged.min_col - 1]
    return [row for row in rows if row.width]


def _text(cell: Any) -> str:
    value = "" if cell.value is None else cell.value
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return _as_shown(int(value), cell.number_format or "") if is_number and value == int(value) else str(value)


def _as_shown(number: int, number_format: str) -> str:
    """Write a number with the leading zeros and the fixed text of a format such as 00000 or "ID-"000."""
    pattern = number_format.partition(";")[0]
    parts = _FORMAT_PART.findall(pattern)
    places = sum(bool(zero) for zero, *_ in parts)
    if not places or number < 0 or _FORMAT_PART.sub("", pattern):
        return str(number)
    padded = str(number).zfill(places)
    spare = len(padded) - places  # digits that the first place takes on
    digits = iter([padded[: spare + 1], *padded[spare + 1 :]])
    return "".join(next(digits) if zero else "".join(text) for zero, *text in parts)
