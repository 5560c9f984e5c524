"""Rejoins labels that have spaces, where spaces also part the columns: "Blue B-Point of interest"."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from ..tables import Row
from .tags import is_prefixed

_LABEL_STUDIO = ["-X-", "_"]  # its second and third cells
_ID_OR_LINK = re.compile(r"[A-Za-z.]\d|\d{3}|[_:=]")
_MOST_ENDINGS = 10  # of labels with one first word


def with_whole_labels(all_rows: Iterable[Row]) -> list[Row]:
    """Join the cells from a tag to the end of its row, if O ends its rows too."""
    rows = list(all_rows)
    outside = [row.cells for row in rows if "O" in row.cells[1:] and row.cells[0] != "-DOCSTART-"]
    widths = Counter(len(cells) for cells in outside if cells[-1] == "O")
    usual_place = widths.most_common(1)[0][0] - 1 if 2 * widths.total() > len(outside) else None
    places = [_place_of_tag(row.cells, usual_place) for row in rows]
    tags = [row.cells[place:] for row, place in zip(rows, places, strict=True) if place]
    if not (any(row.cells[1:3] == _LABEL_STUDIO for row in rows) or _are_labels(tags)):
        return rows
    return [
        Row(row.line, [*row.cells[:place], " ".join(row.cells[place:])]) if place else row
        for row, place in zip(rows, places, strict=True)
    ]


def _place_of_tag(cells: list[str], usual: int | None) -> int | None:
    """Return the place of a row's tag if more cells follow it; else None."""
    if cells[1:3] == _LABEL_STUDIO:
        return 3 if len(cells) > 4 else None
    if usual is None or cells[0] == "#":
        return None
    return next((i for i in range(usual, len(cells) - 1) if is_prefixed(cells[i])), None)


def _are_labels(tags: list[list[str]]) -> bool:
    """Return True if the cells after tags belong to the labels. Some files have an id or a link there."""
    endings = defaultdict(set)
    for first, *rest in tags:
        if any(_ID_OR_LINK.search(word) and not is_prefixed(word) for word in rest):
            return False
        endings[first[2:]].add(" ".join(rest))
    return all(len(each) <= _MOST_ENDINGS for each in endings.values())
