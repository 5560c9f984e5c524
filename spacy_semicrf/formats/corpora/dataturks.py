"""Dataturks' export, whose offsets include the end."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax.values import field_of, is_list_of
from .record import NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Mark, Record, Verdict
from .structured import first_values, items_of, mark_of


def _recognises(file: CorpusFile) -> bool:
    return any(isinstance(value, dict) and {"content", "annotation"} <= value.keys() for value in first_values(file))


def _read(file: CorpusFile) -> Iterator[Record]:
    for place, fields in items_of(file):
        with file.report.checking(place):
            text, annotations = field_of(fields, "content"), field_of(fields, "annotation")
            if not isinstance(text, str) or not isinstance(annotations, list | None):
                raise BadRecord(f'expected an object with a "content" and an "annotation", not {excerpt(fields)}.')
            status = field_of(field_of(fields, "metadata"), "status") or "done"
            is_disowned = field_of(field_of(fields, "metadata"), "evaluation") == "INCORRECT"
            if annotations is None or status != "done" or is_disowned:
                file.report.remark(NOT_LEARNED, place)
            else:
                yield Record(place, text, [mark for annotation in annotations for mark in _marks(annotation)], UTF16)


def _marks(annotation: Any) -> Iterator[Mark]:
    """A span may have been selected and then given no label."""
    labels, points = field_of(annotation, "label"), field_of(annotation, "points")
    if not is_list_of(points, dict):
        raise BadRecord(f'the annotation {excerpt(annotation)} needs "points", each with a start and an end.')
    for point in points:
        for label in (labels if isinstance(labels, list) else [labels]) or [None]:
            mark = mark_of({**point, "label": label or "unlabelled"})
            yield mark._replace(end=mark.end + 1, verdict=Verdict.RIGHT if label else Verdict.UNSURE)


FORMAT = CorpusFormat("dataturks", _recognises, _read)
