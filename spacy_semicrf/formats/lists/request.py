"""What every reader of a list is given, and gives back."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, NamedTuple

from ...errors import warn
from ..source import Column, Format, Source
from ..tables import Row
from .columns import heading_key, is_for_synonyms
from .extra_columns import ContextColumns, ExtraColumns, WeightColumn, place_of
from .header import find_own_header, preamble_of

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
    former_id_column: IdColumn = None
    label_column: Column = None


LIST_OPTIONS = tuple(each.name for each in fields(ListOptions))


@dataclass(kw_only=True)
class ListFile(Source):
    """A list's file, with the arguments of `read_list`."""

    column: Column
    id_column: Column
    label: str | None
    label_column: Column
    own_names: Sequence[str]  # its label, its name and its file's name, any of which may be its heading
    extra: ExtraColumns
    synonym_columns: SynonymColumns = None
    has_no_ids: bool = False  # the user says so
    takes_lines_as_they_are: bool = False  # the user has said that each is a name
    skipped_lines: Collection[int] = ()  # they read as blank

    @cached_property
    def without_preamble(self) -> "ListFile":
        """The same file, in which the comments and the title above the names read as blank lines."""
        if not (preamble := preamble_of(self.lines())):
            return self
        body = replace(self, skipped_lines=preamble)
        body.details = self.details
        return body

    def lines_with_ends(self) -> Iterator[str]:
        lines = super().lines_with_ends()
        if not self.skipped_lines:
            return lines
        return ("\n" if number in self.skipped_lines else line for number, line in enumerate(lines, 1))

    def own_header(self, rows: list[Row], column: int) -> Row | None:
        """Return the row that only names the list itself. A file may also be named after its first entry, so warn."""
        header = find_own_header(rows, column, self.own_names)
        if header and heading_key(word := header.cell(column)) not in ("", heading_key(self.label or "")):
            self.warn_of_heading(word)
        return header

    def warn_of_heading(self, word: str) -> None:
        warn(f'{self.path}: {word.strip()!r} was taken as its heading. If it is a name, put a row "name" above it.')

    @property
    def wants_synonyms(self) -> bool:
        return self.synonym_columns is None or type(self.synonym_columns) is int or bool(self.synonym_columns)

    def synonym_places(self, headings: Sequence[str]) -> list[int]:
        """Return the columns that hold synonyms. A missing heading is ""."""
        if (given := self.synonym_columns) is None:
            return [i for i, heading in enumerate(headings) if is_for_synonyms(heading)]
        columns = [given] if isinstance(given, str) or type(given) is int else given or []
        return [place_of(self, "synonym_columns", column, headings) for column in columns]


class Entry(NamedTuple):
    name: str
    id: str  # "" if it has none
    place: str | int  # a line's number will do
    label: str = ""  # from the `label_column`


ListFormat = Format[ListFile, Entry]
