"""What every reader of a corpus is given."""

from pathlib import Path
from typing import NamedTuple

from spacy.attrs import SENT_START
from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example


class CorpusFile(NamedTuple):
    """The arguments of `read_corpus`, for one file."""

    path: Path
    nlp: Language
    encoding: str | None
    column: int | None


def pretokenised(reference: Doc) -> Example:
    """An Example whose predicted Doc has the reference's tokens and sentences."""
    words, spaces = [token.text for token in reference], [bool(token.whitespace_) for token in reference]
    doc = Doc(reference.vocab, words=words, spaces=spaces)
    doc.from_array([SENT_START], reference.to_array([SENT_START]))  # type: ignore[arg-type]
    return Example(doc, reference)
