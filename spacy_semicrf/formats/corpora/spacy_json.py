"""The training JSON of spaCy 2, through spaCy's converter."""

import json
from collections.abc import Iterator

from spacy.tokens import Doc
from spacy.training import Example
from spacy.training.converters import json_to_docs

from ..syntax.values import Item, field_of
from .examples import example_around
from .record import CorpusFile, CorpusFormat
from .structured import first_values, items_of

_CONVERTER_ERRORS = (ValueError, LookupError, TypeError, AttributeError)


def _recognises(file: CorpusFile) -> bool:
    paragraphs = (field_of(value, "paragraphs") for value in first_values(file))
    return any(isinstance(each, list) and each and field_of(each[0], "sentences") for each in paragraphs)


def _read(file: CorpusFile) -> Iterator[Example]:
    for doc in _converted(file, items_of(file)):
        reference = Doc(file.nlp.vocab).from_bytes(doc.to_bytes())
        yield example_around(reference, file.nlp)


def _converted(file: CorpusFile, items: list[Item]) -> list[Doc]:
    """The converter is slow to start, and does not say where it failed. So it gets all, and halves if that fails."""
    try:
        return list(json_to_docs(json.dumps([item.value for item in items]).encode()))
    except _CONVERTER_ERRORS as error:
        if len(items) < 2:
            file.report.bad(items[0].place, f"spaCy's converter cannot read it ({error!r:.200}). Mend or remove it.")
            return []
    half = len(items) // 2
    return _converted(file, items[:half]) + _converted(file, items[half:])


FORMAT = CorpusFormat("spacy-json", _recognises, _read)
