"""What every reader of a corpus is given, and what it yields: one labelled text, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Span
from spacy.training import Example

from ..ids import labelled_id
from ..source import Column, Format, Source

NOT_LEARNED = "tasks were skipped, rejected or never labelled, and are not taught as true"

_NO_IDS = ("-", "-1", "_", "*", "none", "null", "cui-less")


def one_id(value: object) -> str:
    """Return an entity's id as a file gives it; "" if it has none, or several."""
    text = labelled_id(str(value)) if type(value) in (str, int) else ""
    return "" if text.lower() in _NO_IDS or "|" in text else text


class Verdict(Enum):
    RIGHT = "right"
    UNSURE = "unsure"  # its words count as unlabelled
    WRONG = "wrong"


class Mark(NamedTuple):
    """A labelled span as a file gives it."""

    start: int
    end: int  # excluded
    label: str
    quoted: str | None = None  # what the file says stands there
    verdict: Verdict = Verdict.RIGHT
    place: str | None = None  # if it has a line of its own
    kb_id: str = ""


class Counting(NamedTuple):
    """How a tool counts offsets."""

    utf16: bool  # as JavaScript does: an emoji is two
    crlf_as_one: bool = False  # the line ends were changed before labelling, or after it


# How a record's offsets may have been counted, if its text does not show.
CHARACTERS, UTF16 = (Counting(utf16=False),), (Counting(utf16=True),)


class Tokens(NamedTuple):
    words: list[str]
    spaces: list[bool]
    sentence_starts: list[bool]
    lines: list[int]  # of each word, if the record has several; else empty


class Record(NamedTuple):
    """One labelled text, whatever file it came from."""

    place: str  # the file and the line
    text: str
    marks: list[Mark]
    countings: tuple[Counting, ...] = ()  # its tool's; none if the offsets are the reader's own, and so right
    is_complete: bool = True  # the other words are known to be outside
    tokens: Tokens | None = None  # of a file that has tokens in place of a text
    task: str | None = None  # its id in doccano, where several members may have a version of it


class Places(NamedTuple):
    """Where in its file each part of an Example stands."""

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
        """Name the place of a span of the reference Doc."""
        if self.word_lines:
            return f"{self.path}, line {self.word_lines[span.start]}"
        overlapping = (mark.place for mark in self.marks if mark.start < span.end_char and span.start_char < mark.end)
        return next(overlapping, None) or self.whole


@dataclass(kw_only=True)
class CorpusFile(Source):
    """One file of a corpus, with the arguments of `read_corpus`."""

    nlp: Language
    column: Column
    tag_names: Sequence[str] | None
    format: str | None = None


# spaCy's own formats yield Examples, since they hold more than entities.
CorpusFormat = Format[CorpusFile, Record | Example]
