"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from ...errors import FREE_WORKBOOK_INFLATION, MAX_WORKBOOK_CELLS, MAX_WORKBOOK_SIZE, require_modest_inflation
from ..opening import open_binary
from ..syntax.delimited import Row
from ..syntax.xml import require_no_entities
from .request import Entry, ListFile, ListFormat
from .tables import UNCOMPUTED, find_header, table_entries

_MAX_ROWS = 1_048_576  # Excel's own limit
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A cell with a formula, unless its type says that a string or an error was worked out.
_FORMULA = re.compile(rb'<(?:\w+:)?c\b(?![^>]*\bt="(?:str|e)")[^>]*\br="([A-Z]+\d+)"[^>]*>\s*<(?:\w+:)?f[\s>/]')
_FORMAT_PART = re.compile(r'(0)|"([^"]*)"|\\(.)|([-/ :()])')  # a digit, or text in one of three notations


class _OutOfBounds(ValueError):
    pass


def _recognises(file: ListFile) -> bool:
    is_archive = file.first_bytes.startswith(b"PK\x03\x04")
    return file.suffix in (".xlsx", ".xlsm") or (is_archive and b"xl/" in file.first_bytes)


def _read(file: ListFile) -> Iterator[Entry]:
    """From the first sheet that has the header, or else the first that has anything."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ImportError(f"Reading {file.path} needs openpyxl: install it, or save the sheet as CSV.") from None
    with open_binary(file.path) as stream:
        data = io.BytesIO(stream.read())
    try:
        _check_archive(file, data)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
            book = load_workbook(data, read_only=True, data_only=True)
            sheets = {sheet.title: _rows(file, sheet) for sheet in book.worksheets}
    except _OutOfBounds:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise ValueError(f"{file.path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None
    title = max(sheets, key=lambda title: (find_header(sheets[title], file.column) is not None, bool(sheets[title])))
    file.details.append(f"sheet {title!r}")
    return table_entries(file, sheets[title])


def _check_archive(file: ListFile, data: io.BytesIO) -> None:
    archive = zipfile.ZipFile(data)
    size = sum(member.file_size for member in archive.infolist())  # zipfile reads no further than these say
    try:
        require_modest_inflation(file.path, size, len(data.getbuffer()), free=FREE_WORKBOOK_INFLATION)
        if size > MAX_WORKBOOK_SIZE:
            raise ValueError(f"{file.path} inflates to over {MAX_WORKBOOK_SIZE // 10**6} MB. Save the sheet as CSV.")
        for member in archive.infolist():
            with archive.open(member) as part:
                require_no_entities(file.path, part)
    except ValueError as error:
        raise _OutOfBounds(error) from None


def _rows(file: ListFile, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, and openpyxl would stop there
    rows, count = {}, 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        if count > MAX_WORKBOOK_CELLS or number > _MAX_ROWS:
            raise _OutOfBounds(
                f"{file.path} has over {MAX_WORKBOOK_CELLS:,} cells or {_MAX_ROWS:,} rows, empty ones included. Copy "
                "the list to a new workbook."
            )
        if cells:
            rows[number] = ["" if cell.value is None else _text(cell) for cell in cells]
    with sheet._get_source() as source:  # in its frugal mode openpyxl tells of neither formulas nor merged cells
        markup = source.read()
    _mark_uncomputed(rows, markup)
    filled = [Row(number, cells) for number, cells in rows.items() if any(map(str.strip, cells))]
    _fill_merged(filled, markup)
    return filled


def _mark_uncomputed(rows: dict[int, list[str]], markup: bytes) -> None:
    """Programs that cannot calculate store nothing for a formula, or 0 for every one."""
    from openpyxl.utils import coordinate_to_tuple

    places = [coordinate_to_tuple(name.decode()) for name in _FORMULA.findall(markup)]
    uncomputed = ("", "0") if all(rows[row][column - 1] == "0" for row, column in places) else ("",)
    for row, column in places:
        if rows[row][column - 1] in uncomputed:
            rows[row][column - 1] = UNCOMPUTED


def _fill_merged(rows: list[Row], markup: bytes) -> None:
    """A cell that reaches down over several rows, such as the id of several names, belongs to each."""
    from openpyxl.utils import range_boundaries

    lines = [row.line for row in rows]
    for name in set(_MERGED.findall(markup)):
        column, top, _, bottom = range_boundaries(name.decode())
        below = bisect_right(lines, top)
        if below and lines[below - 1] == top and column <= len(rows[below - 1].cells):
            for _, cells in rows[below : bisect_right(lines, bottom)]:
                cells += [""] * (column - len(cells))
                cells[column - 1] = rows[below - 1].cells[column - 1]


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":  # such as #N/A
        return ""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return _as_shown(int(value), cell.number_format or "") if is_number and value == int(value) else str(value)


def _as_shown(number: int, number_format: str) -> str:
    """With the leading zeros and the fixed text of a format such as 00000 or "ID-"000."""
    pattern = number_format.partition(";")[0]
    parts = _FORMAT_PART.findall(pattern)
    places = sum(bool(zero) for zero, *_ in parts)
    if not places or number < 0 or _FORMAT_PART.sub("", pattern):
        return str(number)
    padded = str(number).zfill(places)
    spare = len(padded) - places  # digits that the first place takes on
    digits = iter([padded[: spare + 1], *padded[spare + 1 :]])
    return "".join(next(digits) if zero else "".join(text) for zero, *text in parts)


FORMAT = ListFormat("xlsx", _recognises, _read)
