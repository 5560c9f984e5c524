"""Rasa's training data in YAML, or in the Markdown that it used before. It holds both examples and lists."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..source import Source
from . import yaml

_KINDS = ("intent", "lookup", "synonym", "regex")
_MARKDOWN_HEADING = re.compile(rf"##\s*({'|'.join(_KINDS)}):(.*)")
_YAML_KEY = re.compile(r"nlu:\s*(#.*)?")
_BULLET = re.compile(r"\s*[-*+]\s+(.*)")
_COMMENT = re.compile("<!--.*?-->")


class Example(NamedTuple):
    kind: str  # of its block
    name: str  # of its block: the intent, the lookup table, or the value that synonyms stand for
    text: str
    line: int


def is_rasa(file: Source) -> bool:
    lines = file.lines() if file.suffix in (".yml", ".yaml") else file.head
    return any(_YAML_KEY.fullmatch(line) or _MARKDOWN_HEADING.match(line) for line in lines)


def rasa_examples(file: Source) -> Iterator[Example]:
    return _from_markdown(file) if any(map(_MARKDOWN_HEADING.match, file.head)) else _from_yaml(file)


def _from_markdown(file: Source) -> Iterator[Example]:
    kind = name = ""
    for number, line in enumerate(file.lines(), 1):
        if line.startswith("##"):
            kind, name = heading.groups() if (heading := _MARKDOWN_HEADING.match(line)) else ("", "")
        elif bullet := _BULLET.match(_COMMENT.sub("", line)):
            yield Example(kind, name.strip(), bullet[1].strip(), number)


def _from_yaml(file: Source) -> Iterator[Example]:
    for block in yaml.items(yaml.fields(yaml.yaml_tree(file)).get("nlu")):
        fields = yaml.fields(block)
        kind = next((kind for kind in _KINDS if kind in fields), None)
        if kind is None or "examples" not in fields:
            file.report.bad(
                file.place(yaml.line_of(block)), f"a block needs `examples` and one of {', '.join(_KINDS)}."
            )
            continue
        for text, line in _texts(file, fields["examples"]):
            yield Example(kind, yaml.string(fields[kind]), text.strip(), line)


def _texts(file: Source, examples: yaml.Node) -> Iterator[tuple[str, int]]:
    """They are lines within one string, or else items with a `text` beside their metadata."""
    for item in yaml.items(examples):
        yield yaml.string(yaml.fields(item).get("text", item)), yaml.line_of(item)
    for number, line in enumerate(yaml.string(examples).split("\n"), yaml.line_of(examples)):
        if line.lstrip().startswith("-"):
            yield line.lstrip()[1:], number
        elif line.strip() and not line.lstrip().startswith("#"):
            file.report.bad(file.place(number), 'an example must begin with "- ".')
