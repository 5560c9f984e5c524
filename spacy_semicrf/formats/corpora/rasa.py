"""Rasa's examples of intents, in YAML, Markdown or JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax.rasa import is_rasa, rasa_examples
from ..syntax.values import field_of, is_list_of, items_in, whole_number
from . import prodigy
from .record import CorpusFile, CorpusFormat, Mark, Record, one_id
from .structured import first_values

# [Oslo](city), [Oslo](city:value), [Oslo]{"entity": "city"}, or a list of such objects.
_ENTITY = re.compile(
    r"\[(?P<text>[^\[\]]+)\](?:\((?P<label>[^:)]+)(?::(?P<value>[^)]+))?\)|(?P<json>\{[^}]+\}|\[\s*\{[^\]]*\]))"
)


def _json_examples(file: CorpusFile) -> Any:
    whole = next(iter(first_values(file)), None)
    return field_of(field_of(whole, "rasa_nlu_data"), "common_examples")


def _read(file: CorpusFile) -> Iterator[Record]:
    if not is_rasa(file) and isinstance(examples := _json_examples(file), list):
        yield from prodigy.records_in(file, items_in(file.path, list(map(_with_ids, examples))))
        return
    for example in rasa_examples(file):
        if example.kind == "intent":
            with file.report.checking(place := file.place(example.line)):
                yield _record(place, example.text)


def _with_ids(example: Any) -> Any:
    if not (isinstance(example, dict) and is_list_of(entities := example.get("entities", []), dict)):
        return example
    text, with_ids = example.get("text"), []
    for entity in entities:
        start, end = (whole_number(entity.get(edge)) for edge in ("start", "end"))
        with_ids.append({"kb_id": _id_of(entity.get("value"), str(text)[start:end]), **entity})
    return example | {"entities": with_ids}


def _id_of(value: Any, text: str) -> str:
    """The value that a synonym stands for is its id, as in a list. By default it merely repeats the text."""
    return "" if str(value).casefold() == text.casefold() else one_id(value)


def _record(place: str, annotated: str) -> Record:
    text, marks, done = "", [], 0
    for entity in _ENTITY.finditer(annotated):
        text += annotated[done : entity.start()]
        end = len(text) + len(entity["text"])
        marks += [Mark(len(text), end, label, kb_id=_id_of(value, entity["text"])) for label, value in _labels(entity)]
        text, done = text + entity["text"], entity.end()
    return Record(place, text + annotated[done:], marks)


def _labels(entity: re.Match[str]) -> list[tuple[str, Any]]:
    """Each with its value."""
    try:
        given = json.loads(entity["json"]) if entity["json"] else {"entity": entity["label"], "value": entity["value"]}
    except (ValueError, RecursionError):
        given = None
    labels = [
        (field_of(each, "entity"), field_of(each, "value")) for each in (given if isinstance(given, list) else [given])
    ]
    if not all(isinstance(label, str) and label.strip() for label, _ in labels):
        raise BadRecord(f'{excerpt(entity[0])} needs valid JSON with a label, such as {{"entity": "city"}}.')
    return [(label.strip(), value) for label, value in labels]


FORMAT = CorpusFormat("rasa", lambda file: is_rasa(file) or _json_examples(file) is not None, _read)
