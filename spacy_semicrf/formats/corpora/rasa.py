"""Rasa's examples of intents, in YAML, Markdown or JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ...errors import excerpt
from ..report import BadRecord
from ..syntax.rasa import is_rasa, rasa_examples
from ..syntax.values import field_of, items_in
from . import prodigy
from .record import CorpusFile, CorpusFormat, Mark, Record
from .structured import first_values

# [Oslo](city), [Oslo](city:value), [Oslo]{"entity": "city"}, or a list of such objects.
_ENTITY = re.compile(r"\[(?P<text>[^\[\]]+)\](?:\((?P<label>[^:)]+)(?::[^)]+)?\)|(?P<json>\{[^}]+\}|\[\s*\{[^\]]*\]))")


def _json_examples(file: CorpusFile) -> Any:
    whole = next(iter(first_values(file)), None)
    return field_of(field_of(whole, "rasa_nlu_data"), "common_examples")


def _read(file: CorpusFile) -> Iterator[Record]:
    if not is_rasa(file) and isinstance(examples := _json_examples(file), list):
        with_entities = [{"entities": [], **each} if isinstance(each, dict) else each for each in examples]
        yield from prodigy.records_in(file, items_in(file.path, with_entities))
        return
    for example in rasa_examples(file):
        if example.kind == "intent":
            with file.report.checking(place := file.place(example.line)):
                yield _record(place, example.text)


def _record(place: str, annotated: str) -> Record:
    text, marks, done = "", [], 0
    for entity in _ENTITY.finditer(annotated):
        text += annotated[done : entity.start()]
        marks += [Mark(len(text), len(text) + len(entity["text"]), label) for label in _labels(entity)]
        text, done = text + entity["text"], entity.end()
    return Record(place, text + annotated[done:], marks)


def _labels(entity: re.Match[str]) -> list[str]:
    try:
        given = json.loads(entity["json"]) if entity["json"] else {"entity": entity["label"]}
    except (ValueError, RecursionError):
        given = None
    labels = [field_of(each, "entity") for each in (given if isinstance(given, list) else [given])]
    if not all(isinstance(label, str) and label.strip() for label in labels):
        raise BadRecord(f'{excerpt(entity[0])} needs valid JSON with a label, such as {{"entity": "city"}}.')
    return [label.strip() for label in labels]


FORMAT = CorpusFormat("rasa", lambda file: is_rasa(file) or _json_examples(file) is not None, _read)
