"""A file that is being read, and the choice of its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from .decoding import decoded_lines, detect_encoding
from .opening import first_bytes, suffix_of
from .report import Report

Column = str | int | None  # a heading or key, or a number from 0
File = TypeVar("File", bound="Source")
Result = TypeVar("Result")
Found = TypeVar("Found", covariant=True)

_HEAD_LINES, _HEAD_WIDTH = 200, 100_000


@dataclass(kw_only=True)
class Source:
    path: Path
    encoding: str | None
    report: Report
    details: list[str] = field(default_factory=list, init=False)  # the reader's choices, for the commands to tell
    _parsed: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False)

    @property
    def suffix(self) -> str:
        return suffix_of(self.path)

    @cached_property
    def first_bytes(self) -> bytes:
        return first_bytes(self.path)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank."""
        return self.head_of(self.lines())

    @staticmethod
    def head_of(lines: Iterable[str]) -> list[str]:
        return [line[:_HEAD_WIDTH] for line in islice(filter(str.strip, lines), _HEAD_LINES)]

    @property
    def first_line(self) -> str:
        return self.head[0].strip() if self.head else ""

    @cached_property
    def _detected_encoding(self) -> str:
        return detect_encoding(self.path, self.encoding)

    def lines_with_ends(self) -> Iterator[str]:
        return decoded_lines(self.path, self._detected_encoding)

    def lines(self) -> Iterator[str]:
        return (line.rstrip("\r\n") for line in self.lines_with_ends())

    def text(self) -> str:
        """All of it, with line feeds for its line ends."""
        return "\n".join(self.lines())

    def place(self, line: int | str) -> str:
        """A string is a whole place already."""
        return line if isinstance(line, str) else f"{self.path}, line {line}"

    def once(self, parse: Callable[[Any], Result]) -> Result:
        """`parse(self)`, for work that several formats need in order to tell whether the file is theirs."""
        if parse not in self._parsed:
            self._parsed[parse] = parse(self)
        return self._parsed[parse]


class Format(NamedTuple, Generic[File, Found]):
    name: str  # as the `format` setting has it
    recognises: Callable[[File], bool]
    read: Callable[[File], Iterable[Found]]


def format_of(file: File, formats: Sequence[Format[File, Result]], name: str | None) -> Format[File, Result] | None:
    """The named one, or else the first that recognises the file."""
    if name is None:
        return next((known for known in formats if known.recognises(file)), None)
    by_name = {known.name: known for known in formats}
    if name not in by_name:
        raise ValueError(f"{file.path}: the `format` {name!r} is not known. Use one of {', '.join(sorted(by_name))}.")
    return by_name[name]
