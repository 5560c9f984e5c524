"""Which entry's id an entity should get. A wrong id is worse than none."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..numeric.arrays import distinct, where
from .dictionary import Dictionary
from .normalise import Names, fold
from .signs import signs_of

# Single letters and Roman numerals tell names apart, as numbers do: "hepatitis B", "Henry VIII".
_MARKERS = re.compile(r"\b(?:[a-zα-ω]|[ivx]+)\b")
_DOUBLES = re.compile(r"(.)(?=\1)")
_CANDIDATE_CUTOFF = 0.85  # Jaro-Winkler: low enough that rival entries are seen too
# From so many letters, a name may have a swapped or doubled letter, any one edit, and two edits.
_SLIP_FROM, _EDIT_FROM, _TWO_EDITS_FROM = 5, 6, 16
_FIXED_EDIT_FROM = 8  # in place of the second, where the odds are not weighed
_KINDS_OF_EDIT, _LETTERS = 4, 26
_MIN_ODDS = 25.0  # for a misspelling of the entry, against a name that the list lacks
_MIN_LEAD = 10.0  # for that entry, against all that have other ids


class _Candidate(NamedTuple):
    name: str
    id: str
    edits: int
    odds: float  # as in _MIN_ODDS


def link(texts: Sequence[str], dictionaries: Sequence[Dictionary], *, by_odds: bool = True) -> list[str]:
    """For each text the id of the entry that it must mean, or "".

    Without `by_odds`, a name's length alone says how many edits it may have, as in the models of release 0.1.0.
    """
    names = Names([fold(text) for text in texts])
    candidates: list[list[_Candidate]] = [[] for _ in texts]
    for dictionary in dictionaries:
        for query, candidate in _close_entries(names, dictionary, by_odds=by_odds):
            text = texts[query]
            if text == candidate.name or signs_of(text) == signs_of(candidate.name):
                candidates[query].append(candidate)
    return [_choose(text, close, by_odds=by_odds) for text, close in zip(texts, candidates, strict=True)]


def _close_entries(names: Names, dictionary: Dictionary, *, by_odds: bool) -> Iterator[tuple[int, _Candidate]]:
    from rapidfuzz.distance import OSA

    index = dictionary.index
    exact = index.find(names.keys)
    listed = where(exact >= 0)
    near = index.spelling.near(names, where((exact < 0) & (names.sizes >= _SLIP_FROM)), _CANDIDATE_CUTOFF)
    log_expected: dict[int, float] = {}
    if by_odds and len(misspelt := distinct(near.names)):
        log_expected.update(zip(misspelt, dictionary.crowding.log_expected(names.spellings[misspelt]), strict=True))
    seen = set()
    for query, entry in zip([*listed, *near.names], [*exact[listed], *near.entries], strict=True):
        typed, spelling = names.spellings[query], index.spelling.spellings[entry]
        edits = OSA.distance(typed, spelling)
        if (query, spelling) in seen or edits > _edits_allowed(typed, spelling, by_odds=by_odds):
            continue
        if edits and _MARKERS.findall(names.folded[query]) != _MARKERS.findall(fold(dictionary.names[entry])):
            continue
        seen.add((query, spelling))
        odds = math.inf
        if query in log_expected:
            odds = math.exp(min(edits * _log_chance_of_edit(typed, spelling) - log_expected[query], 700))
        for twin in dictionary.same_spelling.get(spelling, [entry]):
            yield query, _Candidate(dictionary.names[twin], dictionary.ids[twin], edits, odds)


def _is_swap_or_doubling(typed: str, spelling: str) -> bool:
    return sorted(typed) == sorted(spelling) or _DOUBLES.sub("", typed) == _DOUBLES.sub("", spelling)


def _edits_allowed(typed: str, spelling: str, *, by_odds: bool) -> int:
    letters = min(len(typed), len(spelling))
    if letters >= _TWO_EDITS_FROM:
        return 2
    is_long = len(spelling) >= _EDIT_FROM if by_odds else letters >= _FIXED_EDIT_FROM
    # Changing a letter of a short name too often makes another name; swapping or doubling seldom does.
    return 1 if is_long or (letters >= _SLIP_FROM and _is_swap_or_doubling(typed, spelling)) else 0


def _log_chance_of_edit(typed: str, spelling: str) -> float:
    """That one slip is of this kind, in this place and, if it brings a new letter, with that letter."""
    brings_letter = len(typed) >= len(spelling) and not _is_swap_or_doubling(typed, spelling)
    return -math.log(_KINDS_OF_EDIT * len(spelling) * (_LETTERS if brings_letter else 1))


def _written(text: str) -> str:
    return "".join(unicodedata.normalize("NFC", text).casefold().split())


def _choose(text: str, candidates: list[_Candidate], *, by_odds: bool) -> str:
    fewest = min((candidate.edits for candidate in candidates), default=0)
    nearest = [candidate for candidate in candidates if candidate.edits == fewest and candidate.id]
    if fewest and by_odds:
        return _likeliest(nearest)
    ids = {candidate.id for candidate in nearest}
    if len(ids) > 1:
        ids = {candidate.id for candidate in nearest if _written(candidate.name) == _written(text)}
    return ids.pop() if len(ids) == 1 else ""


def _likeliest(candidates: list[_Candidate]) -> str:
    odds: dict[str, float] = defaultdict(float)
    for candidate in candidates:
        odds[candidate.id] = max(odds[candidate.id], candidate.odds)
    best = max(odds, key=odds.__getitem__, default="")
    best_odds = odds.pop(best, 0.0)
    return best if best_odds >= max(_MIN_ODDS, _MIN_LEAD * sum(odds.values())) else ""
