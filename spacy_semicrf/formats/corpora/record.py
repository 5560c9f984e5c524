"""What every reader of a corpus is given, and what it yields: one labelled text, whatever file it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from spacy.language import Language
from spacy.training import Example

from ..source import Column, Format, Source

NOT_LEARNED = "tasks were skipped, rejected or never labelled, and are not taught as true"

_NO_IDS = ("-", "-1", "_", "*", "nil", "none", "null", "cui-less")


def one_id(value: object) -> str:
    """An entity's id as a file gives it; "" if it has none, or several."""
    text = str(value).strip() if type(value) in (str, int) else ""
    return "" if text.lower() in _NO_IDS or "|" in text else text


class Verdict(Enum):
    RIGHT = "right"
    UNSURE = "unsure"  # its words count as unlabelled
    WRONG = "wrong"


class Mark(NamedTuple):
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


CHARACTERS, UTF16 = Counting(utf16=False), Counting(utf16=True)


class Tokens(NamedTuple):
    words: list[str]
    spaces: list[bool]
    sentence_starts: list[bool]
    lines: list[int]  # of each word, if the record has several; else empty


class Record(NamedTuple):
    place: str  # the file and the line
    text: str
    marks: list[Mark]
    counting: Counting | None = None  # the tool's usual way; None if the offsets are the reader's own, and so right
    is_complete: bool = True  # the other words are known to be outside
    tokens: Tokens | None = None  # of a file that has tokens in place of a text
    task: str | None = None  # its id in doccano, where several members may have a version of it


@dataclass(kw_only=True)
class CorpusFile(Source):
    """The arguments of `read_corpus`, for one file."""

    nlp: Language
    column: Column
    tag_names: Sequence[str] | None


# spaCy's own formats yield Examples, since they hold more than entities.
CorpusFormat = Format[CorpusFile, Record | Example]
