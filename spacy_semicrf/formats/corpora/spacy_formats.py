"""Reads spaCy's own formats: .spacy files, the training JSON of spaCy 2, and the pairs of its tutorials."""

import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

from spacy.tokens import Doc, DocBin
from spacy.training import Example
from spacy.training.converters import json_to_docs

from ...errors import excerpt, require_modest_inflation
from ..report import BadRecord
from ..values import Item, field_of
from .examples import example_around
from .record import CHARACTERS, NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Mark, Record, one_id
from .structured import first_values, items_of, mark_of

_ZLIB_MARK = b"x\x9c"
_BLOCK = 1 << 14

_CONVERTER_ERRORS = (ValueError, LookupError, TypeError, AttributeError)


def _read_docbin(file: CorpusFile) -> Iterator[Example]:
    data = file.data()
    _check_inflation(file, data)
    try:
        references = list(DocBin().from_bytes(data).get_docs(file.nlp.vocab))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{file.path} is not a readable .spacy file ({str(error)[:80]}). Convert or copy it again."
        ) from None
    return (example_around(reference, file.nlp) for reference in references)


def _check_inflation(file: CorpusFile, data: bytes) -> None:
    inflater, size = zlib.decompressobj(), 0
    try:
        for start in range(0, len(data), _BLOCK):
            size += len(inflater.decompress(data[start : start + _BLOCK]))
            # Arrays of attributes are mostly zeros, and pack several times better than text.
            require_modest_inflation(file.path, size // 4, start + _BLOCK)
    except zlib.error:
        return  # that is for spaCy to say


def _is_spacy_json(file: CorpusFile) -> bool:
    paragraphs = (field_of(value, "paragraphs") for value in first_values(file))
    return any(isinstance(each, list) and each and field_of(each[0], "sentences") for each in paragraphs)


def _read_spacy_json(file: CorpusFile) -> Iterator[Example]:
    for doc in _converted(file, items_of(file)):
        reference = Doc(file.nlp.vocab).from_bytes(doc.to_bytes())
        yield example_around(reference, file.nlp)


def _converted(file: CorpusFile, items: list[Item]) -> list[Doc]:
    """Run spaCy's converter. It is slow to start and does not say where it failed, so a failure halves the items."""
    try:
        return list(json_to_docs(json.dumps([item.value for item in items]).encode()))
    except _CONVERTER_ERRORS as error:
        if len(items) < 2:
            file.report.bad(items[0].place, f"spaCy's converter cannot read it ({error!r:.200}). Mend or remove it.")
            return []
    half = len(items) // 2
    return _converted(file, items[:half]) + _converted(file, items[half:])


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and isinstance(value[0], str) and not isinstance(value[1], str)


def _read_pairs(file: CorpusFile) -> Iterator[Record]:
    is_ner_annotator = '"classes"' in "".join(file.head[:2])[:20]
    for place, pair in items_of(file):
        with file.report.checking(place):
            if pair is not None and not _is_pair(pair):
                raise BadRecord(f'expected a text and its {{"entities": [...]}}, not {excerpt(pair)}.')
            text, annotation = pair or ("", None)
            spans = field_of(annotation, "entities") if isinstance(annotation, dict) else annotation
            if spans is None:
                file.report.remark(NOT_LEARNED, place)
            elif isinstance(spans, list):
                marks = _with_links(list(map(mark_of, spans)), field_of(annotation, "links"))
                yield Record(place, text, marks, UTF16 if is_ner_annotator else CHARACTERS)
            else:
                raise BadRecord(f"the entities must be a list, not {excerpt(spans)}.")


def _with_links(marks: list[Mark], links: Any) -> list[Mark]:
    """Give marks their ids from spaCy's `links`: {(start, end): {id: 1.0 if it is the right one}}."""
    if not isinstance(links, dict | None) or not all(isinstance(each, dict) for each in (links or {}).values()):
        raise BadRecord(f'the links must be like {{(0, 5): {{"Q90": 1.0}}}}, not {excerpt(links)}.')
    ids = {}
    for offsets, truths in (links or {}).items():
        right = "|".join(id_ for id_, truth in truths.items() if truth == 1)
        ids[tuple(map(int, re.findall(r"\d{1,12}", offsets)))] = one_id(right)
    return [mark._replace(kb_id=ids.get(mark[:2], mark.kb_id)) for mark in marks]


DOCBIN = CorpusFormat(
    "spacy", lambda file: file.suffix == ".spacy" or file.first_bytes.startswith(_ZLIB_MARK), _read_docbin
)
SPACY_JSON = CorpusFormat("spacy-json", _is_spacy_json, _read_spacy_json)
PAIRS = CorpusFormat("pairs", lambda file: any(map(_is_pair, first_values(file))), _read_pairs)
