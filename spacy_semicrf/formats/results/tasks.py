"""Tagged texts as the tasks that labelling tools import."""

from collections.abc import Callable
from typing import Any

from spacy.tokens import Doc, Span

from ..text import TextRecord
from .json import as_json
from .tagged import Tagged

_SOURCE = "semicrf_ner"


def _meta(record: TextRecord) -> dict[str, Any]:
    """The record's other fields, set apart so that no tool takes one of them for labels."""
    others = {key: value for key, value in record.fields.items() if value != record.text}
    if isinstance(others.get("meta"), dict) and others["meta"].keys().isdisjoint(others):
        others = others.pop("meta") | others
    return {"meta": others} if others else {}


def _score(span: Span) -> dict[str, float]:
    return {} if span._.semicrf_confidence is None else {"score": round(span._.semicrf_confidence, 4)}


def _prodigy_task(doc: Doc, record: TextRecord) -> dict[str, Any]:
    tokens = [
        {
            "text": token.text,
            "start": token.idx,
            "end": token.idx + len(token),
            "id": token.i,
            "ws": token.whitespace_ != "",
        }
        for token in doc
    ]
    spans = [
        {"start": span.start_char, "end": span.end_char, "label": span.label_, "text": span.text}
        | {"token_start": span.start, "token_end": span.end - 1, "source": _SOURCE}
        | _score(span)
        for span in doc.ents
    ]
    # Should the task come back unanswered, an empty list would say that the text has no entities.
    return {"text": record.text, "tokens": tokens} | ({"spans": spans} if spans else {}) | _meta(record)


def _doccano_task(doc: Doc, record: TextRecord) -> dict[str, Any]:
    """Its offsets count UTF-16 units."""

    def units(offset: int) -> int:
        return len(record.text[:offset].encode("utf-16-le")) // 2

    spans = [[units(span.start_char), units(span.end_char), span.label_] for span in doc.ents]
    return {"text": record.text, "label": spans} | _meta(record)


def _label_studio_task(doc: Doc, record: TextRecord) -> dict[str, Any]:
    """The names "label" and "text" are those of its template for named entities."""
    results = [
        {"id": f"e{span.start}", "from_name": "label", "to_name": "text", "type": "labels"}
        | {"value": {"start": span.start_char, "end": span.end_char, "text": span.text, "labels": [span.label_]}}
        | _score(span)
        for span in doc.ents
    ]
    return {
        "data": {"text": record.text} | _meta(record),
        "predictions": [{"model_version": _SOURCE, "result": results}],
    }


def _as_lines(task: Callable[[Doc, TextRecord], dict[str, Any]], chosen: Tagged) -> str:
    return "".join(f"{as_json(task(doc, record))}\n" for doc, record in chosen)


def _as_array(task: Callable[[Doc, TextRecord], dict[str, Any]], chosen: Tagged) -> str:
    return "[\n" + ",\n".join(as_json(task(doc, record)) for doc, record in chosen) + "\n]\n"


TOOLS: dict[str, Callable[[Tagged], str]] = {
    "prodigy": lambda chosen: _as_lines(_prodigy_task, chosen),
    "doccano": lambda chosen: _as_lines(_doccano_task, chosen),
    "label-studio": lambda chosen: _as_array(_label_studio_task, chosen),
}
