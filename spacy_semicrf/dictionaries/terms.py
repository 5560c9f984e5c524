"""The inverted index from the terms of list entries to the entries.

Of the entries that share given terms with a name, the shortest is the most similar. So each subset of an entry's terms
(see `FoldedNames.subsets`) posts only its few shortest entries in each list, and a look-up costs the same however many
entries share a word.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, expand, join_columns, offsets_of, pack, rank_in_run, run_starts, where
from ..numeric.hashing import KeyTable, scatter
from ..numeric.sparse import Sparse, csr
from .normalise import FoldedNames
from .spelling import SpellingIndex
from .strings import PackedStrings

HASH_BITS = 31
_ROWS_PER_BUCKET_BITS = 1

# The columns of a term's counts: how many entries have it in each place, and at all.
ALONE, FIRST, MIDDLE, LAST = PLACES = range(4)
ENTRIES = len(PLACES)

_ARRAYS = ("keys", "list_sizes", "counts", "entry_terms", "entry_sizes")

_POSTED = 4  # for each measure of length
_ENTRY_BITS = 26
_ENTRY_MASK = 2**_ENTRY_BITS - 1
_ROWS_AT_ONCE = 200_000


class Postings:
    """A multimap from keys to numbers. It keeps 31 bits of each key, so it has rare false positives."""

    def __init__(self, hashes: Array, numbers: Array) -> None:
        """Take a row for each key and number, sorted by `hashes`, which is `scatter(key, HASH_BITS)`."""
        self.hashes, self.numbers = hashes.astype(np.int32, copy=False), numbers.astype(np.int32, copy=False)
        bucket_bits = max(len(hashes).bit_length() - _ROWS_PER_BUCKET_BITS, 0)
        self._shift = HASH_BITS - bucket_bits
        # Bucket b has the rows _bounds[b]:_bounds[b + 1].
        self._bounds = np.zeros(2**bucket_bits + 1, np.int32)
        np.add.at(self._bounds[1:], self.hashes >> self._shift, np.int32(1))
        self._bounds.cumsum(out=self._bounds)

    def find(self, keys: Array) -> tuple[Array, Array]:
        """Look up some keys, and return (index of a key, one of its numbers) pairs."""
        hashes = scatter(keys, HASH_BITS)
        buckets = hashes >> self._shift
        firsts = self._bounds.take(buckets)
        places, rows = expand(firsts, self._bounds[1:].take(buckets) - firsts)
        found = where(self.hashes.take(rows) == hashes[places])
        return places[found], self.numbers.take(rows[found])


def term_weights(list_sizes: Array, entries_with_term: Array) -> Array:
    """Return the squared IDF, log(1 + entries / entries with the term). An unlisted term counts as in one entry."""
    return np.log1p(list_sizes / np.maximum(entries_with_term, 1)) ** 2


class ListTerms(NamedTuple):
    """The terms of one list's entries."""

    keys: Array  # sorted
    spellings: PackedStrings
    counts: Array  # [terms, PLACES and ENTRIES]
    entry_terms: Array  # for one entry after another, its distinct terms' places among the keys
    entry_sizes: Array
    entry_norms: Array


class TermCollector:
    """Gathers a list's terms from a few entries at a time, so that they need never all be Python strings."""

    def __init__(self) -> None:
        self._table, self._spellings = KeyTable(), list[PackedStrings]()
        self._entry_terms, self._entry_sizes, self._uses = list[Array](), list[Array](), list[Array]()

    def add(self, entries: FoldedNames) -> None:
        first_new = self._table.size
        numbers = self._table.add(entries.terms)
        seen_at, new = np.zeros(self._table.size - first_new, np.int64), where(numbers >= first_new)
        seen_at[numbers[new] - first_new] = new
        written = " ".join(entries.folded).split()
        self._spellings.append(PackedStrings.of([written[i] for i in seen_at.tolist()]))

        is_first = run_starts(entries.term_owners)
        is_last = np.roll(is_first, -1)
        places = np.select([is_first & is_last, is_first, is_last], [ALONE, FIRST, LAST], default=MIDDLE)
        self._uses.append((len(PLACES) * (numbers - 1) + places).astype(np.int32))
        owners, keys = entries.term_sets
        self._entry_terms.append(self._table.find(keys) - np.int32(1))
        self._entry_sizes.append(np.bincount(owners, minlength=len(entries)).astype(np.int16))

    def terms(self) -> ListTerms:
        keys = self._table.keys
        entry_terms, sizes = np.concatenate(self._entry_terms), np.concatenate(self._entry_sizes)
        places = np.bincount(np.concatenate(self._uses), minlength=len(PLACES) * len(keys)).reshape(-1, len(PLACES))
        counts = np.column_stack([places, np.bincount(entry_terms, minlength=len(keys))]).astype(np.int32)
        weights = term_weights(np.array(len(sizes)), counts[:, ENTRIES])
        norms = np.sqrt(np.bincount(np.arange(len(sizes)).repeat(sizes), weights[entry_terms], len(sizes)))
        order = keys.argsort()
        spellings = PackedStrings.of(PackedStrings.joined(self._spellings).take(order))
        return ListTerms(
            keys[order], spellings, counts[order], order.argsort().astype(np.int32)[entry_terms], sizes, norms
        )


