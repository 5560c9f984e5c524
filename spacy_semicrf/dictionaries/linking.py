"""Which entry's id an entity should get. A wrong id is worse than none."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..numeric.arrays import where
from .dictionary import Dictionary
from .normalise import Names, fold

# Numbers, single Latin letters and Roman numerals tell names apart: "type 2", "hepatitis B", "Henry VIII".
_MARKERS = re.compile(r"\d+|\b(?:[a-zα-ω]|[ivx]+)\b")
_DOUBLES = re.compile(r"(.)(?=\1)")
_CANDIDATE_CUTOFF = 0.85  # Jaro-Winkler: low enough that rival entries are seen too
# From so many letters, a name may have a swapped or doubled letter, any one edit, and two edits.
_SLIP_FROM, _EDIT_FROM, _TWO_EDITS_FROM = 5, 8, 16


class _Candidate(NamedTuple):
    edits: int
    name: str
    id: str


def link(texts: Sequence[str], dictionaries: Sequence[Dictionary]) -> list[str]:
    """For each text the id of the entry fewest edits away, or "" if none is close or the closest disagree."""
    names = Names([fold(text) for text in texts])
    candidates: list[list[_Candidate]] = [[] for _ in texts]
    for dictionary in dictionaries:
        for query, candidate in _close_entries(names, dictionary):
            candidates[query].append(candidate)
    return [_choose(text, close) for text, close in zip(texts, candidates, strict=True)]


def _close_entries(names: Names, dictionary: Dictionary) -> Iterator[tuple[int, _Candidate]]:
    from rapidfuzz.distance import OSA

    index = dictionary.index
    exact = index.find(names.keys)
    listed = where(exact >= 0)
    near = index.spelling.near(names, where((exact < 0) & (names.sizes >= _SLIP_FROM)), _CANDIDATE_CUTOFF)
    for query, entry in zip([*listed, *near.names], [*exact[listed], *near.entries], strict=True):
        typed, spelling = names.spellings[query], index.spelling.spellings[entry]
        edits = OSA.distance(typed, spelling)
        if edits > _edits_allowed(typed, spelling):
            continue
        if edits and _MARKERS.findall(names.folded[query]) != _MARKERS.findall(fold(dictionary.names[entry])):
            continue
        for twin in dictionary.same_spelling.get(spelling, [entry]):
            yield query, _Candidate(edits, dictionary.names[twin], dictionary.ids[twin])


def _edits_allowed(spelling: str, other: str) -> int:
    letters = min(len(spelling), len(other))
    if letters >= _TWO_EDITS_FROM:
        return 2
    if letters >= _EDIT_FROM:
        return 1
    # Changing a letter of a short name too often makes another name; swapping or doubling seldom does.
    is_swap = sorted(spelling) == sorted(other)
    is_doubling = _DOUBLES.sub("", spelling) == _DOUBLES.sub("", other)
    return 1 if letters >= _SLIP_FROM and (is_swap or is_doubling) else 0


def _written(text: str) -> str:
    return "".join(unicodedata.normalize("NFC", text).casefold().split())


def _choose(text: str, candidates: list[_Candidate]) -> str:
    fewest = min((candidate.edits for candidate in candidates), default=0)
    with_ids = [candidate for candidate in candidates if candidate.id]
    ids = {candidate.id for candidate in with_ids if candidate.edits == fewest}
    if len(ids) > 1:
        ids = {candidate.id for candidate in with_ids if _written(candidate.name) == _written(text)}
    return ids.pop() if len(ids) == 1 else ""
