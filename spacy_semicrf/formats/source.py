"""A file that is being read, and the choice of its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ..errors import MAX_DETECTED_BYTES
from .decoding import decode_lines, detect_encoding
from .files import open_binary, read_bytes, suffix_of
from .report import Report

Column = str | int | None  # a heading or key, or a number from 0
File = TypeVar("File", bound="Source")
Result = TypeVar("Result")
Found = TypeVar("Found", covariant=True)

_HEAD_LINES, _HEAD_WIDTH = 200, 100_000


@dataclass(kw_only=True)
class Source:
    """A file, as bytes or as lines. Each call reads it anew, so that no reader has to hold a large one."""

    path: Path
    encoding: str | None  # once it is read, the one that was detected
    report: Report
    content: bytes | None = None  # of an archive's member
    details: list[str] = field(default_factory=list, init=False)  # the reader's choices, for the commands to tell
    _parsed: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False)

    @cached_property
    def suffix(self) -> str:
        return suffix_of(self.path)

    def data(self, most: int = -1) -> bytes:
        return read_bytes(self.path, self.content, most=most)

    @cached_property
    def first_bytes(self) -> bytes:
        return self.data(4096)

    def lines_with_ends(self) -> Iterator[str]:
        self.encoding = self.encoding or detect_encoding(self.path, self.data(MAX_DETECTED_BYTES))
        with open_binary(self.path, self.content) as stream:
            yield from decode_lines(stream, self.path, self.encoding)

    def lines(self) -> Iterator[str]:
        return (line.rstrip("\r\n") for line in self.lines_with_ends())

    def text(self) -> str:
        """Return the whole text, with line feeds for its line ends."""
        return "\n".join(self.lines())

    @cached_property
    def first_lines(self) -> list[str]:
        """Enough lines to tell the format by, with their ends."""
        lines, filled = [], 0
        for line in self.lines_with_ends():
            lines.append(line)
            filled += bool(line.strip())
            if filled == _HEAD_LINES:
                break
        return lines

    @cached_property
    def head(self) -> list[str]:
        """Those of the first lines that are not blank, without their ends."""
        return [line[:_HEAD_WIDTH].rstrip("\r\n") for line in self.first_lines if line.strip()]

    @property
    def first_line(self) -> str:
        return self.head[0].strip() if self.head else ""

    def place(self, line: int | str) -> str:
        """Name a line for a message. A string is such a name already."""
        return line if isinstance(line, str) else f"{self.path}, line {line}"

    def once(self, parse: Callable[[Any], Result]) -> Result:
        """Return `parse(self)`, and keep it. Several formats need the same work to tell whether a file is theirs."""
        if parse not in self._parsed:
            self._parsed[parse] = parse(self)
        return self._parsed[parse]


class Format(NamedTuple, Generic[File, Found]):
    name: str  # as the `format` setting has it
    recognises: Callable[[File], bool]
    read: Callable[[File], Iterable[Found]]


def format_of(file: File, formats: Sequence[Format[File, Result]], name: str | None) -> Format[File, Result] | None:
    """Return the format with this name, or without a name the first that recognises the file."""
    if name is None:
        return next((known for known in formats if known.recognises(file)), None)
    by_name = {known.name: known for known in formats}
    if name not in by_name:
        raise ValueError(f"{file.path}: the `format` {name!r} is not known. Use one of {', '.join(sorted(by_name))}.")
    return by_name[name]