@dataclass
class TermIndex:
    """The terms of some lists, with their counts and postings. A term that is in two lists counts as two terms."""

    keys: Array  # per term, list by list
    list_sizes: Array  # how many terms each list has
    counts: Array  # [terms + 1, PLACES and ENTRIES]; term i has row i + 1
    spelling: SpellingIndex
    entry_terms: Array  # for one entry after another, the rows of its terms
    entry_sizes: Array
    postings: Postings  # from subsets of terms to entries

    def __post_init__(self) -> None:
        self.entry_starts = offsets_of(self.entry_sizes).astype(np.int32)
        self.frequencies = self.counts[:, ENTRIES]

    @classmethod
    def build(cls, lists: list[ListTerms], postings: Postings) -> Self:
        list_sizes = np.array([len(terms.keys) for terms in lists])
        first_rows = (offsets_of(list_sizes)[:-1] + 1).tolist()
        return cls(
            keys=np.concatenate([terms.keys for terms in lists]),
            list_sizes=list_sizes,
            counts=np.concatenate([np.zeros((1, ENTRIES + 1), np.int32), *(terms.counts for terms in lists)]),
            spelling=SpellingIndex.build(PackedStrings.joined([terms.spellings for terms in lists]), only_edges=True),
            entry_terms=np.concatenate([terms.entry_terms + row for terms, row in zip(lists, first_rows, strict=True)]),
            entry_sizes=np.concatenate([terms.entry_sizes for terms in lists]),
            postings=postings,
        )

    @cached_property
    def entries_of_terms(self) -> Sparse:
        """The full incidence matrix, [rows of terms, entries], for exhaustive search."""
        return csr(np.ones(len(self.entry_terms)), self.entry_terms, self.entry_starts, len(self.counts)).T.tocsr()

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return arrays | {"spelling": self.spelling.save(), "postings": [self.postings.hashes, self.postings.numbers]}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        arrays = {name: state[name] for name in _ARRAYS}
        return cls(spelling=SpellingIndex.load(state["spelling"]), postings=Postings(*state["postings"]), **arrays)


class SubsetCollector:
    """Gathers the postings. There are millions, so each is one number: a subset's hash, and then its entry."""

    def __init__(self) -> None:
        self._rows: list[Array] = []
        self._entry_count = 0

    def add(self, entries: FoldedNames) -> None:
        owners, keys = entries.subsets
        self._rows.append(scatter(keys, 63 - _ENTRY_BITS) << _ENTRY_BITS | owners + self._entry_count)
        self._entry_count += len(entries)

    def postings(self, lists: list[ListTerms]) -> Postings:
        """Build the postings, which empties the collector. `lists` has the added entries, in order."""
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
    """Keep the postings of each subset's few shortest entries in each list, as (hashes, entries)."""
    entries = (rows & _ENTRY_MASK).astype(np.int32)
    groups = (run_starts(rows >> _ENTRY_BITS) | run_starts(list_of[entries])).cumsum()
    is_posted = np.bincount(groups)[groups] <= _POSTED
    crowded = where(~is_posted)
    is_early = rank_in_run(groups[crowded]) < _POSTED
    for rank in ranks:
        order = pack(groups[crowded], rank[entries[crowded]]).argsort()
        is_posted[crowded[order[is_early]]] = True
    return (rows[is_posted] >> (63 - HASH_BITS)).astype(np.int32), entries[is_posted]
