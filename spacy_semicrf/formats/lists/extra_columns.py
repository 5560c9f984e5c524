"""Finds a list's columns of weights, context and former ids, and reads what they hold for each id."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from ...errors import excerpt
from ..source import Column, Source
from ..tables import cell_at, tidy_heading
from .cells import amount_in, is_missing, thousands_mark

WeightColumn = Column | Literal[False]  # None to guess, and False for none
ContextColumns = Sequence[str | int] | str | Literal[False] | None

SAMPLE = 1000  # rows whose values are looked at

FORMER_ID_HEADING = re.compile(r"(former|old|alt|previous|prev|legacy)[ _-]?ids?")
WEIGHT_HEADING = re.compile(
    r"(.*[ _-])?(weight|prior|popularity|population|pop|inhabitants|residents|frequency|freq|counts?|mentions|views"
    r"|pageviews|sitelinks|followers|sales|employees|einwohner|poblaci[oó]n|habitant(e?s|i))([ _-]?(\d+|total|est))?"
)
_CONTEXT_HEADING = re.compile(
    r"(.*[ _-])?(context|(sub)?country|state|province|region|county|district|city|continent|brand|manufacturer|maker"
    r"|company|employer|organi[sz]ation|affiliation|department|team|club|party|author|artist|species|organism"
    r"|occupation|profession|industry|sector|category)([ _-]?(name|code))?"
)
_NEVER_CONTEXT = re.compile(r"(.*[ _-])?(type|kind|class|status|label|source|lang(uage)?|notes?|comments?)|.*(name|id)")
_PROPER_NAME = re.compile(r"[^\W\d_][\w.'’&,()-]*(?:[ |][\w.'’&,()-]+){0,5}")
_NO_WEIGHT = "weights are not numbers from 0 up, and count as unknown"


@dataclass
class ExtraColumns:
    """The settings for these columns and, once a reader has called `choose` and `add`, what they hold."""

    weight_column: WeightColumn = None
    context_columns: ContextColumns = None
    former_id_column: WeightColumn = None
    headings: list[str] = field(default_factory=list)  # of the context columns
    weights: dict[str, float] = field(default_factory=dict)  # by id
    context: dict[str, str] = field(default_factory=dict)  # by id: the cells, with tabs between
    former_ids: dict[str, str] = field(default_factory=dict)  # each with its entry's id; "" if several have it
    were_sought: bool = False
    _weight_at: int | None = None
    _former_at: int | None = None
    _thousands_mark: str = ""
    _context_at: list[int] = field(default_factory=list)

    @property
    def are_given(self) -> bool:
        return _is_given(self.weight_column) or bool(self.context_columns) or _is_given(self.former_id_column)

    @property
    def are_chosen(self) -> bool:
        return self._weight_at is not None or bool(self._context_at) or self._former_at is not None

    def choose(
        self, file: Source, headings: Sequence[str], rows: Sequence[Sequence[str]], others: Sequence[int]
    ) -> None:
        """Find the columns, from the first `rows`. Only `others` may be guessed. A missing heading is ""."""
        self.were_sought = True
        filled = [
            [row[i].strip() for row in rows if i < len(row) and not _is_empty(row[i])] for i in range(len(headings))
        ]
        if self.former_id_column is None:
            self._former_at = next((i for i in others if FORMER_ID_HEADING.fullmatch(headings[i])), None)
        elif _is_given(self.former_id_column):
            self._former_at = place_of(file, "former_id_column", self.former_id_column, headings)
        others = [i for i in others if i != self._former_at]
        if self.weight_column is None:
            self._weight_at = next((i for i in others if _seems_weight(headings[i], filled[i])), None)
        elif _is_given(self.weight_column):
            self._weight_at = place_of(file, "weight_column", self.weight_column, headings)
        if self._weight_at is not None:
            self._thousands_mark = thousands_mark(filled[self._weight_at])
        if (given := self.context_columns) is None:
            self._context_at = [i for i in others if i != self._weight_at and _seems_context(headings[i], filled[i])]
        elif given:
            columns = [given] if isinstance(given, str) else given
            self._context_at = [place_of(file, "context_columns", column, headings) for column in columns]

        def named(place: int) -> str:
            return repr(headings[place]) if headings[place] else f"column {place}"

        self.headings = [headings[i] or f"column {i}" for i in self._context_at]
        file.details += [] if self._weight_at is None else [f"weights from {named(self._weight_at)}"]
        file.details += [] if self._former_at is None else [f"former ids from {named(self._former_at)}"]
        file.details += [f"context from {named(i)}" for i in self._context_at]

    def add(self, file: Source, id_: str, cells: Sequence[str], place: str | int) -> None:
        """Note a row's former ids, and its weight and context unless its id has them already."""
        id_ = " ".join(id_.split())
        if self._weight_at is not None and self._weight_at < len(cells) and not _is_empty(cells[self._weight_at]):
            if (weight := amount_in(cells[self._weight_at], self._thousands_mark)) is None:
                self._report(file, cells[self._weight_at], file.place(place))
            else:
                self.weights.setdefault(id_, weight)
        values = [" ".join(cells[i].split()) if i < len(cells) else "" for i in self._context_at]
        values = ["" if is_missing(value) else value for value in values]
        if any(values):
            self.context.setdefault(id_, "\t".join(values))
        if self._former_at is not None:
            for former in re.split("[|;,\n]", cell_at(list(cells), self._former_at)):
                self.add_former_id(former, id_)

    def add_former_id(self, former: str, id_: str) -> None:
        former = " ".join(former.split())
        if id_ and former != id_ and not is_missing(former):
            self.former_ids[former] = id_ if self.former_ids.get(former, id_) == id_ else ""

    def _report(self, file: Source, cell: str, place: str) -> None:
        if self.weight_column is None:
            file.report.remark(_NO_WEIGHT, place)
        else:
            problem = (
                f"the weight {excerpt(cell)} is not a number from 0 up. Mend or empty it, or change `weight_column`."
            )
            file.report.bad(place, problem)


def _is_given(column: WeightColumn) -> bool:
    return column is not None and column is not False and column != ""


def _is_empty(cell: str) -> bool:
    return is_missing(cell) or cell.strip().lower() == "na"


def _seems_weight(heading: str, cells: Sequence[str]) -> bool:
    """Return True for a column of frequencies. A "net weight" says nothing about how often a thing is meant."""
    is_physical = heading.endswith("weight") and heading != "weight"
    numbers = sum(cell[0].isdigit() or cell[0] == "." for cell in cells)
    return bool(WEIGHT_HEADING.fullmatch(heading)) and not is_physical and 2 * numbers >= len(cells)


def _seems_context(heading: str, cells: Sequence[str]) -> bool:
    """Return True for a column with a usual heading of context, or with proper names under any."""
    if _CONTEXT_HEADING.fullmatch(heading):
        return True
    names = sum(bool(_PROPER_NAME.fullmatch(cell)) and not cell[0].islower() and len(cell) > 1 for cell in cells)
    are_flags = {cell.lower() for cell in cells} <= {"true", "false", "yes", "no"}
    return bool(heading) and not _NEVER_CONTEXT.fullmatch(heading) and not are_flags and names >= 0.9 * len(cells)


def place_of(file: Source, setting: str, column: object, headings: Sequence[str]) -> int:
    if type(column) is int and 0 <= column < len(headings):
        return column
    if isinstance(column, str) and tidy_heading(column) in headings:
        return headings.index(tidy_heading(column))
    raise ValueError(f"{file.path}: no column is {column!r} among {excerpt(list(headings), 200)}. Correct `{setting}`.")
