"""Exact and fuzzy search in several lists at once.

A *cell* is one name in one list. A *salted* key is that of a spelling plus that of a list's name.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from ..numeric.arrays import Array, distinct, expand, is_among, join_columns, pack, unpack, where
from ..numeric.hashing import name_key
from ..numeric.sparse import coo
from .normalise import FoldedNames
from .pairs import BestEntries, SimilarPairs, cells_of
from .part import EntryRange, IndexPart, SearchedPart
from .removed import RemovedEntries
from .spelling import SpellingQuery
from .strings import PackedStrings
from .terms import ENTRIES, term_weights

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")
JACCARD, TF_IDF, JARO_WINKLER = range(3)
CUTOFFS = (0.5, 0.5, 0.94)
TOLERANCE = 1e-6  # so that rounding cannot drop a similarity that is exactly on a bound

_MEASURES, _LEAST_SIMILARITIES = np.arange(len(SIMILARITIES)), np.array(CUTOFFS) - TOLERANCE
_TERM_CUTOFF = 0.9
_WRONG_LAST_LETTER = 0.4  # over the word's length, is what that takes off its Jaro-Winkler similarity
_SHORTEST_MISSPELT = 3  # letters

Hidden = Callable[[Array, Array], Array]  # from cells and entries to the pairs that are to be left out


class NearestEntries(NamedTuple):
    """Each cell's exact entry, and its best one by each similarity. Entry -1 means none above the cut-off."""

    exact: Array
    in_capitals: Array  # of that entry
    entries: Array
    similarities: Array

    def add_near(self, near: BestEntries, names: Array | slice) -> None:
        """Fill in the near matches of some names, in place. `near` has nothing where a match is exact."""
        width = near.entries.shape[1]
        self.entries.reshape(-1, width)[names] += near.entries + 1
        self.similarities.reshape(-1, width)[names] += near.similarities


