"""The comments and the title that may stand above a list of names."""

import re
from collections.abc import Iterable
from itertools import islice

from ..syntax.delimited import DELIMITERS, cells_of, tidy_heading
from .headings import name_heading

_COMMENT = re.compile(r"""\s*"?(#+|//+|%+|;+|--|!)(\s|$|[-=*#_~]{3}|[,;"]+$)""")
_RULE = re.compile(r"\s*([-=~_*^+`#─═—])\1{2,}[\s,;]*$")
_MOST_LINES = 10_000


def is_comment(line: str) -> bool:
    """ "#metoo" is a name."""
    return bool(_COMMENT.match(line)) and not line.startswith(";;") and bool(line.strip(" \t;"))


def is_rule(text: str) -> bool:
    """Such as the line under a title."""
    return bool(_RULE.match(text))


def preamble_of(lines: Iterable[str]) -> dict[int, str]:
    """Its lines, by their numbers from 1. A table's heading is not among them, even if it is commented."""
    head = [(number, line) for number, line in enumerate(islice(lines, _MOST_LINES), 1) if line.strip()]
    size = 0
    for i, (number, line) in enumerate(head):
        is_underlined = i + 1 < len(head) and head[i + 1][0] == number + 1 and is_rule(head[i + 1][1])
        follows_title = any(is_rule(earlier) for _, earlier in head[1:i][-1:]) and not head[i - 2][1].startswith("#")
        if is_comment(line) or is_rule(line) or (is_underlined and not follows_title and _width(line) == 1):
            size = i + 1
        elif not line.startswith("#"):
            break
    first_row = next((line for _, line in head[size:] if not line.startswith("#")), "")
    if _width(first_row) > 1:  # above a table, a comment needs no space
        size = next(i for i, (_, line) in enumerate(head) if i >= size and not line.startswith("#"))
    return {number: line for number, line in head[:size] if not _may_be_heading(line, first_row)}


def _width(line: str) -> int:
    """A comma with a space after it is prose."""
    prose = line.replace(", ", " ")
    return max(sum(1 for cell in cells_of(prose, mark) if cell.strip()) for mark in DELIMITERS)


def _may_be_heading(line: str, first_row: str) -> bool:
    if not line.startswith("#") or is_rule(line.lstrip("# ")):
        return False
    mark = max(DELIMITERS, key=first_row.count) if "\t" not in first_row else "\t"
    headings = list(map(tidy_heading, cells_of(line, mark)))
    is_as_wide = sum(map(bool, headings)) > 1 and len(headings) >= len(cells_of(first_row, mark)) > 1
    return is_as_wide or (len(headings) > 1 and bool(name_heading(headings)))
