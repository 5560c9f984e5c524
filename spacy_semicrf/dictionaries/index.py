"""Exact and fuzzy search in several lists at once.

A *cell* is one name in one list. A *salted* key is that of a spelling plus that of a list's name.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from ..numeric.arrays import Array, join_columns, where
from ..numeric.hashing import name_key
from .normalise import Names
from .overlap import sharing_terms
from .pairs import Best, Pairs
from .part import EntryRange, IndexPart, SearchedPart
from .spelling import Search
from .strings import Strings
from .terms import ENTRIES

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")
JACCARD, TF_IDF, JARO_WINKLER = range(3)
CUTOFFS = (0.5, 0.5, 0.94)
TOLERANCE = 1e-6  # so that rounding cannot drop a similarity that is exactly on a bound

_MEASURES, _LEAST_SIMILARITIES = np.arange(len(SIMILARITIES)), np.array(CUTOFFS) - TOLERANCE
_TERM_CUTOFF = 0.9
_WRONG_LAST_LETTER = 0.4  # over the word's length, is what that takes off its Jaro-Winkler similarity
_SHORTEST_MISSPELT = 3  # letters

Hidden = Callable[[Array, Array], Array]  # from cells and entries to the pairs that are to be left out


class Nearest(NamedTuple):
    """Per cell, and per similarity where two-dimensional. Entry -1 and similarity 0 mean nothing above the cut-off."""

    exact: Array
    in_capitals: Array  # of that entry
    entries: Array
    similarities: Array

    def add_near(self, near: Best, names: Array | slice) -> None:
        """In place, for some of its names. `near` has nothing in the cells with an exact match."""
        width = near.entries.shape[1]
        self.entries.reshape(-1, width)[names] += near.entries + 1
        self.similarities.reshape(-1, width)[names] += near.similarities


class NameIndex:
    """Lists are known by their place in `names`, and entries by their number in their list.

    A list may lie in several parts. Its terms are counted over all of them, so similarities do not depend on that.
    """

    def __init__(self, lists: Mapping[str, Strings], parts: Sequence[IndexPart]) -> None:
        """The parts hold every entry of the lists, the earlier entries first, and may hold other lists too."""
        self.names, self.entries = tuple(lists), list(lists.values())
        self.salts = np.array([name_key(name) for name in lists], np.int64)
        self._sizes = np.array([len(entries) for entries in self.entries], float)
        self._parts = [part for part in parts if self._names_in(part)]
        self._searched = [self._as_searched(part) for part in self._parts]

    @classmethod
    def build(cls, name: str, entries: Strings) -> Self:
        """For one list by itself."""
        lists = {name: entries}
        return cls(lists, [IndexPart.build(lists, [EntryRange(name, 0, len(entries))])] if len(entries) else [])

    def __len__(self) -> int:
        return len(self.names)

    def _names_in(self, part: IndexPart) -> set[str]:
        return part.list_names.intersection(self.names)

    def _as_searched(self, part: IndexPart) -> SearchedPart:
        numbers = [self.names.index(name) if name in self.names else -1 for name, _, _ in part.ranges]
        lists = np.array(numbers, np.min_scalar_type(-len(self)))
        siblings = [
            other for other in self._parts if other is not part and self._names_in(other) & self._names_in(part)
        ]
        entry_lists = lists.repeat([entry_range.size for entry_range in part.ranges])
        return SearchedPart(part, entry_lists, lists.repeat(part.terms.list_sizes), siblings)

    # Exact look-ups, by salted keys

    def salted(self, keys: Array) -> Array:
        """Per cell."""
        return (keys[:, None] + self.salts).ravel()

    def exact_matches(self, keys: Array) -> Nearest:
        """For names with these keys, which are not salted. An exact match has the similarity 1 by every measure."""
        salted = self.salted(keys)
        exact, in_capitals = np.full(len(salted), -1, np.int32), np.zeros(len(salted), bool)
        for part in reversed(self._parts):  # so that the first entry with a spelling stays
            rows = part.exact.find(salted)
            found = where(rows)
            rows = rows[found].astype(np.intp)
            exact[found], in_capitals[found] = part.numbers[rows], part.in_capitals[rows]
        if np.count_nonzero(keys) < len(keys):  # a name of signs alone has the key 0
            exact.reshape(len(keys), -1)[keys == 0] = -1
        entries = exact.repeat(len(SIMILARITIES)).reshape(-1, len(SIMILARITIES))
        return Nearest(exact, in_capitals, entries, (entries >= 0).astype(np.float32))

    def has(self, salted: Array) -> Array:
        return _in_any([part.exact.find(salted) for part in self._parts], len(salted))

    def begins_long_entry(self, salted: Array) -> Array:
        return _in_any([part.long_beginnings.find(salted) for part in self._parts], len(salted))

    def namesakes(self, salted: Array) -> list[list[int]]:
        """All entries with each spelling."""
        found: list[list[int]] = [[] for _ in salted]
        for part in self._parts:
            places, rows = part.rows_with(salted)
            for place, entry in zip(places.tolist(), part.numbers[rows].tolist(), strict=True):
                found[place].append(entry)
        return found

    def has_term(self, salted: Array) -> Array:
        return _in_any([part.term_table.find(salted) for part in self._parts], len(salted))

    def term_facts(self, salted: Array) -> tuple[Array, Array]:
        """Each term's counts, as in `TermIndex`, and its number of letters. Any number if no list has the term."""
        counts, sizes = np.zeros((len(salted), ENTRIES + 1), np.int32), np.zeros(len(salted), np.int16)
        for part in self._parts:
            if len(part.terms.keys):
                rows = part.term_table.find(salted)
                counts += part.terms.counts.take(rows, axis=0)
                np.copyto(sizes, part.terms.spelling.sizes.take(rows - 1), where=rows != 0)
        return counts, sizes

    def spelling_of_term(self, salted_key: int) -> str:
        rows = ((part, part.term_table.find(np.array([salted_key]))[0]) for part in self._parts)
        return next(part.terms.spelling.spellings[row - 1] for part, row in rows if row)

    # Searches

    def nearest(self, names: Names, *, exhaustive: bool = False, hidden: Hidden | None = None) -> Nearest:
        """The best entries for each cell."""
        nearest = self.exact_matches(names.keys)
        if hidden:
            is_hidden = (nearest.exact >= 0) & hidden(np.arange(len(nearest.exact)), nearest.exact)
            nearest.exact[is_hidden], nearest.entries[is_hidden], nearest.similarities[is_hidden] = -1, -1, 0
        wanted = (nearest.exact < 0).reshape(len(names), len(self))
        if len(self):
            nearest.add_near(self.near_matches(names, wanted, exhaustive=exhaustive, hidden=hidden), slice(None))
        return nearest

    def near_matches(self, names: Names, wanted: Array, *, exhaustive: bool, hidden: Hidden | None = None) -> Best:
        """For the wanted [names, lists], the best entries that reach a cut-off: [names, lists * similarities]."""
        pairs = Pairs.none()
        if self._parts:
            may_be_misspelt = wanted & (names.sizes >= _SHORTEST_MISSPELT)[:, None]
            by_spelling = self.spelt_alike(Search(names.spellings, may_be_misspelt, CUTOFFS[JARO_WINKLER], exhaustive))
            by_terms = sharing_terms(self._searched, names, wanted, self.salts, self._sizes, exhaustive=exhaustive)
            by_measure = [*by_terms, by_spelling]
            cells, entries, similarities = join_columns(by_measure)
            measures = _MEASURES.repeat([len(each.cells) for each in by_measure])
            is_kept = similarities >= _LEAST_SIMILARITIES[measures]
            if hidden:
                is_kept &= ~hidden(cells, entries)
            pairs = Pairs(cells * len(SIMILARITIES) + measures, entries, similarities).take(where(is_kept))
        entries, similarities = pairs.best(wanted.size * len(SIMILARITIES))
        shape = len(names), len(self) * len(SIMILARITIES)
        return Best(entries.astype(np.int32).reshape(shape), similarities.astype(np.float32).reshape(shape))

    def spelt_alike(self, search: Search) -> Pairs:
        found = []
        for part, entry_lists, _, _ in self._searched:
            cells, entries, similarities = part.spelling.near(search, entry_lists)
            found.append(Pairs(cells, part.numbers[1:][entries], similarities))
        return Pairs.joined(found)

    def nearest_terms(self, words: Names, wanted: Array, *, any_slip: bool = False, exhaustive: bool = False) -> Pairs:
        """For the wanted [words, lists] that are spelt like some term, the likest; with its key as the entry."""
        search, found = Search(words.spellings, wanted, _TERM_CUTOFF, exhaustive), []
        for part, _, term_lists, _ in self._searched:
            cells, terms, similarities = part.terms.spelling.near(search, term_lists)
            if any_slip and len(cells):
                as_if_last = _as_if_last_letter(words, cells // len(self), part.terms.spelling.spellings.take(terms))
                similarities = np.maximum(similarities, as_if_last)
            found.append(Pairs(cells, part.terms.keys[terms], similarities))
        keys, similarities = Pairs.joined(found).best(wanted.size)
        cells = where(similarities)
        return Pairs(cells, keys[cells], similarities[cells])


def _in_any(rows_by_part: list[Array], count: int) -> Array:
    return reduce(np.bitwise_or, rows_by_part).astype(bool) if rows_by_part else np.zeros(count, bool)


def _as_if_last_letter(words: Names, numbers: Array, terms: list[str]) -> Array:
    """Jaro-Winkler trusts a word's beginning. A single edit there is to count as a wrong last letter would."""
    is_one_edit = process.cpdist(words.spellings[numbers].tolist(), terms, scorer=OSA.distance, score_cutoff=1) == 1
    return is_one_edit * (1 - _WRONG_LAST_LETTER / words.sizes[numbers] + TOLERANCE)
