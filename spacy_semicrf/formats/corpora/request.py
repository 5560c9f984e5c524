"""What every reader of a corpus is given."""

from collections.abc import Sequence
from dataclasses import dataclass

from spacy.language import Language
from spacy.training import Example

from ..source import Column, Format, Source
from .record import Record


@dataclass(kw_only=True)
class CorpusFile(Source):
    """The arguments of `read_corpus`, for one file."""

    nlp: Language
    column: Column
    tag_names: Sequence[str] | None


# spaCy's own formats yield Examples, since they hold more than entities.
CorpusFormat = Format[CorpusFile, Record | Example]
