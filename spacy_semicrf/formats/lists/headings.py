"""The headings and keys under which names, ids and synonyms usually stand."""

import re
from collections.abc import Sequence

NAME_HEADINGS = ("name", "names", "term", "terms", "entry", "text", "pattern")

_SYNONYMS = re.compile(
    r"((exact|common|known)[ _-]?)?(synonyms?|alias(es)?|aka|also known as"
    r"|(alt|alternate|alternative|other)[ _-]?names?)([ _-]?(\d+|symbols?|names?|list))?"
)


def is_for_synonyms(heading: str) -> bool:
    return bool(_SYNONYMS.fullmatch(heading))


def name_heading(headings: Sequence[str]) -> str | None:
    return _usual(headings, NAME_HEADINGS, endings=("name", "label", "symbol"))


def id_heading(headings: Sequence[str]) -> str | None:
    return _usual(headings, ("id",), endings=("id",))


def _usual(headings: Sequence[str], usual: Sequence[str], *, endings: tuple[str, ...]) -> str | None:
    """Synonyms show a thesaurus, whose first "DiseaseName" or "concept_id" is then plain enough."""
    found = [heading for heading in usual if heading in headings]
    if not found and any(map(is_for_synonyms, headings)):
        found = [heading for heading in headings if heading.endswith(endings) and not is_for_synonyms(heading)]
    return found[0] if found else None
