"""Tells the columns or keys of a list's names, ids and synonyms, by their headings and their cells."""

import re
from collections.abc import Mapping, Sequence

from ...errors import warn
from ..source import Source
from .cells import is_error
from .extra_columns import FORMER_ID_HEADING, WEIGHT_HEADING

NAME_HEADINGS = ("name", "names", "term", "terms", "entry", "text", "pattern")

_SYNONYMS = re.compile(
    r"((exact|common|known)[ _-]?)?(synonyms?|alias(es)?|aka|also known as"
    r"|(alt|alternate|alternative|other)[ _-]?names?)([ _-]?(\d+|symbols?|names?|list))?"
)
# These name the entry itself, and so may repeat on the rows of its synonyms.
_OWN_ID = re.compile(
    r"(rx)?cui|sku|[gu]uid|qid|identifier|ean|gtin|upc|isbn|asin"
    r"|(geonames?|kb|concept|entity|entry|term|wikidata)[ _-]?id"
)
_ANY_ID = re.compile(r".*id|id[ _-].*|.*[ _-](identifier|sku|cui)")
_MAY_BE_ID = re.compile(r"(.*[ _.-])?(\w*code|key|nr|no|num|\w*number|ref|reference|ur[il]|iri|accession)\.?|\w*nummer")
_MEASURE = re.compile(
    r"(.*[ _-])?(year|date|price|cost|area|size|elevation|altitude|rank|score|founded|amount)([ _-].*)?"
)
_CODE = re.compile(r"[A-Za-z]+[:_-]?\d[\w.:-]*|\d{4,}")


def is_for_synonyms(heading: str) -> bool:
    return bool(_SYNONYMS.fullmatch(heading))


def name_heading(headings: Sequence[str]) -> str | None:
    return _usual(headings, NAME_HEADINGS, endings=("name", "label", "symbol"))


def id_heading(headings: Sequence[str]) -> str | None:
    return _usual(sorted(headings, key=_is_for_former_ids), ("id",), endings=("id",))


def _is_for_former_ids(heading: str) -> bool:
    return bool(FORMER_ID_HEADING.fullmatch(heading))


def _usual(headings: Sequence[str], usual: Sequence[str], *, endings: tuple[str, ...]) -> str | None:
    """Return the first usual heading. In a thesaurus, which has synonyms, "DiseaseName" or "concept_id" will do."""
    found = [heading for heading in usual if heading in headings]
    if not found and any(map(is_for_synonyms, headings)):
        found = [heading for heading in headings if heading.endswith(endings) and not is_for_synonyms(heading)]
    return found[0] if found else None


def heading_key(text: str) -> str:
    """Reduce a heading, a label or a file's name to its noun, so that "City name" equals "CITIES"."""
    words = (word for word in re.findall(r"[^\W_]+", text.casefold()) if word not in ("name", "names", "list", "of"))
    return " ".join(re.sub("(?<=..)(ies|y|es|e|s)$", "", word) for word in words)


def guessed_id_column(file: Source, columns: Mapping[str, Sequence[str]]) -> str | None:
    """Return the heading of the ids among the unused columns' first cells, or warn of those in doubt."""
    filled = {
        heading: [cell.strip() for cell in cells if cell.strip() and not is_error(cell)]
        for heading, cells in columns.items()
    }
    likely = [heading for heading, cells in filled.items() if cells and _is_likely(heading, cells)]
    likely = [heading for heading in likely if not _is_for_former_ids(heading)] or likely
    if len(likely) == 1:
        return likely[0]
    if possible := likely or [heading for heading, cells in filled.items() if cells and _is_possible(heading, cells)]:
        warn(
            f"{file.path} was read without ids, but they may be under {' or '.join(map(repr, possible))}. Set "
            "`id_column` to their heading, or to False if there are none."
        )
    return None


def _is_likely(heading: str, cells: Sequence[str]) -> bool:
    """Return True if a column surely holds the entries' own ids. A "country_id" does not, and repeats."""
    return bool(_OWN_ID.fullmatch(heading)) or (_has_id_heading(heading, cells) and len(set(cells)) == len(cells))


def _has_id_heading(heading: str, cells: Sequence[str]) -> bool:
    """Return True for a heading of ids. "valid" and "amino acid" only end like one."""
    is_own_word = "id" in re.split("[ _.-]", heading)
    return bool(_ANY_ID.fullmatch(heading)) and (
        is_own_word or all(len(cell) > 1 and re.search(r"\d", cell) for cell in cells)
    )


def _is_possible(heading: str, cells: Sequence[str]) -> bool:
    if _has_id_heading(heading, cells):
        return True
    if WEIGHT_HEADING.fullmatch(heading) or _MEASURE.fullmatch(heading) or 2 * len(set(cells)) <= len(cells):
        return False
    return bool(_MAY_BE_ID.fullmatch(heading)) or all(map(_CODE.fullmatch, cells))
