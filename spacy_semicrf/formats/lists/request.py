"""What every reader of a list is given, and gives back."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, NamedTuple

from ..source import Column, Format, Source
from .extra_columns import ContextColumns, ExtraColumns, WeightColumn, place_of
from .headings import is_for_synonyms
from .preamble import preamble_of

IdColumn = Column | Literal[False]  # None to guess, and False for none
SynonymColumns = Sequence[str | int] | str | Literal[False] | None


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    """How to read a list's file. `add_dictionary` describes the options."""

    column: Column = None
    id_column: IdColumn = None
    label: str | None = None
    encoding: str | None = None
    format: str | None = None
    synonym_columns: SynonymColumns = None
    weight_column: WeightColumn = None
    context_columns: ContextColumns = None


LIST_OPTIONS = tuple(each.name for each in fields(ListOptions))


@dataclass(kw_only=True)
class ListFile(Source):
    """The arguments of `read_list`."""

    column: Column
    id_column: Column
    label: str | None
    extra: ExtraColumns
    synonym_columns: SynonymColumns = None
    has_no_ids: bool = False  # the user says so
    takes_lines_as_they_are: bool = False  # the user has said that each is a name
    skipped_lines: Collection[int] = ()  # they read as blank

    @cached_property
    def without_preamble(self) -> "ListFile":
        """For tables and plain lists."""
        if not (preamble := preamble_of(self.lines())):
            return self
        body = replace(self, skipped_lines=preamble, encoding=self._detected_encoding)
        body.details = self.details
        return body

    def lines_with_ends(self) -> Iterator[str]:
        lines = super().lines_with_ends()
        if not self.skipped_lines:
            return lines
        return ("\n" if number in self.skipped_lines else line for number, line in enumerate(lines, 1))

    @property
    def wants_synonyms(self) -> bool:
        return self.synonym_columns is None or type(self.synonym_columns) is int or bool(self.synonym_columns)

    def synonym_places(self, headings: Sequence[str]) -> list[int]:
        """The columns that hold synonyms. A heading is "" if there is none."""
        if (given := self.synonym_columns) is None:
            return [i for i, heading in enumerate(headings) if is_for_synonyms(heading)]
        columns = [given] if isinstance(given, str) or type(given) is int else given or []
        return [place_of(self, "synonym_columns", column, headings) for column in columns]


class Entry(NamedTuple):
    name: str
    id: str  # "" if it has none
    place: str | int  # a line's number will do


ListFormat = Format[ListFile, Entry]
