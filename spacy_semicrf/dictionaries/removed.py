"""Corrects the answers of an index for the entries that were removed since it was built."""

from collections.abc import Callable, Sequence

import numpy as np

from ..numeric.arrays import Array, is_among, pack
from ..numeric.hashing import KeyTable
from .normalise import FoldedNames, fold_lines
from .strings import PackedStrings
from .terms import ENTRIES, TermCollector


class RemovedEntries:
    """The removed entries of some lists: their spellings and their terms, by salted keys."""

    def __init__(
        self,
        lists: Sequence[PackedStrings],
        removed: Sequence[Array],
        salts: Array,
        namesakes: Callable[[Array], list[list[int]]],
    ) -> None:
        """Take each list's names, removed entries and salt. `namesakes` finds all entries, removed or not."""
        self._codes = np.concatenate([pack(np.full(len(each), i), each) for i, each in enumerate(removed)])
        keys, in_capitals, term_keys, counts = [], [False], [], [np.zeros((1, ENTRIES + 1), np.int32)]
        self.entries_left: list[list[int]] = [[]]  # per row of `spellings`, as are the next two
        for names, entries, salt in zip(lists, removed, salts.tolist(), strict=True):
            if len(entries):
                folded, gone = FoldedNames(fold_lines(names.take(entries))), set(entries.tolist())
                keys.append(np.unique(folded.keys) + salt)
                left = [[entry for entry in each if entry not in gone] for each in namesakes(keys[-1])]
                self.entries_left += left
                in_capitals += [bool(each) and names[each[0]].isupper() for each in left]
                collector = TermCollector()
                collector.add(folded)
                terms = collector.terms()
                term_keys.append(terms.keys + salt)
                counts.append(terms.counts)
        self.spellings = KeyTable(np.concatenate(keys))
        self.successors = np.array([each[0] if each else -1 for each in self.entries_left])
        self.in_capitals = np.array(in_capitals)  # of those
        self._terms, self._term_counts = KeyTable(np.concatenate(term_keys)), np.concatenate(counts)

    def includes(self, lists: Array, entries: Array) -> Array:
        return is_among(pack(lists, entries), self._codes)

    def had_last_with(self, salted: Array) -> Array:
        """Return which of these spellings no entry has any longer."""
        rows = self.spellings.find(salted)
        return (rows > 0) & (self.successors[rows] < 0)

    def term_counts(self, salted: Array) -> Array:
        return self._term_counts.take(self._terms.find(salted), axis=0)
