"""Which entry's id an entity should get. A wrong id is worse than none."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.lists import Lists
from ..dictionaries.normalise import Names, fold, fold_lines
from ..dictionaries.signs import signs_of
from ..dictionaries.spelling import Search
from ..numeric.arrays import Array

# Single letters and Roman numerals tell names apart, as numbers do: "hepatitis B", "Henry VIII".
_MARKERS = re.compile(r"\b(?:[a-zα-ω]|[ivx]+)\b")
_DOUBLES = re.compile(r"(.)(?=\1)")
_CANDIDATE_CUTOFF = 0.85  # Jaro-Winkler: low enough that rival entries are seen too
# From so many letters, a name may have a swapped or doubled letter, any one edit, and two edits.
_SWAP_FROM, _EDIT_FROM, _TWO_EDITS_FROM = 5, 6, 16
_FIXED_EDIT_FROM = 8  # in place of the second, where the odds are not weighed
_KINDS_OF_EDIT, _LETTERS = 4, 26
_MIN_ODDS = 25.0  # for a misspelling of the entry, against a name that the list lacks
_MIN_LEAD = 10.0  # for that entry, against all that have other ids


class _Typo(NamedTuple):
    query: int
    spelling: str  # that it may be a misspelling of
    edits: int


class _Close(NamedTuple):
    """A spelling that one of the lists has, and that a name may mean."""

    query: int
    list: int
    spelling: str
    edits: int = 0
    odds: float = math.inf


class _Candidate(NamedTuple):
    name: str
    id: str
    edits: int
    odds: float  # as in _MIN_ODDS


def link(texts: Sequence[str], lists: Lists, names: Sequence[str], *, by_odds: bool = True) -> list[str]:
    """For each text the id of the entry that it must mean in the lists with these names, or "".

    Without `by_odds`, a name's length alone says how many edits it may have, as in the models of release 0.1.0.
    """
    candidates: list[list[_Candidate]] = [[] for _ in texts]
    for query, candidate in _close_entries(Names([fold(text) for text in texts]), lists, names, by_odds=by_odds):
        text = texts[query]
        if text == candidate.name or signs_of(text) == signs_of(candidate.name):
            candidates[query].append(candidate)
    return [_choose(text, close, by_odds=by_odds) for text, close in zip(texts, candidates, strict=True)]


def _close_entries(
    typed: Names, lists: Lists, names: Sequence[str], *, by_odds: bool
) -> Iterator[tuple[int, _Candidate]]:
    index, dictionaries = lists.index_of(names), [lists.dictionaries[name] for name in names]
    is_listed = index.has(index.salted(typed.keys)).reshape(len(typed), len(index)) & (typed.sizes > 0)[:, None]
    close = [_Close(query, number, typed.spellings[query]) for query, number in np.argwhere(is_listed).tolist()]
    may_be_typo = ~is_listed & (typed.sizes >= _SWAP_FROM)[:, None]
    near = index.spelt_alike(Search(typed.spellings, may_be_typo, _CANDIDATE_CUTOFF))
    for number, dictionary in enumerate(dictionaries):
        cells, entries, _ = near.take(near.cells % len(index) == number)
        typos = _typos(typed, cells // len(index), dictionary.names.take(entries), by_odds=by_odds)
        odds = _odds(typed, typos, dictionary) if by_odds and typos else [math.inf] * len(typos)
        for typo, its_odds in zip(typos, odds, strict=True):
            close.append(_Close(typo.query, number, typo.spelling, typo.edits, its_odds))

    keys = Names([each.spelling for each in close]).keys + index.salts[[each.list for each in close]]
    for each, namesakes in zip(close, index.namesakes(keys), strict=True):
        dictionary = dictionaries[each.list]
        for entry in namesakes:
            yield each.query, _Candidate(dictionary.names[entry], dictionary.ids[entry], each.edits, each.odds)


def _typos(typed: Names, queries: Array, entries: list[str], *, by_odds: bool) -> list[_Typo]:
    """Of these pairs, those in which the name may be a misspelling of the entry."""
    from rapidfuzz.distance import OSA

    typos = {}
    for query, folded in zip(queries.tolist(), fold_lines(entries), strict=True):
        spelling = folded.replace(" ", "")
        edits = OSA.distance(typed.spellings[query], spelling)
        is_close = edits <= _edits_allowed(typed.spellings[query], spelling, by_odds=by_odds)
        if is_close and _MARKERS.findall(typed.folded[query]) == _MARKERS.findall(folded):
            typos[query, spelling] = _Typo(query, spelling, edits)
    return list(typos.values())


def _odds(typed: Names, typos: list[_Typo], dictionary: Dictionary) -> list[float]:
    spellings = [typed.spellings[typo.query] for typo in typos]
    return [
        math.exp(min(typo.edits * _log_chance_of_edit(spelling, typo.spelling) - log_expected, 700))
        for typo, spelling, log_expected in zip(
            typos, spellings, dictionary.crowding.log_expected(spellings), strict=True
        )
    ]


def _is_swap_or_doubling(typed: str, spelling: str) -> bool:
    return sorted(typed) == sorted(spelling) or _DOUBLES.sub("", typed) == _DOUBLES.sub("", spelling)


def _edits_allowed(typed: str, spelling: str, *, by_odds: bool) -> int:
    letters = min(len(typed), len(spelling))
    if letters >= _TWO_EDITS_FROM:
        return 2
    is_long = len(spelling) >= _EDIT_FROM if by_odds else letters >= _FIXED_EDIT_FROM
    # Changing a letter of a short name too often makes another name; swapping or doubling seldom does.
    return 1 if is_long or (letters >= _SWAP_FROM and _is_swap_or_doubling(typed, spelling)) else 0


def _log_chance_of_edit(typed: str, spelling: str) -> float:
    """That one typo is of this kind, in this place and, if it brings a new letter, with that letter."""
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
