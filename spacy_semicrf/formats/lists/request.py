"""What every reader of a list is given, and gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from ..source import Column, Format, Source
from .extra_columns import ExtraColumns


@dataclass(kw_only=True)
class ListFile(Source):
    """The arguments of `read_list`."""

    column: Column
    id_column: Column
    label: str | None
    extra: ExtraColumns


class Entry(NamedTuple):
    name: str
    id: str  # "" if it has none
    place: str | int  # a line's number will do


ListFormat = Format[ListFile, Entry]
