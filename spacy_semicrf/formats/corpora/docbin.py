"""Reads spaCy's own .spacy files."""

from collections.abc import Iterator

from spacy.tokens import DocBin
from spacy.training import Example

from ..text import open_binary
from .request import CorpusFile, pretokenised


def read_docbin(file: CorpusFile) -> Iterator[Example]:
    """The text is tokenised anew, as by spaCy's reader, unless the file does not know its spaces."""
    with open_binary(file.path) as stream:
        data = stream.read()
    try:
        references = list(DocBin().from_bytes(data).get_docs(file.nlp.vocab))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{file.path} is not a readable .spacy file ({str(error)[:80]}). Convert or copy it again."
        ) from None
    for reference in references:
        if reference.has_unknown_spaces:
            yield pretokenised(reference)
        else:
            yield Example(file.nlp.make_doc(reference.text), reference)
