"""WebListing (McCallum and Li, 2003): grows a list from the formatting in which its seeds stand on web pages."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .normalise import spelling_of

_BOILERPLATE = ["script", "style", "noscript", "template", "nav", "footer", "aside", "select", "button", "rt"]
_ROLES = re.compile("navigation|contentinfo|search|menu|doc-(noteref|endnotes|bibliography)")
_HIDDEN = re.compile(r"display\s*:\s*none")
_FOOTNOTE = re.compile(r"\[[^\]]{1,12}\]|[*†‡§¶]+")
_INLINE = ["a", "b", "strong", "i", "em", "cite", "span"]
_ITEMS = ["li", "dt", "dd", "h2", "h3", "h4", "h5", "p", "div"]
_REMARK = re.compile(r"\s+[(–—]|\s+-\s|,\s|:\s")
_FORMATS = [*_INLINE, "whole", "lead"]  # in order of preference
_MAX_WORDS, _MAX_CHARACTERS = 16, 200  # of a name
_MAX_SPAN = 1000  # rows or columns of one cell
_NEARLY_ALL = 0.98
# A series needs this share of the seeds that its page's best one holds, counting so many at most.
_SHARE_OF_BEST, _ENOUGH_FOR_BEST = 0.7, 10


class FoundName(NamedTuple):
    name: str
    score: float
    lists: int  # how many tables or lists it stands in with the seeds


class _Series(NamedTuple):
    """Elements that stand alike: a table's column, or the items of a list."""

    elements: list[Any]
    is_joined: bool = False  # made of neighbouring lists, such as one that headings cut into A, B, C...


class _SeriesNames(NamedTuple):
    names: dict[str, str]  # by spelling
    seeds: set[str]  # the spellings among them that are seeds


def _without_boilerplate(page: Any) -> Any:
    footnotes = [sup for sup in page.find_all("sup") if sup.find("a") or len(sup.get_text().strip()) == 1]
    for element in [
        *page.find_all(_BOILERPLATE),
        *page.find_all(role=_ROLES),
        *page.find_all(style=_HIDDEN),
        *footnotes,
    ]:
        element.extract()
    for line_break in page.find_all("br"):
        line_break.replace_with(" ")
    return page


def _tidy(text: str) -> str:
    return " ".join(_FOOTNOTE.sub("", text).split())


def _texts(element: Any) -> Iterator[tuple[str, str]]:
    """Yield (formatting, text) for each way that a cell or item might hold a name, the most literal first."""
    nested = ("ul", "ol", "dl", "table", "div", "p") if element.name not in ("td", "th") else ("table",)
    own = [child for child in element.children if child.name not in nested]
    text = _tidy("".join(child.get_text() for child in own))
    yield "whole", text
    inner = [part for child in own if child.name for part in (child, *child.find_all(_INLINE))]
    for tag in _INLINE:
        texts = (_tidy(part.get_text()) for part in inner if part.name == tag)
        if first := next(filter(None, texts), None):
            yield tag, first
    yield "lead", _REMARK.split(text)[0]


def _size(cell: Any, attribute: str) -> int:
    value = str(cell.get(attribute, "")).strip()
    return min(max(int(value), 1), _MAX_SPAN) if value.isdecimal() and len(value) < 9 else 1


def _columns(table: Any) -> Iterator[list[Any]]:
    """Yield the cells of each column without the headings, allowing for cells that span rows or columns."""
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


def _series(page: Any) -> Iterator[_Series]:
    for table in page.find_all("table"):
        yield from map(_Series, _columns(table))
    siblings: dict[tuple, list[Any]] = defaultdict(list)
    for item in page.find_all(_ITEMS):
        classes = tuple(item.get("class", ())) if item.name in ("p", "div") else ()
        siblings[item.name, classes, id(item.parent)].append(item)
    yield from map(_Series, siblings.values())
    cousins: dict[tuple, list[list[Any]]] = defaultdict(list)
    for (tag, classes, _), items in siblings.items():
        holder = items[0].parent
        cousins[tag, classes, holder.name, tuple(holder.get("class", ())), id(holder.parent)].append(items)
    for lists in cousins.values():
        if len(lists) > 1:
            yield _Series([item for items in lists for item in items], is_joined=True)


def _read(series: _Series, seeds: set[str]) -> _SeriesNames:
    """Read a series' names under the formatting that shows most seeds."""
    by_format: dict[str, dict[str, str]] = defaultdict(dict)
    for element in series.elements:
        for formatting, text in _texts(element):
            is_short = len(text.split()) <= _MAX_WORDS and len(text) <= _MAX_CHARACTERS
            if is_short and (spelling := spelling_of(text)):
                by_format[formatting].setdefault(spelling, text)

    def merit(formatting: str) -> tuple[int, bool, int]:
        names = by_format[formatting]
        covers_series = len(names) >= _NEARLY_ALL * len(by_format["whole"])
        return len(seeds & names.keys()), covers_series, -_FORMATS.index(formatting)

    names = by_format[max(list(by_format), key=merit)] if by_format else {}
    return _SeriesNames(names, seeds & names.keys())


def _readings_with_seeds(page: Any, seeds: set[str], min_seeds: int) -> list[_SeriesNames]:
    long_enough = [series for series in _series(page) if len(series.elements) > min_seeds]
    readings = [_read(series, seeds) for series in long_enough if not series.is_joined]
    # Lists count as one only if that shows more seeds than any series does by itself.
    most_alone = max((len(reading.seeds) for reading in readings), default=0)
    joined = (_read(series, seeds) for series in long_enough if series.is_joined)
    readings += [reading for reading in joined if len(reading.seeds) > most_alone]
    most = max((len(reading.seeds) for reading in readings), default=0)
    needed = max(min_seeds, _SHARE_OF_BEST * min(most, _ENOUGH_FOR_BEST))
    return [reading for reading in readings if len(reading.seeds) >= needed]


def expand(seeds: Iterable[str], pages: Iterable[Any], min_seeds: int = 2) -> list[FoundName]:
    """Return the other names in the series that hold the seeds, best first.

    The pages are Beautiful Soup's trees, and are changed. A series must hold `min_seeds` seeds, and most
    of as many as the best series on its page holds.
    """
    spellings = {spelling_of(seed) for seed in seeds} - {""}
    found: dict[str, FoundName] = {}
    for page in pages:
        for reading in _readings_with_seeds(_without_boilerplate(page), spellings, min_seeds):
            score = len(reading.seeds) ** 1.5 / len(reading.names) ** 0.5
            for spelling in reading.names.keys() - reading.seeds:
                earlier = found.get(spelling, FoundName(reading.names[spelling], score=0.0, lists=0))
                found[spelling] = FoundName(earlier.name, earlier.score + score, earlier.lists + 1)
    return sorted(found.values(), key=lambda item: (-item.score, item.name))
