"""Where in its file each part of an Example stands."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from spacy.tokens import Span

from .record import Mark, Record


class Places(NamedTuple):
    path: Path
    whole: str  # the file, and the line or number of the record
    word_lines: Sequence[int] = ()
    marks: Sequence[Mark] = ()  # those with a line of their own
    task: str | None = None  # in doccano

    @classmethod
    def of_record(cls, path: Path, record: Record) -> "Places":
        word_lines = record.tokens.lines if record.tokens else ()
        return cls(path, record.place, word_lines, [mark for mark in record.marks if mark.place], record.task)

    def of(self, span: Span) -> str:
        """The span is in the reference Doc."""
        if self.word_lines:
            return f"{self.path}, line {self.word_lines[span.start]}"
        overlapping = (mark.place for mark in self.marks if mark.start < span.end_char and span.start_char < mark.end)
        return next(overlapping, None) or self.whole
