"""Exact and fuzzy search in several lists at once.

A *cell* is one name in one list. A *salted* key is that of a spelling plus that of a list's name.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, join_columns, where
from ..numeric.hashing import name_key
from .normalise import Names
from .overlap import sharing_terms
from .pairs import Pairs
from .part import EntryRange, IndexPart, SearchedPart
from .spelling import Search
from .strings import Strings
from .terms import ENTRIES

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")
JACCARD, TF_IDF, JARO_WINKLER = range(3)
CUTOFFS = (0.5, 0.5, 0.94)
TOLERANCE = 1e-6  # so that rounding cannot drop a similarity that is exactly on a bound

_TERM_CUTOFF = 0.9
_WRONG_LAST_LETTER = 0.4  # over the word's length, is what that takes off its Jaro-Winkler similarity
_SHORTEST_MISSPELT = 3  # letters


class Listed(NamedTuple):
    """The first entry with each spelling."""

    entries: Array  # their numbers in their lists, or -1
    in_capitals: Array


class Nearest(NamedTuple):
    """Per cell, and per similarity where two-dimensional. Entry -1 and similarity 0 mean nothing above the cut-off."""

    exact: Array
    in_capitals: Array  # of that entry
    entries: Array
    similarities: Array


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

    def find(self, salted: Array) -> Listed:
        entries, in_capitals = np.full(len(salted), -1, np.int32), np.zeros(len(salted), bool)
        for part in reversed(self._parts):
            rows = part.exact.find(salted)
            found = where(rows != 0)
            entries[found], in_capitals[found] = part.numbers.take(rows[found]), part.in_capitals.take(rows[found])
        return Listed(entries, in_capitals)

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

    def nearest(
        self,
        names: Names,
        *,
        fuzzy: bool = True,
        exhaustive: bool = False,
        hidden: Callable[[Array, Array], Array] | None = None,
    ) -> Nearest:
        """The best entries for each cell. `hidden(cells, entries)` marks pairs to leave out."""
        exact, in_capitals = self.find(self.salted(names.keys))
        exact.reshape(len(names), len(self))[names.sizes == 0] = -1
        if hidden:
            exact[(exact >= 0) & hidden(np.arange(len(exact)), exact)] = -1

        pairs = Pairs.none()
        if fuzzy and self._parts:
            pairs = self._near(names, (exact < 0).reshape(len(names), len(self)), exhaustive=exhaustive)
            if hidden:
                pairs = pairs.take(~hidden(pairs.cells // len(SIMILARITIES), pairs.entries))
        best = pairs.best(len(exact) * len(SIMILARITIES))
        entries = best.entries.astype(np.int32).reshape(-1, len(SIMILARITIES))
        similarities = best.similarities.astype(np.float32).reshape(-1, len(SIMILARITIES))
        listed = where(exact >= 0)
        entries[listed], similarities[listed] = exact[listed, None], 1
        return Nearest(exact, in_capitals, entries, similarities)

    def _near(self, names: Names, wanted: Array, *, exhaustive: bool) -> Pairs:
        """The pairs that reach a cut-off, with cell * similarities + the similarity's number in place of the cell."""
        may_be_misspelt = wanted & (names.sizes >= _SHORTEST_MISSPELT)[:, None]
        by_spelling = self.spelt_alike(Search(names.spellings, may_be_misspelt, CUTOFFS[JARO_WINKLER], exhaustive))
        by_terms = sharing_terms(self._searched, names, wanted, self.salts, self._sizes, exhaustive=exhaustive)
        found = []
        for measure, (cells, entries, similarities) in enumerate([*by_terms, by_spelling]):
            kept = where(similarities >= CUTOFFS[measure] - TOLERANCE)
            found.append((cells[kept] * len(SIMILARITIES) + measure, entries[kept], similarities[kept]))
        return Pairs(*join_columns(found))

    def spelt_alike(self, search: Search) -> Pairs:
        found = []
        for part, entry_lists, _, _ in self._searched:
            cells, entries, similarities = part.spelling.near(search, entry_lists)
            found.append(Pairs(cells, part.numbers[1:].take(entries), similarities))
        return Pairs.joined(found)

    def nearest_terms(self, words: Names, wanted: Array, *, any_slip: bool = False, exhaustive: bool = False) -> Pairs:
        """For the wanted [words, lists] that are spelt like some term, the likest; with its key as the entry."""
        search, found = Search(words.spellings, wanted, _TERM_CUTOFF, exhaustive), []
        for part, _, term_lists, _ in self._searched:
            cells, terms, similarities = part.terms.spelling.near(search, term_lists)
            if any_slip and len(cells):
                as_if_last = _as_if_last_letter(words, cells // len(self), part.terms.spelling.spellings.take(terms))
                similarities = np.maximum(similarities, as_if_last)
            found.append(Pairs(cells, part.terms.keys.take(terms), similarities))
        keys, similarities = Pairs.joined(found).best(wanted.size)
        cells = where(similarities > 0)
        return Pairs(cells, keys[cells], similarities[cells])


def _in_any(rows_by_part: list[Array], count: int) -> Array:
    return np.logical_or.reduce(rows_by_part) if rows_by_part else np.zeros(count, bool)


def _as_if_last_letter(words: Names, numbers: Array, terms: list[str]) -> Array:
    """Jaro-Winkler trusts a word's beginning. A single edit there is to count as a wrong last letter would."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    is_one_edit = process.cpdist(words.spellings[numbers].tolist(), terms, scorer=OSA.distance, score_cutoff=1) == 1
    return is_one_edit * (1 - _WRONG_LAST_LETTER / words.sizes[numbers] + TOLERANCE)
