"""WebListing (McCallum and Li, 2003): grows a list from the formatting in which its seeds stand on web pages."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .normalise import fold

_FURNITURE = ["script", "style", "noscript", "template", "nav", "footer", "aside", "select", "button", "rt"]
_ROLES = re.compile("navigation|contentinfo|search|menu|doc-(noteref|endnotes|bibliography)")
_HIDDEN = re.compile(r"display\s*:\s*none")
_FOOTNOTE = re.compile(r"\[[^\]]{1,12}\]|[*†‡§¶]+")
_INLINE = ["a", "b", "strong", "i", "em", "cite", "span"]
_ITEMS = ["li", "dt", "dd", "h2", "h3", "h4", "h5", "p", "div"]
_REMARK = re.compile(r"\s+[(–—]|\s+-\s|,\s|:\s")
_MAX_WORDS = 16
_MAX_SPAN = 1000


class Found(NamedTuple):
    name: str
    score: float
    lists: int  # how many tables or lists it stands in with the seeds


def _key(name: str) -> str:
    return fold(name).replace(" ", "")


def _parse(html: bytes | str) -> Any:
    try:
        import html5lib  # noqa: F401
        from bs4 import BeautifulSoup
    except ImportError:
        raise ImportError("Reading HTML needs beautifulsoup4 and html5lib, which the extra `html` installs.") from None
    page = BeautifulSoup(html, "html5lib")
    footnotes = [sup for sup in page.find_all("sup") if sup.find("a") or len(sup.get_text().strip()) == 1]
    for element in [*page.find_all(_FURNITURE), *page.find_all(role=_ROLES), *page.find_all(style=_HIDDEN), *footnotes]:
        element.extract()
    for line_break in page.find_all("br"):
        line_break.replace_with(" ")
    return page


def _tidy(text: str) -> str:
    return " ".join(_FOOTNOTE.sub("", text).split())


def _readings(element: Any) -> Iterator[tuple[str, str]]:
    """(formatting, text) for each way that a cell or item might hold a name, the most literal first."""
    nested = ("ul", "ol", "dl", "table", "div", "p") if element.name not in ("td", "th") else ("table",)
    own = [child for child in element.children if child.name not in nested]
    text = _tidy("".join(child.get_text() for child in own))
    yield "whole", text
    inner = [e for child in own if child.name for e in (child, *child.find_all(_INLINE)) if e.name in _INLINE]
    for tag in _INLINE:
        if first := next((t for e in inner if e.name == tag and (t := _tidy(e.get_text()))), None):
            yield tag, first
    yield "lead", _REMARK.split(text)[0]


def _size(cell: Any, attribute: str) -> int:
    value = str(cell.get(attribute, "")).strip()
    return min(max(int(value), 1), _MAX_SPAN) if value.isdecimal() and len(value) < 9 else 1


def _columns(table: Any) -> Iterator[list[Any]]:
    """The cells of each column, headings apart, allowing for cells that span rows or columns."""
    columns: dict[int, list[Any]] = defaultdict(list)
    busy_until: dict[int, int] = {}
    rows = [
        row
        for part in table.find_all(["thead", "tbody"], recursive=False)
        for row in part.find_all("tr", recursive=False)
    ]
    has_data = table.find("td") is not None
    for number, row in enumerate(rows):
        cells, column = row.find_all(["td", "th"], recursive=False), 0
        is_heading = row.parent.name == "thead" or (has_data and all(cell.name == "th" for cell in cells))
        for cell in cells:
            while busy_until.get(column, 0) > number:
                column += 1
            width = _size(cell, "colspan")
            if not is_heading and width == 1:
                columns[column].append(cell)
            busy_until.update(dict.fromkeys(range(column, column + width), number + _size(cell, "rowspan")))
            column += width
    yield from columns.values()


def _series(page: Any) -> Iterator[list[Any]]:
    """Elements that stand alike: a table's column, or the items of neighbouring lists with one path from the root."""
    for table in page.find_all("table"):
        yield from _columns(table)
    by_parent: dict[tuple, list[Any]] = defaultdict(list)
    for item in page.find_all(_ITEMS):
        classes = tuple(item.get("class", ())) if item.name in ("p", "div") else ()
        by_parent[item.name, classes, id(item.parent)].append(item)
    yield from by_parent.values()
    # A list that headings cut into parts (A, B, C...) counts as one, if no part has seeds enough by itself.
    cousins: dict[tuple, list[list[Any]]] = defaultdict(list)
    for (tag, classes, _), items in by_parent.items():
        holder = items[0].parent
        cousins[tag, classes, holder.name, tuple(holder.get("class", ())), id(holder.parent)].append(items)
    yield from (_Parts(parts) for parts in cousins.values() if len(parts) > 1)


class _Parts(list):
    def __init__(self, parts: list[list[Any]]) -> None:
        super().__init__(item for part in parts for item in part)


def _names(series: list[Any], seeds: set[str]) -> tuple[dict[str, str], set[str]]:
    """The series' names by key, under the formatting that shows most seeds, and those seeds."""
    by_format: dict[str, dict[str, str]] = defaultdict(dict)
    for element in series:
        for formatting, text in _readings(element):
            if (key := _key(text)) and len(text.split()) <= _MAX_WORDS and len(text) <= 200:
                by_format[formatting].setdefault(key, text)
    order = [*_INLINE, "whole", "lead"]

    def merit(formatting: str) -> tuple[int, bool, int]:
        names = by_format[formatting]
        return len(seeds & names.keys()), len(names) >= 0.98 * len(by_format["whole"]), -order.index(formatting)

    best = by_format[max(list(by_format), key=merit)] if by_format else {}
    return best, seeds & best.keys()


def expand(seeds: Iterable[str], pages: Iterable[bytes | str], min_seeds: int = 2) -> list[Found]:
    """The other names in the series that hold the seeds, best first.

    A series must hold `min_seeds` seeds, and most of as many as the best series on its page holds.
    """
    keys = {_key(seed) for seed in seeds} - {""}
    found: dict[str, Found] = {}
    for html in pages:
        candidates = [(series, *_names(series, keys)) for series in _series(_parse(html)) if len(series) > min_seeds]
        plain = max((len(held) for series, _, held in candidates if not isinstance(series, _Parts)), default=0)
        candidates = [c for c in candidates if not isinstance(c[0], _Parts) or len(c[2]) > plain]
        most = max((len(held) for _, _, held in candidates), default=0)
        for _, names, held in candidates:
            if len(held) >= max(min_seeds, 0.7 * min(most, 10)):
                for key in names.keys() - held:
                    name, score, lists = found.get(key, Found(names[key], 0.0, 0))
                    found[key] = Found(name, score + len(held) ** 1.5 / len(names) ** 0.5, lists + 1)
    return sorted(found.values(), key=lambda item: (-item.score, item.name))
