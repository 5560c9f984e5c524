"""Reads Rasa's training data in YAML, or in the Markdown that it used before. It holds both examples and lists."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from srsly.ruamel_yaml import YAML, YAMLError

from ..errors import MAX_LITERAL_ITEMS
from .source import Source
from .values import field_of

_KINDS = ("intent", "lookup", "synonym", "regex")
_MARKDOWN_HEADING = re.compile(rf"##\s*({'|'.join(_KINDS)}):(.*)")
_YAML_KEY = re.compile(r"nlu:\s*(#.*)?")
_BULLET = re.compile(r"\s*[-*+]\s+(.*)")
_COMMENT = re.compile("<!--.*?-->")


class RasaExample(NamedTuple):
    kind: str  # of its block
    name: str  # of its block: the intent, the lookup table, or the value that synonyms stand for
    text: str
    place: str


def is_rasa(file: Source) -> bool:
    lines = file.lines() if file.suffix in (".yml", ".yaml") else file.head
    return any(_YAML_KEY.fullmatch(line) or _MARKDOWN_HEADING.match(line) for line in lines)


def read_rasa(file: Source) -> Iterator[RasaExample]:
    return _read_markdown(file) if any(map(_MARKDOWN_HEADING.match, file.head)) else _read_yaml(file)


def _read_markdown(file: Source) -> Iterator[RasaExample]:
    kind = name = ""
    for number, line in enumerate(file.lines(), 1):
        if line.startswith("##"):
            kind, name = heading.groups() if (heading := _MARKDOWN_HEADING.match(line)) else ("", "")
        elif bullet := _BULLET.match(_COMMENT.sub("", line)):
            yield RasaExample(kind, name.strip(), bullet[1].strip(), file.place(number))


def _read_yaml(file: Source) -> Iterator[RasaExample]:
    for number, block in enumerate(field_of(_load_yaml(file), "nlu") or (), 1):
        kind = next((kind for kind in _KINDS if isinstance(field_of(block, kind), str)), None)
        if kind is None or (examples := field_of(block, "examples")) is None:
            file.report.bad(f"{file.path}, block {number}", f"it needs `examples` and one of {', '.join(_KINDS)}.")
            continue
        name = field_of(block, kind)
        for i, text in enumerate(_texts_in(examples), 1):
            place = f"{file.path}, {kind} {name!r}, example {i}"
            if isinstance(text, str):
                yield RasaExample(kind, name, text.strip(), place)
            else:
                file.report.bad(place, 'an example must begin with "- ", and be a text.')


def _texts_in(examples: Any) -> list[Any]:
    """Return a block's texts, which are lines within one string, or items with a `text`. A bad one is no string."""
    if isinstance(examples, list):
        return [field_of(item, "text") or item for item in examples]
    lines = (line.strip() for line in str(examples).split("\n"))
    return [line[1:] if line[0] == "-" else None for line in lines if line and line[0] != "#"]


def _load_yaml(file: Source) -> Any:
    """Load YAML with every value as it was typed. `srsly.yaml_loads` would make 7 of the id 007."""
    text = file.text()
    try:
        value = YAML(typ="base", pure=True).load(text)
        if _size(value, {}) > len(text) + MAX_LITERAL_ITEMS:
            raise ValueError(f"{file.path}: its aliases add over {MAX_LITERAL_ITEMS:,} characters. Write them out.")
    except (YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", type(error).__name__)
        place = file.place(mark.line + 1) if mark else file.path
        raise ValueError(f"{place}: not valid YAML ({problem}). Mend it there.") from None
    return value


def _size(value: Any, known: dict[int, int]) -> int:
    """Count a value's characters with all aliases written out. What is shared is measured once."""
    if not isinstance(value, list | dict):
        return len(value or "") + 1
    if id(value) not in known:
        known[id(value)] = 1 + sum(
            _size(each, known) for each in (value.values() if isinstance(value, dict) else value)
        )
    return known[id(value)]
