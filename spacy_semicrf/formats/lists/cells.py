"""Reads the values in a list's cells: numbers in any locale, and what spreadsheets put in the place of a value."""

import re
from collections.abc import Sequence

# #N/A, #REF! or #NAME?, as the languages of Excel and LibreOffice spell them; and a cell that was too narrow.
_ERROR = re.compile(
    r"#(N/[ADB]|NV|Н/Д|SAKNAS!|(DIV|ДЕЛ)/0!|[¡¿]?(REF|VALUE|NAME|NUM|NULL|SPILL|CALC|ERROR|BEZUG|WERT|ZAHL|VALEUR|NOM"
    r"|NOMBRE|VALOR|VALORE|NOME|RIF|NAAM|WAARDE|VERW|ССЫЛКА|ЗНАЧ|ИМЯ|ЧИСЛО) ?[!?])|Err:5\d\d|#{5,}"
)
_NO_VALUE = frozenset(["", "-", "--", "–", "?", "n/a", "nan", "null", "none", "unknown", "\\n"])
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[.,]\d+)?") for mark in ".,"}
_SPACING = re.compile(r"(?<=\d)[\s'’_](?=\d{3})|\s*%$")
_LARGEST = 1e38  # for float32


def is_error(cell: str) -> bool:
    return ("#" in cell or ":" in cell) and bool(_ERROR.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    """Return True if a cell is empty, or only says so. "NA" does not: it is also a code and an abbreviation."""
    return cell.strip().lower() in _NO_VALUE or is_error(cell)


def is_rounded_number(cell: str) -> bool:
    """Return True for a long number as a spreadsheet shortens it, such as 4.00638E+12."""
    return "E+" in cell and bool(_ROUNDED_NUMBER.fullmatch(cell.strip()))


def thousands_mark(cells: Sequence[str]) -> str:
    """Return the point or comma that a column has only between groups of three digits. Any other is a decimal mark."""
    having = {mark: [cell for cell in cells if mark in cell and cell[0].isdigit()] for mark in _GROUPED}
    marks = [mark for mark, pattern in _GROUPED.items() if all(map(pattern.fullmatch, having[mark]))]
    return max(marks, key=lambda mark: (len(having[mark]), mark == ","), default="")


def amount_in(cell: str, thousands_mark: str) -> float | None:
    """Return a cell's number, or None unless it is one from 0 up."""
    text = cell.strip()
    if not text.isdigit():
        is_grouped = thousands_mark and _GROUPED[thousands_mark].fullmatch(text)
        text = _SPACING.sub("", text.replace(thousands_mark, "") if is_grouped else text).replace(",", ".")
    try:
        amount = float(text)
    except ValueError:
        return None
    return amount if 0 <= amount < _LARGEST else None
