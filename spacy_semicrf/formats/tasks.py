"""Writes tagged texts as the tasks that labelling tools import."""

import json
from collections.abc import Callable
from typing import Any

from spacy.tokens import Doc, Span

from .corpora.prodigy import CHOSEN_KEY
from .results import Tagged
from .text import TextRecord

_SOURCE = "semicrf_ner"

Meta = dict[str, Any]  # a record's other fields, set apart so that no tool takes one of them for labels


def _metas(chosen: Tagged) -> list[Meta]:
    """Return the records' other fields, all with the same keys.

    doccano's importer fills a missing one with NaN, which its database refuses.
    """
    metas = [_without_nan(_other_fields(record)) for _, record in chosen]
    no_values = dict.fromkeys(key for meta in metas for key in meta)
    return [no_values | meta for meta in metas]


def _other_fields(record: TextRecord) -> Meta:
    others = {key: value for key, value in record.fields.items() if value != record.text}
    if isinstance(others.get("meta"), dict) and others["meta"].keys().isdisjoint(others):
        others = others.pop("meta") | others
    return others


def _without_nan(value: Any) -> Any:
    """Put None for NaN and Infinity, which Python reads from JSON but the tools do not."""
    return json.loads(json.dumps(value), parse_constant=lambda _: None)


def _score(span: Span) -> dict[str, float]:
    return {} if span._.semicrf_confidence is None else {"score": round(span._.semicrf_confidence, 4)}


def _prodigy_task(doc: Doc, record: TextRecord, meta: Meta) -> dict[str, Any]:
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
    return {"text": record.text, "tokens": tokens, "spans": spans, "meta": meta, CHOSEN_KEY: _SOURCE}


def _doccano_task(doc: Doc, record: TextRecord, meta: Meta) -> dict[str, Any]:
    """Make a task for doccano, whose offsets count UTF-16 units."""

    def units(offset: int) -> int:
        return len(record.text[:offset].encode("utf-16-le")) // 2

    spans = [[units(span.start_char), units(span.end_char), span.label_] for span in doc.ents]
    return {"text": record.text, "label": spans, "meta": meta}


def _label_studio_task(doc: Doc, record: TextRecord, meta: Meta) -> dict[str, Any]:
    """Make a task for Label Studio's template for named entities, which has the names "label" and "text"."""
    results = [
        {"id": f"e{span.start}", "from_name": "label", "to_name": "text", "type": "labels"}
        | {"value": {"start": span.start_char, "end": span.end_char, "text": span.text, "labels": [span.label_]}}
        | _score(span)
        for span in doc.ents
    ]
    return {
        "data": {"text": record.text, "meta": meta},
        "predictions": [{"model_version": _SOURCE, "result": results}],
    }


def _lines(task: Callable[[Doc, TextRecord, Meta], dict[str, Any]], chosen: Tagged) -> list[str]:
    """Write each task in ASCII, since doccano guesses the encoding of any other file, and may guess wrong."""
    return [json.dumps(task(doc, record, meta)) for (doc, record), meta in zip(chosen, _metas(chosen), strict=True)]


TOOLS: dict[str, Callable[[Tagged], str]] = {
    "prodigy": lambda chosen: "\n".join(_lines(_prodigy_task, chosen)) + "\n",
    "doccano": lambda chosen: "\n".join(_lines(_doccano_task, chosen)) + "\n",
    "label-studio": lambda chosen: "[\n" + ",\n".join(_lines(_label_studio_task, chosen)) + "\n]\n",
}
