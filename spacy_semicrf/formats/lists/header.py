"""Finds where a list begins: the comments and the title above it, and its header."""

import re
from collections.abc import Collection, Iterable
from itertools import islice, takewhile

from ..source import Column
from ..tables import DELIMITERS, HEADER_WITHIN, Row, cells_of, has_only_titles_above, tidy_heading
from .cells import is_error
from .columns import heading_key, id_heading, is_for_synonyms, name_heading

PLAIN_HEADINGS = ("name", "names")  # no list has these as names

_COMMENT = re.compile(r"""\s*"?(#+|//+|%+|;+|--|!)(\s|$|[-=*#_~]{3}|[,;"]+$)""")
_RULE = re.compile(r"\s*([-=~_*^+`#─═—])\1{2,}[\s,;]*$")
_MOST_LINES = 10_000


def _is_comment(line: str) -> bool:
    """Return True for a comment, which has a space or a rule after its sign. "#metoo" is a name."""
    return bool(_COMMENT.match(line)) and not line.startswith(";;") and bool(line.strip(" \t;"))


def is_rule(text: str) -> bool:
    """Return True for a line of dashes or the like, such as that under a title."""
    return bool(_RULE.match(text))


def preamble_of(lines: Iterable[str]) -> dict[int, str]:
    """Return the comments and the title above a list, by line number. A commented header is not among them."""
    head = [(number, line) for number, line in enumerate(islice(lines, _MOST_LINES), 1) if line.strip()]
    size = 0
    for i, (number, line) in enumerate(head):
        is_underlined = i + 1 < len(head) and head[i + 1][0] == number + 1 and is_rule(head[i + 1][1])
        follows_title = any(is_rule(earlier) for _, earlier in head[1:i][-1:]) and not head[i - 2][1].startswith("#")
        if _is_comment(line) or is_rule(line) or (is_underlined and not follows_title and _width(line) == 1):
            size = i + 1
        elif not line.startswith("#"):
            break
    first_row = next((line for _, line in head[size:] if not line.startswith("#")), "")
    if _width(first_row) > 1:  # above a table, a comment needs no space
        size = next(i for i, (_, line) in enumerate(head) if i >= size and not line.startswith("#"))
    return {number: line for number, line in head[:size] if not _may_be_heading(line, first_row)}


def _width(line: str) -> int:
    """Count a line's cells under any delimiter. A comma with a space after it is prose."""
    prose = line.replace(", ", " ")
    return max(sum(1 for cell in cells_of(prose, mark) if cell.strip()) for mark in DELIMITERS)


def _may_be_heading(line: str, first_row: str) -> bool:
    if not line.startswith("#") or is_rule(line.lstrip("# ")):
        return False
    mark = max(DELIMITERS, key=first_row.count) if "\t" not in first_row else "\t"
    headings = list(map(tidy_heading, cells_of(line, mark)))
    is_as_wide = sum(map(bool, headings)) > 1 and len(headings) >= len(cells_of(first_row, mark)) > 1
    return is_as_wide or (len(headings) > 1 and bool(name_heading(headings)))


def is_commented(row: Row) -> bool:
    return row.cells[0].startswith("#") and not is_error(row.cells[0])


def find_header(rows: list[Row], column: Column) -> Row | None:
    """Return the row that has a usual heading of names, or the given one."""
    comments = len(list(takewhile(is_commented, rows)))
    found = [row for i, row in enumerate(rows[: comments + HEADER_WITHIN]) if _may_be_header(row, rows[:i], column)]
    # A title may be the header's own word; the header is then the wider row.
    return max(found[:2], key=lambda row: row.width, default=None)


def _may_be_header(row: Row, above: list[Row], column: Column) -> bool:
    headings = row.headings
    if isinstance(column, str):
        return tidy_heading(column) in headings
    if (name := name_heading(headings)) is None:
        return False
    if id_heading(headings) or any(map(is_for_synonyms, headings)):
        return True
    if not above:
        return column is None or not any(character.isdigit() for character in "".join(headings))
    titles = [each for each in above if not is_commented(each)]
    return has_only_titles_above(row, titles, is_plain_header=name in PLAIN_HEADINGS)


def find_commented_header(rows: list[Row]) -> Row | None:
    """Return the last comment above a table that has several cells. Its headings are none of the usual ones."""
    comments = list(takewhile(is_commented, rows))
    if len(comments) == len(rows) or any(map(is_commented, rows[len(comments) :])):
        return None
    return next((row for row in reversed(comments) if row.width > 1), None)


def find_own_header(rows: list[Row], column: int, own_names: Collection[str]) -> Row | None:
    """Return the row whose cell in this column only repeats the list's label or name, or says "name"."""
    keys = set(map(heading_key, own_names)) - {""}
    for i, row in enumerate(rows[: min(HEADER_WITHIN, len(rows) - 1)]):
        is_heading = heading_key(row.cell(column)) in keys or tidy_heading(row.cell(column)) in PLAIN_HEADINGS
        if is_heading and has_only_titles_above(row, rows[:i], is_plain_header=True):
            return row
    return None
