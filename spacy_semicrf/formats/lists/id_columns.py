"""Finds a list's ids where they stand under another heading than "id"."""

import re
from collections.abc import Mapping, Sequence

from ...errors import warn
from .extra_columns import WEIGHT_HEADING
from .request import ListFile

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


def guessed_id_column(file: ListFile, columns: Mapping[str, Sequence[str]]) -> str | None:
    """`columns` has the first cells of each that is not used otherwise. It warns of those that it is unsure about."""
    if file.has_no_ids:
        return None
    filled = {heading: [cell.strip() for cell in cells if cell.strip()] for heading, cells in columns.items()}
    likely = [heading for heading, cells in filled.items() if cells and _is_likely(heading, cells)]
    if len(likely) == 1:
        return likely[0]
    if possible := likely or [heading for heading, cells in filled.items() if cells and _is_possible(heading, cells)]:
        warn(
            f"{file.path} was read without ids, but they may be under {' or '.join(map(repr, possible))}. Set "
            "`id_column` to their heading, or to False if there are none."
        )
    return None


def _is_likely(heading: str, cells: Sequence[str]) -> bool:
    """A "country_id" repeats."""
    return bool(_OWN_ID.fullmatch(heading)) or (_has_id_heading(heading, cells) and len(set(cells)) == len(cells))


def _has_id_heading(heading: str, cells: Sequence[str]) -> bool:
    """ "valid" and "amino acid" only end like one."""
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
