"""Chooses the entries that each subset of terms posts.

Of the entries that share given terms with a name, the shortest is the most similar. So each of an entry's subsets (see
`Names.subsets`) posts only its few shortest entries in each list, and a look-up costs the same however many entries
share a word.
"""

from itertools import pairwise

import numpy as np

from ..numeric.arrays import Array, join_columns, pack, rank_in_run, run_starts, where
from ..numeric.hashing import scatter
from ..numeric.postings import HASH_BITS, Postings
from .normalise import Names
from .terms import ListTerms

_POSTED = 4  # for each measure of length
_ENTRY_BITS = 26
_ENTRY_MASK = 2**_ENTRY_BITS - 1
_ROWS_AT_ONCE = 200_000


class SubsetCollector:
    """There are millions of rows, so each is one number: the hash of a subset, and then an entry that has it."""

    def __init__(self) -> None:
        self._rows: list[Array] = []
        self._entry_count = 0

    def add(self, entries: Names) -> None:
        owners, keys = entries.subsets
        self._rows.append(scatter(keys, 63 - _ENTRY_BITS) << _ENTRY_BITS | owners + self._entry_count)
        self._entry_count += len(entries)

    def postings(self, lists: list[ListTerms]) -> Postings:
        """`lists` has the entries that were added, in the same order. This uses the collector up."""
        rows = np.concatenate(self._rows)
        self._rows.clear()
        rows.sort()
        sizes, norms = join_columns((terms.entry_sizes, terms.entry_norms) for terms in lists)
        list_of = np.arange(len(lists), dtype=np.int32).repeat([len(terms.entry_sizes) for terms in lists])
        for_cosine = norms.argsort(kind="stable")
        for_jaccard = for_cosine[sizes[for_cosine].argsort(kind="stable")]
        ranks = [_ranks(for_jaccard), _ranks(for_cosine)]

        bounds = rows.searchsorted(rows[_ROWS_AT_ONCE::_ROWS_AT_ONCE] & ~_ENTRY_MASK).tolist()  # they cut no subset
        posted = [_shortest(rows[first:end], list_of, ranks) for first, end in pairwise([0, *bounds, len(rows)])]
        del rows
        return Postings(*join_columns(posted))


def _ranks(order: Array) -> Array:
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    return ranks


def _shortest(rows: Array, list_of: Array, ranks: list[Array]) -> tuple[Array, Array]:
    """(hashes, entries) of the rows whose entry is among the first of its subset and list, by some ranking."""
    entries = (rows & _ENTRY_MASK).astype(np.int32)
    groups = (run_starts(rows >> _ENTRY_BITS) | run_starts(list_of[entries])).cumsum()
    is_posted = np.bincount(groups)[groups] <= _POSTED
    crowded = where(~is_posted)
    is_early = rank_in_run(groups[crowded]) < _POSTED
    for rank in ranks:
        order = pack(groups[crowded], rank[entries[crowded]]).argsort()
        is_posted[crowded[order[is_early]]] = True
    return (rows[is_posted] >> (63 - HASH_BITS)).astype(np.int32), entries[is_posted]
