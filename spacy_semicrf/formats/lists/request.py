"""What every reader of a list is given, and gives back."""

from typing import NamedTuple

from ..text import PathName

NAME_HEADERS = ("name", "names", "term", "terms", "entry", "text", "pattern")

Column = str | int | None
Pair = tuple[str, str]  # a name and its id, or ""


class ListFile(NamedTuple):
    """The arguments of `read_list`."""

    path: PathName
    column: Column
    id_column: Column
    label: str | None
    encoding: str | None
