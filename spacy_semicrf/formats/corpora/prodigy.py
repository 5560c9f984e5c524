"""Reads Prodigy's and doccano's exports, and others like them: objects with a text and its spans."""

from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..files import stem_of
from ..report import BadRecord
from ..values import Item, field_of, is_list_of
from .record import CHARACTERS, NOT_LEARNED, UTF16, CorpusFile, CorpusFormat, Counting, Mark, Record, Verdict, one_id
from .structured import first_values, items_of, mark_of

CHOSEN_KEY = "chosen_by"  # marks our own tasks: without an answer, their empty list is only a prediction
_TEXT_KEYS = ("text", "data")
_SPAN_KEYS = ("spans", "entities", "labels", "label", "ents", "annotations", "annotation")
_OF_DOCCANO, _OF_OTHER_TOOLS = ("Comments", "annotation_approver"), ("_task_hash", "annotation_id")
_VERDICTS = {"reject": Verdict.WRONG, "ignore": Verdict.UNSURE}
_SHOWS_SPANS_ONLY = ("ner", "choice", "classification", "text", "html")  # Prodigy's views in which none can be added
_BARE = "records have no spans at all and count as unannotated (give an empty list to mean no entities)"


def _has_texts(file: CorpusFile) -> bool:
    return any(isinstance(field_of(value, *_TEXT_KEYS), str) for value in first_values(file))


def _is_doccano(fields: Any) -> bool:
    """Return True if doccano wrote a record last. It keeps the fields that it imported, and puts its own after them."""
    keys = list(fields) if isinstance(fields, dict) else []
    marks = [key for key in keys if key in _OF_DOCCANO + _OF_OTHER_TOOLS]
    return marks[-1] in _OF_DOCCANO if marks else "relations" in keys and "entities" in keys


def _read_objects(file: CorpusFile) -> Iterator[Record]:
    return records_in(file, items_of(file))


def records_in(file: CorpusFile, items: list[Item]) -> Iterator[Record]:
    """Yield a record for each object with a text and its spans, unless it teaches nothing."""
    for place, fields in items:
        with file.report.checking(place):
            if not isinstance(text := field_of(fields, *_TEXT_KEYS), str):
                raise BadRecord(f'expected an object with a "text", not {excerpt(fields)}.')
            read = _doccano_record if _is_doccano(fields) or file.format == "doccano" else _prodigy_record
            if record := read(file, place, text, fields):
                yield record


def _doccano_record(file: CorpusFile, place: str, text: str, fields: dict[str, Any]) -> Record | None:
    """Read only doccano's own key for the spans. Other fields were imported, such as a model's predictions."""
    has_relations = "relations" in fields or "cats" in fields
    own_keys = ("entities", "label", "labels") if has_relations else ("label", "entities", "labels")
    own = next((key for key in own_keys if is_list_of(fields.get(key), list | dict)), None)
    spans = fields[own] if own and not _has_given_key(file, fields) else _spans(file, fields)
    if spans is None:
        file.report.remark(_BARE, place)
    elif not spans and _is_unconfirmed(file):
        file.report.remark(NOT_LEARNED, place)
        return None
    marks = list(map(mark_of, spans or ()))
    return Record(place, text, marks, UTF16, is_complete=spans is not None, task=str(fields.get("id", "")))


def _is_unconfirmed(file: CorpusFile) -> bool:
    """Return True for the file in which doccano puts the texts that no member has confirmed."""
    return stem_of(file.path) == "unknown"


