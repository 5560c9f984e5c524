"""Prodigy's and doccano's exports, and others like them: objects with a text and its spans."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..opening import stem_of
from ..report import BadRecord
from ..syntax.values import Item, field_of, is_list_of
from .record import CHARACTERS, NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Mark, Record, Verdict
from .structured import first_values, items_of, mark_of

CHOSEN_KEY = "chosen_by"  # marks our own tasks: without an answer, their empty list is only a prediction
_TEXT_KEYS = ("text", "data")
_SPAN_KEYS = ("spans", "entities", "labels", "label", "ents", "annotations", "annotation")
_VERDICTS = {"reject": Verdict.WRONG, "ignore": Verdict.UNSURE}
_BARE = "records have no spans at all and count as unannotated (give an empty list to mean no entities)"


def _recognises(file: CorpusFile) -> bool:
    return any(isinstance(field_of(value, *_TEXT_KEYS), str) for value in first_values(file))


def _is_doccano(fields: Any) -> bool:
    return isinstance(fields, dict) and not fields.keys().isdisjoint({"Comments", "relations", "annotation_approver"})


def _read(file: CorpusFile) -> Iterator[Record]:
    return records_in(file, items_of(file))


def records_in(file: CorpusFile, items: list[Item]) -> Iterator[Record]:
    for place, fields in items:
        with file.report.checking(place):
            if record := _record(file, place, fields):
                yield record


def _record(file: CorpusFile, place: str, fields: Any) -> Record | None:
    """None if it teaches nothing."""
    text, spans = field_of(fields, *_TEXT_KEYS), _spans(fields)
    if not isinstance(text, str):
        raise BadRecord(f'expected an object with a "text", not {excerpt(fields)}.')
    answer = str(field_of(fields, "answer") or "").strip().lower()
    if answer not in ("", "accept", *_VERDICTS) or not isinstance(spans, list | None):
        raise BadRecord('"answer" must be accept, reject or ignore, and the spans must be a list.')

    # Only a yes-or-no question about one span says which span is wrong, and it says nothing of the other words.
    is_yes_or_no = field_of(fields, "_view_id") == "ner"
    rejects_one_span = answer == "reject" and is_yes_or_no and len(spans or ()) == 1
    if answer in _VERDICTS or (not answer and _was_never_seen(file, fields, spans)):
        file.report.remark(NOT_LEARNED, place)
        if not rejects_one_span:
            return None
    is_bare = not answer and (spans is None or (not spans and CHOSEN_KEY in fields))
    if is_bare:
        file.report.remark(_BARE, place)
    marks = [_judged(span, answer) for span in spans or ()]
    counting = UTF16 if _is_doccano(fields) else CHARACTERS
    return Record(place, text, marks, counting, is_complete=not is_yes_or_no and not is_bare, task=_task_of(fields))


def _task_of(fields: dict[str, Any]) -> str | None:
    """doccano's earlier exports show only by an id beside a `label` or `entities`."""
    is_earlier_export = (
        "id" in fields and "answer" not in fields and not fields.keys().isdisjoint({"label", "entities"})
    )
    return str(fields.get("id", "")) if _is_doccano(fields) or is_earlier_export else None


def _spans(fields: Any) -> Any:
    """A text's own categories may stand under one of the same keys."""
    values = [field_of(fields, key) for key in _SPAN_KEYS]
    values = [field_of(value, "entities") if isinstance(value, dict) and value else value for value in values]
    return next((value for value in values if is_list_of(value, list | dict)), field_of(fields, *_SPAN_KEYS))


def _was_never_seen(file: CorpusFile, fields: Any, spans: list[Any] | None) -> bool:
    """Prodigy marks a model's suggestions, and doccano puts the texts that nobody confirmed into unknown.jsonl."""
    if not spans:
        return stem_of(file.path) == "unknown" and spans is not None
    is_prodigy_task = field_of(fields, "_input_hash", "_task_hash") is not None
    signs = ("score", "source") if is_prodigy_task else ("score",)
    return any(field_of(span, *signs) is not None and not field_of(span, "answer") for span in spans)


def _judged(span: Any, answer: str) -> Mark:
    verdict = _VERDICTS.get(answer) or _VERDICTS.get(str(field_of(span, "answer")), Verdict.RIGHT)
    return mark_of(span)._replace(verdict=verdict)


PRODIGY = CorpusFormat("prodigy", _recognises, _read)
DOCCANO = CorpusFormat("doccano", lambda file: any(map(_is_doccano, first_values(file))) and _recognises(file), _read)
