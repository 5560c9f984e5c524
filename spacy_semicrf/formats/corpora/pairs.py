"""The pairs of spaCy's tutorials, (text, {"entities": [...]}), which NER Annotator writes too."""

import re
from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax.values import field_of
from .record import CHARACTERS, NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Mark, Record, one_id
from .structured import first_values, items_of, mark_of


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and isinstance(value[0], str) and not isinstance(value[1], str)


def _read(file: CorpusFile) -> Iterator[Record]:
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
    """spaCy's {(start, end): {id: 1.0 if it is the right one}}."""
    if not isinstance(links, dict | None) or not all(isinstance(each, dict) for each in (links or {}).values()):
        raise BadRecord(f'the links must be like {{(0, 5): {{"Q90": 1.0}}}}, not {excerpt(links)}.')
    ids = {}
    for offsets, truths in (links or {}).items():
        right = "|".join(id_ for id_, truth in truths.items() if truth == 1)
        ids[tuple(map(int, re.findall(r"\d{1,12}", offsets)))] = one_id(right)
    return [mark._replace(kb_id=ids.get(mark[:2], mark.kb_id)) for mark in marks]


FORMAT = CorpusFormat("pairs", lambda file: any(map(_is_pair, first_values(file))), _read)
