"""Writes api.md from the docstrings of the public interface. `make docs` runs this."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import spacy_semicrf
from spacy_semicrf.component.recognizer import SemiCRFRecognizer
from spacy_semicrf.dictionaries.reviews import Review
from spacy_semicrf.labelling.auditing import Doubt
from spacy_semicrf.labelling.suggesting import Suggestion
from spacy_semicrf.linking.linker import Link
from spacy_semicrf.tagging.explanation import Explanation

PAGE = Path(__file__).with_name("api.md")
_FOR_COMMANDS = ("tagger", "cross_validator", "add_answers", "take_resources_of")  # they are no public interface
_TABLES = {"Args": ("Argument", "Meaning"), "Attributes": ("Attribute", "Holds"), "Raises": ("Raises", "When")}


def as_markdown(documented: Any) -> str:
    """Of a docstring in Google's style."""
    introduction, *rest = re.split(r"^(\w+):\n", inspect.getdoc(documented) or "", flags=re.MULTILINE)
    parts = [introduction.strip()]
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        if heading in _TABLES:
            items = (" ".join(item.split()).split(": ", 1) for item in re.split(r"\n(?=    \w)", body.rstrip()))
            rows = [_TABLES[heading], ("---", "---"), *((f"`{name}`", text) for name, text in items)]
            parts.append("\n".join(f"| {first} | {second} |" for first, second in rows))
        else:
            parts.append(f"**{heading}:** {' '.join(body.split())}")
    return "\n\n".join(parts)


def entry(name: str, member: Any, prefix: str) -> str:
    if isinstance(member, property):
        return f"### `{name}`\n\n{as_markdown(member)}"
    parameters = (each for each in inspect.signature(member).parameters.values() if each.name != "self")
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"### `{name}`\n\n```text\n{prefix}{name}{signature}\n```\n\n{as_markdown(member)}"


def sections() -> Iterator[str]:
    yield "# API reference"
    yield "`make docs` makes this page from the docstrings. The [settings](usage.md#settings) have their own table."
    yield f"## The component\n\n{as_markdown(SemiCRFRecognizer)}"
    for name, member in vars(SemiCRFRecognizer).items():
        is_public = name == "__call__" or not name.startswith("_")
        if is_public and name not in _FOR_COMMANDS and (inspect.isfunction(member) or isinstance(member, property)):
            yield entry(name, member, "ner.")
    yield "## Functions"
    yield from (entry(name, getattr(spacy_semicrf, name), "spacy_semicrf.") for name in spacy_semicrf.__all__)
    yield "## Results"
    yield from (
        f"### `{result.__name__}`\n\n{as_markdown(result)}" for result in (Explanation, Link, Review, Suggestion, Doubt)
    )


def page() -> str:
    return "\n\n".join(sections()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