def _prodigy_record(file: CorpusFile, place: str, text: str, fields: dict[str, Any]) -> Record | None:
    answer, view = str(field_of(fields, "answer") or "").strip().lower(), field_of(fields, "_view_id")
    if answer not in ("", "accept", *_VERDICTS):
        raise BadRecord('"answer" must be accept, reject or ignore. If it means something else, rename that field.')
    spans = _spans(file, fields)
    if not answer and not _has_given_key(file, fields):
        _require_one_set_of_spans(fields)

    # Only a yes-or-no question about one span says which span is wrong.
    rejects_one_span = answer == "reject" and view == "ner" and len(spans or ()) == 1
    if answer in _VERDICTS or (not answer and _was_never_seen(file, fields, spans)):
        file.report.remark(NOT_LEARNED, place)
        if not rejects_one_span:
            return None
    is_bare = not answer and (spans is None or (not spans and CHOSEN_KEY in fields))
    if is_bare:
        file.report.remark(_BARE, place)
    marks = [_judged(span, answer) for span in spans or ()]
    is_linking = view in ("choice", None) and len(marks) == 1 and isinstance(fields.get("accept"), list)
    if is_linking:
        marks = [marks[0]._replace(kb_id=one_id("|".join(map(str, fields["accept"]))))]
    is_complete = not (is_bare or is_linking or view in _SHOWS_SPANS_ONLY)
    # doccano's earlier exports show only by an id beside a `label` or `entities`.
    may_be_doccano = "id" in fields and not answer and ("label" in fields or "entities" in fields)
    task = str(fields["id"]) if may_be_doccano else None
    return Record(place, text, marks, _countings(file, fields), is_complete=is_complete, task=task)


def _countings(file: CorpusFile, fields: dict[str, Any]) -> tuple[Counting, ...]:
    """Return how a record may count an emoji. Under `label`, it may come from Python or from an earlier doccano."""
    return CHARACTERS + UTF16 if "label" in fields and "spans" not in fields and file.format is None else CHARACTERS


def _spans(file: CorpusFile, fields: dict[str, Any]) -> list[Any] | None:
    """Return a record's spans, or None if it has no key for them. A text's categories may stand under such a key."""
    if _has_given_key(file, fields):
        fields = {"spans": field_of(fields, str(file.column))}
    spans = next(iter(_lists_of_spans(fields).values()), field_of(fields, *_SPAN_KEYS))
    if not isinstance(spans, list | None):
        raise BadRecord(f"the spans must be a list, not {excerpt(spans)}.")
    return spans


def _has_given_key(file: CorpusFile, fields: dict[str, Any]) -> bool:
    """Return True if `column` names a key of this record. A command's flag may be meant for its other files."""
    return isinstance(file.column, str) and field_of(fields, file.column) is not None


def _lists_of_spans(fields: dict[str, Any]) -> dict[str, list[Any]]:
    values = {key: field_of(fields, key) for key in _SPAN_KEYS}
    values |= {key: field_of(value, "entities") for key, value in values.items() if isinstance(value, dict)}
    return {key: value for key, value in values.items() if is_list_of(value, list | dict)}


def _require_one_set_of_spans(fields: dict[str, Any]) -> None:
    """Refuse a record whose keys hold different spans, as when a tool has added labels beside a model's predictions."""
    lists = _lists_of_spans(fields)
    if len(lists) > 1:
        offsets = {key: _offsets_in(spans) for key, spans in lists.items()}
        rivals = {key: each for key, each in offsets.items() if each or (key in ("label", "spans") and not lists[key])}
        if len(set(rivals.values())) > 1:
            raise BadRecord(f"it has different spans under {' and '.join(map(repr, rivals))}. Set `column` to one.")


def _offsets_in(spans: list[Any]) -> frozenset[tuple[Any, ...]]:
    try:
        return frozenset(mark_of(span)[:3] for span in spans)
    except BadRecord:
        return frozenset()


def _was_never_seen(file: CorpusFile, fields: Any, spans: list[Any] | None) -> bool:
    """Return True for a model's suggestions, which Prodigy marks, and for texts that doccano has set aside."""
    if not spans:
        return _is_unconfirmed(file) and spans is not None
    is_prodigy_task = field_of(fields, "_input_hash", "_task_hash") is not None
    signs = ("score", "source") if is_prodigy_task else ("score",)
    return any(field_of(span, *signs) is not None and not field_of(span, "answer") for span in spans)


def _judged(span: Any, answer: str) -> Mark:
    verdict = _VERDICTS.get(answer) or _VERDICTS.get(str(field_of(span, "answer")), Verdict.RIGHT)
    return mark_of(span)._replace(verdict=verdict)


PRODIGY = CorpusFormat("prodigy", _has_texts, _read_objects)
DOCCANO = CorpusFormat(
    "doccano", lambda file: any(map(_is_doccano, first_values(file))) and _has_texts(file), _read_objects
)