class NameIndex:
    """Searches some lists. Lists are known by their place in `names`, and entries by their number in their list.

    A list may lie in several parts. Its terms are counted over all of them, so similarities do not depend on that.
    """

    def __init__(
        self, lists: Mapping[str, PackedStrings], parts: Sequence[IndexPart], removed: Sequence[Array] = ()
    ) -> None:
        """Combine parts that hold every entry of the lists, the earlier first. They may hold other lists too.

        `removed` has, for each list, the entries that are not to be found.
        """
        self.names, self.entries = tuple(lists), list(lists.values())
        self.salts = np.array([name_key(name) for name in lists], np.int64)
        self._sizes = np.array([len(entries) for entries in self.entries], float)
        self._parts = [part for part in parts if self._names_in(part)]
        self._searched = [self._as_searched(part) for part in self._parts]
        has_removed = any(map(len, removed))
        self._removed = RemovedEntries(self.entries, removed, self.salts, self._all_namesakes) if has_removed else None

    @classmethod
    def build(cls, name: str, entries: PackedStrings) -> Self:
        """Index one list by itself."""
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
        """Return the salted key of each name in each list."""
        return (keys[:, None] + self.salts).ravel()

    def exact_matches(self, keys: Array) -> NearestEntries:
        """Look up names by their unsalted keys. An exact match has the similarity 1 by every measure."""
        salted = self.salted(keys)
        exact, in_capitals = np.full(len(salted), -1, np.int32), np.zeros(len(salted), bool)
        for part in reversed(self._parts):  # so that the first entry with a spelling stays
            rows = part.exact.find(salted)
            found = where(rows)
            rows = rows[found].astype(np.intp)
            exact[found], in_capitals[found] = part.numbers[rows], part.in_capitals[rows]
        if self._removed and len(found := where(rows := self._removed.spellings.find(salted))):
            exact[found] = self._removed.successors[rows[found]]
            in_capitals[found] = self._removed.in_capitals[rows[found]]
        if np.count_nonzero(keys) < len(keys):  # a name of signs alone has the key 0
            exact.reshape(len(keys), -1)[keys == 0] = -1
        entries = exact.repeat(len(SIMILARITIES)).reshape(-1, len(SIMILARITIES))
        return NearestEntries(exact, in_capitals, entries, (entries >= 0).astype(np.float32))

    def has(self, salted: Array) -> Array:
        is_listed = _in_any([part.exact.find(salted) for part in self._parts], len(salted))
        return is_listed & ~self._removed.had_last_with(salted) if self._removed else is_listed

    def begins_long_entry(self, salted: Array) -> Array:
        return _in_any([part.long_beginnings.find(salted) for part in self._parts], len(salted))

    def namesakes(self, salted: Array) -> list[list[int]]:
        """Return all entries with each spelling."""
        found = self._all_namesakes(salted)
        if self._removed:
            for place in where(rows := self._removed.spellings.find(salted)).tolist():
                found[place] = self._removed.entries_left[rows[place]]
        return found

    def _all_namesakes(self, salted: Array) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in salted]
        for part in self._parts:
            places, rows = part.rows_with(salted)
            for place, entry in zip(places.tolist(), part.numbers[rows].tolist(), strict=True):
                found[place].append(entry)
        return found

    def has_term(self, salted: Array) -> Array:
        if self._removed:
            return self.term_counts_and_sizes(salted)[0][:, ENTRIES] > 0
        return _in_any([part.term_table.find(salted) for part in self._parts], len(salted))

    def term_counts_and_sizes(self, salted: Array) -> tuple[Array, Array]:
        """Return each term's counts, as in `TermIndex`, and its letters (any number if no list has it)."""
        counts, sizes = np.zeros((len(salted), ENTRIES + 1), np.int32), np.zeros(len(salted), np.int16)
        for part in self._parts:
            if len(part.terms.keys):
                rows = part.term_table.find(salted)
                counts += part.terms.counts.take(rows, axis=0)
                np.copyto(sizes, part.terms.spelling.sizes.take(rows - 1), where=rows != 0)
        return counts - self._removed.term_counts(salted) if self._removed else counts, sizes

    def spelling_of_term(self, salted_key: int) -> str:
        rows = ((part, part.term_table.find(np.array([salted_key]))[0]) for part in self._parts)
        return next(part.terms.spelling.spellings[row - 1] for part, row in rows if row)

    # Searches

    def nearest(self, names: FoldedNames, *, exhaustive: bool = False, hidden: Hidden | None = None) -> NearestEntries:
        """Return the best entries for each cell, exact or not."""
        nearest = self.exact_matches(names.keys)
        if hidden:
            is_hidden = (nearest.exact >= 0) & hidden(np.arange(len(nearest.exact)), nearest.exact)
            nearest.exact[is_hidden], nearest.entries[is_hidden], nearest.similarities[is_hidden] = -1, -1, 0
        wanted = (nearest.exact < 0).reshape(len(names), len(self))
        if len(self):
            nearest.add_near(self.near_matches(names, wanted, exhaustive=exhaustive, hidden=hidden), slice(None))
        return nearest

    def near_matches(
        self, names: FoldedNames, wanted: Array, *, exhaustive: bool, hidden: Hidden | None = None
    ) -> BestEntries:
        """Search the wanted [names, lists] by all similarities. The result is [names, lists * similarities]."""
        pairs = SimilarPairs.none()
        if self._parts:
            may_be_misspelt = wanted & (names.sizes >= _SHORTEST_MISSPELT)[:, None]
            by_spelling = self.spelt_alike(
                SpellingQuery(names.spellings, may_be_misspelt, CUTOFFS[JARO_WINKLER], exhaustive)
            )
            by_terms = sharing_terms(self._searched, names, wanted, self.salts, self._sizes, exhaustive=exhaustive)
            by_measure = [*by_terms, by_spelling]
            cells, entries, similarities = join_columns(by_measure)
            measures = _MEASURES.repeat([len(each.cells) for each in by_measure])
            is_kept = similarities >= _LEAST_SIMILARITIES[measures]
            if hidden:
                is_kept &= ~hidden(cells, entries)
            if self._removed:
                is_kept &= ~self._removed.includes(cells % len(self), entries)
            pairs = SimilarPairs(cells * len(SIMILARITIES) + measures, entries, similarities).take(where(is_kept))
        entries, similarities = pairs.best(wanted.size * len(SIMILARITIES))
        shape = len(names), len(self) * len(SIMILARITIES)
        return BestEntries(entries.astype(np.int32).reshape(shape), similarities.astype(np.float32).reshape(shape))

    def spelt_alike(self, search: SpellingQuery) -> SimilarPairs:
        found = []
        for part, entry_lists, _, _ in self._searched:
            cells, entries, similarities = part.spelling.near(search, entry_lists)
            found.append(SimilarPairs(cells, part.numbers[1:][entries], similarities))
        return SimilarPairs.joined(found)

    def nearest_terms(
        self, words: FoldedNames, wanted: Array, *, any_slip: bool = False, exhaustive: bool = False
    ) -> SimilarPairs:
        """Find the term that is spelt most like each wanted [word, list]. Its key stands in for an entry."""
        search, found = SpellingQuery(words.spellings, wanted, _TERM_CUTOFF, exhaustive), []
        for part, _, term_lists, _ in self._searched:
            cells, terms, similarities = part.terms.spelling.near(search, term_lists)
            if any_slip and len(cells):
                as_if_last = _as_if_last_letter(words, cells // len(self), part.terms.spelling.spellings.take(terms))
                similarities = np.maximum(similarities, as_if_last)
            found.append(SimilarPairs(cells, part.terms.keys[terms], similarities))
        pairs = SimilarPairs.joined(found)
        if self._removed:
            pairs = pairs.take(self.has_term(pairs.entries + self.salts[pairs.cells % len(self)]))
        keys, similarities = pairs.best(wanted.size)
        cells = where(similarities)
        return SimilarPairs(cells, keys[cells], similarities[cells])


def _in_any(rows_by_part: list[Array], count: int) -> Array:
    return reduce(np.bitwise_or, rows_by_part).astype(bool) if rows_by_part else np.zeros(count, bool)


def _as_if_last_letter(words: FoldedNames, numbers: Array, terms: list[str]) -> Array:
    """Score any single edit as a wrong last letter, since Jaro-Winkler punishes one at the beginning more."""
    is_one_edit = process.cpdist(words.spellings[numbers].tolist(), terms, scorer=OSA.distance, score_cutoff=1) == 1
    return is_one_edit * (1 - _WRONG_LAST_LETTER / words.sizes[numbers] + TOLERANCE)


def sharing_terms(
    parts: list[SearchedPart], names: FoldedNames, wanted: Array, salts: Array, list_sizes: Array, *, exhaustive: bool
) -> tuple[SimilarPairs, SimilarPairs]:
    """Score the entries that share a term with the wanted [names, lists], by Jaccard and by TF-IDF cosine."""
    owners, keys = names.term_sets
    # Per term of a name, and per list.
    salted, term_cells = (keys[:, None] + salts).ravel(), (owners[:, None] * len(salts) + np.arange(len(salts))).ravel()
    rows_by_part = [searched.part.term_table.find(salted) for searched in parts]
    if not any(map(np.count_nonzero, rows_by_part)):
        return SimilarPairs.none(), SimilarPairs.none()
    frequencies = (each.part.terms.frequencies[rows] for each, rows in zip(parts, rows_by_part, strict=True))
    weights = term_weights(list_sizes, reduce(np.add, frequencies).reshape(-1, len(salts))).ravel()
    name_sizes = np.bincount(term_cells, minlength=wanted.size)
    name_squares = np.bincount(term_cells, weights, wanted.size)

    found = []
    for searched, rows in zip(parts, rows_by_part, strict=True):
        terms = searched.part.terms
        if exhaustive:
            members = coo(wanted.take(term_cells) * 1.0, term_cells, rows, (wanted.size, len(terms.counts)))
            cells, entries = (members @ terms.entries_of_terms).nonzero()
        else:
            cells, entries = _posted(searched, names, wanted)

        # Look each term of each pair's entry up among the terms of its name.
        entry_sizes = terms.entry_sizes[entries].astype(np.intp)
        pairs, places = expand(terms.entry_starts[entries], entry_sizes)
        entry_rows, entry_cells = terms.entry_terms[places].astype(np.intp), cells[pairs]
        held = pack(term_cells, rows)[where(rows)]
        held.sort()
        is_common = is_among(pack(entry_cells, entry_rows), held)

        weights = term_weights(list_sizes[cells % len(salts)][pairs], _frequencies(searched, entry_rows))
        common = np.bincount(pairs, is_common, len(cells))
        products = np.bincount(pairs, weights * is_common, len(cells))
        norms = np.sqrt(name_squares[cells]) * np.sqrt(np.bincount(pairs, weights, len(cells)))
        jaccard = common / (name_sizes[cells] + entry_sizes - common)
        found.append((cells, searched.part.numbers[1:][entries], jaccard, products / norms))
    cells, entries, jaccard, cosine = join_columns(found)
    return SimilarPairs(cells, entries, jaccard), SimilarPairs(cells, entries, cosine)


def _posted(searched: SearchedPart, names: FoldedNames, wanted: Array) -> tuple[Array, Array]:
    """Return the (cell, entry) pairs that the inverted index has for the wanted names' subsets of terms."""
    owners, subsets = names.subsets
    places, entries = searched.part.terms.postings.find(subsets)
    cells, is_wanted = cells_of(wanted, owners[places], searched.entry_lists.take(entries))
    return unpack(distinct(pack(cells, entries)[where(is_wanted)]))


def _frequencies(searched: SearchedPart, rows: Array) -> Array:
    """Count the entries that have each of a part's terms, over all parts of its list."""
    frequencies = searched.part.terms.frequencies[rows]
    for sibling in searched.siblings:
        frequencies += sibling.terms.frequencies[sibling.term_table.find(searched.part.term_table.keys[rows - 1])]
    return frequencies
