"""Reads the exports of Label Studio and Dataturks. Predictions, drafts and cancelled annotations are never read."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import excerpt
from ..report import BadRecord
from ..values import field_of, is_list_of
from .record import CHARACTERS, NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Mark, Record, Verdict
from .structured import first_values, items_of, mark_of

_OWN_KEYS = {"id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement"}  # of a flat row
_SEVERAL = "tasks have several annotations, of which the ground truth or else the latest was read"


class _Annotation(NamedTuple):
    rank: tuple[bool, str]  # whether it is the ground truth, and its time
    regions: list[dict[str, Any]]


class _Task(NamedTuple):
    place: str
    data: dict[str, Any]
    annotations: list[_Annotation]


def _is_nested(value: Any) -> bool:
    """Return True for a whole task, or for one annotation with its task, as cloud storage gets them."""
    return isinstance(field_of(value, "data") or field_of(field_of(value, "task"), "data"), dict)


def _regions_in_row(row: dict[str, Any]) -> list[dict[str, Any]]:
    lists = (value for value in row.values() if is_list_of(value, dict))
    return [region for regions in lists for region in regions if _is_labelled(region)]


def _is_labelled(region: Any) -> bool:
    """Return True for a result that labels a span, and is no relation or choice."""
    return isinstance(region, dict) and "start" in region and any(key.endswith("labels") for key in region)


def _is_label_studio(file: CorpusFile) -> bool:
    rows = (value for value in first_values(file) if isinstance(value, dict))
    return any(
        (_is_nested(row) and "text" not in row) or {"annotator", "annotation_id"} <= row.keys() or _regions_in_row(row)
        for row in rows
    )


def _read_label_studio(file: CorpusFile) -> Iterator[Record]:
    tasks = _tasks(file)
    text_key = _text_key(tasks)
    for place, data, annotations in tasks:
        if not annotations:
            file.report.remark(NOT_LEARNED, place)
            continue
        if len(annotations) > 1:
            file.report.remark(_SEVERAL, place)
        with file.report.checking(place):
            if not isinstance(text := data.get(text_key), str):
                raise BadRecord(f"expected a text under {text_key!r}, not {excerpt(data)}.")
            regions = max(annotations, key=lambda annotation: annotation.rank).regions
            yield Record(place, text, [mark for region in regions for mark in _marks(region)], CHARACTERS)


def _tasks(file: CorpusFile) -> list[_Task]:
    """Return Label Studio's tasks. The flat exports have a row for each annotation, which are put together here."""
    items, tasks = items_of(file), dict[Any, _Task]()
    names_annotations = any(field_of(item.value, "annotation_id", "annotator") for item in items)
    for place, row in items:
        with file.report.checking(place):
            if not isinstance(row, dict):
                raise BadRecord(f"expected a task, not {excerpt(row)}.")
            task = _nested_task(place, row) if _is_nested(row) else _flat_task(place, row, names_annotations)
            number = field_of(row.get("task"), "id") or row.get("id", place)
            texts = [value for value in task.data.values() if isinstance(value, str)]
            key = (str(number), max(texts, key=len, default=""))
            tasks.setdefault(key, task._replace(annotations=[])).annotations.extend(task.annotations)
    return list(tasks.values())


def _nested_task(place: str, row: dict[str, Any]) -> _Task:
    data = field_of(row, "data") or row["task"]["data"]
    given = [row] if "result" in row else field_of(row, "annotations", "completions") or []
    if not is_list_of(given, dict) or not all(isinstance(each.get("result") or [], list) for each in given):
        raise BadRecord('"annotations" must be a list of objects, each with a list as its "result".')
    annotations = []
    for each in given:
        if not (each.get("was_cancelled") or each.get("skipped")):
            regions = (field_of(result, "value") for result in each.get("result") or ())
            annotations.append(_Annotation(_rank(each), list(filter(_is_labelled, regions))))
    return _Task(place, data, annotations)


def _flat_task(place: str, row: dict[str, Any], names_annotations: bool) -> _Task:
    if broken := [value for value in row.values() if isinstance(value, str) and value.startswith('[{"')]:
        raise BadRecord(f"the cell {excerpt(broken[0])} is not valid JSON. Mend it.")
    regions = _regions_in_row(row)
    is_annotated = regions or field_of(row, "annotation_id", "annotator") or not names_annotations
    data = {key: value for key, value in row.items() if key not in _OWN_KEYS}
    return _Task(place, data, [_Annotation(_rank(row), regions)] if is_annotated else [])


def _rank(annotation: dict[str, Any]) -> tuple[bool, str]:
    return annotation.get("ground_truth") is True, str(field_of(annotation, "updated_at", "created_at") or "")


def _text_key(tasks: list[_Task]) -> str:
    """Return the field that holds the regions' own text. Users name it as they like."""
    found, sizes = Counter[str](), Counter[str]()
    for _, data, annotations in tasks:
        quotes = [str(region.get("text")) for annotation in annotations for region in annotation.regions]
        for key, value in data.items():
            if isinstance(value, str):
                found[key] += sum(quote in value for quote in quotes)
                sizes[key] += len(value)
    return max(sizes, key=lambda key: (found[key], key == "text", sizes[key]), default="text")


def _marks(region: dict[str, Any]) -> Iterator[Mark]:
    """Yield a mark for each label of a region. One that was selected and given no label is unsure."""
    if "labels" not in region or not isinstance(labels := region["labels"] or [None], list):
        raise BadRecord(f"the region {excerpt(region)} is not in plain text. Label with the tags <Labels> and <Text>.")
    for label in labels:
        mark = mark_of({**region, "label": label or "unlabelled"})
        yield mark._replace(verdict=Verdict.RIGHT if label else Verdict.UNSURE)


def _is_dataturks(file: CorpusFile) -> bool:
    return any(isinstance(value, dict) and {"content", "annotation"} <= value.keys() for value in first_values(file))


def _read_dataturks(file: CorpusFile) -> Iterator[Record]:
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
                yield Record(
                    place, text, [mark for annotation in annotations for mark in _dataturks_marks(annotation)], UTF16
                )


def _dataturks_marks(annotation: Any) -> Iterator[Mark]:
    """Yield the marks of an annotation, whose offsets include the end. One with no label is unsure."""
    labels, points = field_of(annotation, "label"), field_of(annotation, "points")
    if not is_list_of(points, dict):
        raise BadRecord(f'the annotation {excerpt(annotation)} needs "points", each with a start and an end.')
    for point in points:
        for label in (labels if isinstance(labels, list) else [labels]) or [None]:
            mark = mark_of({**point, "label": label or "unlabelled"})
            yield mark._replace(end=mark.end + 1, verdict=Verdict.RIGHT if label else Verdict.UNSURE)


LABEL_STUDIO = CorpusFormat("label-studio", _is_label_studio, _read_label_studio)
DATATURKS = CorpusFormat("dataturks", _is_dataturks, _read_dataturks)
