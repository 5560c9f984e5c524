"""Reads the component's part of a spaCy config."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from spacy.util import load_config_from_str, registry

from ..formats.report import Report
from ..formats.source import Source

FACTORY = "semicrf_ner"

_HEADER = re.compile(r"^\[([\w.-]+)\]", re.MULTILINE)
_INITIALIZE_SETTINGS = {"labels", "dictionaries", "patterns", "unlabelled", "encoder"}


class ComponentConfig(NamedTuple):
    name: str
    lang: str | None
    settings: dict[str, Any]  # the factory's
    initialize: dict[str, Any]  # the arguments of `initialize`


def read_config(path: Path) -> ComponentConfig:
    text = Source(path=path, encoding=None, report=Report()).text()
    if not _HEADER.search(text):
        raise ValueError(f"{path} is not a valid config. Put the settings under a line [components.{FACTORY}].")
    try:
        config = load_config_from_str(_with_parent_sections(text), interpolate=True)
    except Exception as error:  # the parser's own have no common kind
        raise ValueError(f"{path} is not a valid config: {error}") from None
    blocks = config.get("components", {})
    names = [name for name, block in blocks.items() if block.get("factory", name) == FACTORY and "source" not in block]
    if len(names) != 1:
        raise ValueError(f"{path} must have one block [components.{FACTORY}] with the settings; it has {len(names)}.")
    (name,) = names
    settings = {key: value for key, value in blocks[name].items() if key != "factory"}
    initialize = config.get("initialize", {}).get("components", {}).get(name, {})
    if unknown := initialize.keys() - _INITIALIZE_SETTINGS:
        raise ValueError(
            f"{path}: [initialize.components.{name}] has no setting {min(unknown)!r}. "
            f"It takes {', '.join(sorted(_INITIALIZE_SETTINGS))}."
        )
    return ComponentConfig(name, config.get("nlp", {}).get("lang"), settings, dict(registry.resolve(initialize)))


def _with_parent_sections(text: str) -> str:
    """spaCy wants [components] wherever there is a [components.x], which a short config would not have."""
    sections = [header.split(".") for header in _HEADER.findall(text)]
    parents = {".".join(parts[:size]) for parts in sections for size in range(1, len(parts))}
    missing = sorted(parents.difference(map(".".join, sections)))
    return "".join(f"[{parent}]\n" for parent in missing) + text
