"""Finds the entries that share most terms with a name, by Jaccard and by TF-IDF cosine similarity."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..numeric.arrays import Array, distinct, expand, offsets_of, pack, rank_in_run, run_starts, unpack, where
from ..numeric.caching import cached_property
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Sparse, csr
from .normalise import Names
from .pairs import Pairs

_POSTED = 4  # entries kept for each subset of terms and each measure of length
_BEYOND_ALL = 2**62  # ends a sorted array of packed pairs, so that a search cannot run off it
_ARRAYS = ("weights", "entry_terms", "entry_offsets", "norms", "postings", "posting_offsets")


@dataclass
class TermIndex:
    """Of the entries that share given terms with a name, the shortest is the most similar.

    So each of an entry's subsets (see `Names.subsets`) posts only its few shortest entries, and a look-up costs
    the same however many entries share a word.

    Names are sets of terms, and a term weighs log(1 + entries / entries with it).
    """

    table: KeyTable  # numbers the terms
    weights: Array  # squared, per term; row 0 stands for the terms that no entry has
    entry_terms: Array  # entry i has those at entry_offsets[i]:entry_offsets[i + 1]
    entry_offsets: Array
    norms: Array  # per entry
    subsets: KeyTable
    postings: Array  # subset s has the entries at posting_offsets[s]:posting_offsets[s + 1]
    posting_offsets: Array

    @classmethod
    def build(cls, entries: Names) -> Self:
        owners, keys = entries.term_sets
        table = KeyTable(distinct(keys))
        numbers = table.find(keys)
        entries_with_term = np.maximum(np.bincount(numbers, minlength=1), 1)
        weights = np.log1p(len(entries) / entries_with_term) ** 2
        sizes = np.bincount(owners, minlength=len(entries))
        norms = np.sqrt(np.bincount(owners, weights[numbers], len(entries)))
        postings, subsets = _shortest_per_subset(entries, sizes, norms)
        opens = where(run_starts(subsets))
        return cls(
            table=table,
            weights=weights,
            entry_terms=numbers,
            entry_offsets=offsets_of(sizes),
            norms=norms,
            subsets=KeyTable(subsets[opens]),
            postings=postings.astype(np.int32),
            posting_offsets=np.concatenate([[0], opens, [len(postings)]]).astype(np.int32),
        )

    def near(self, names: Names, wanted: Array, *, exhaustive: bool = False) -> tuple[Pairs, Pairs]:
        """Pairs with a term in common, by Jaccard and by cosine, for the names where `wanted` is true."""
        owners, keys = names.term_sets
        numbers = self.table.find(keys)
        sizes = np.bincount(owners, minlength=len(names))
        norms = np.sqrt(np.bincount(owners, self.weights[numbers], len(names)))
        if exhaustive:
            terms_of_names = csr(wanted[owners].astype(float), numbers, offsets_of(sizes), self.table.size)
            queries, entries = (terms_of_names @ self._entries_of_terms).nonzero()
        else:
            queries, entries = self._posted(names, wanted)

        # Look each term of each pair's entry up among the terms of its name.
        entry_starts = self.entry_offsets[entries]
        entry_sizes = self.entry_offsets[entries + 1] - entry_starts
        pairs, places = expand(entry_starts, entry_sizes)
        terms = self.entry_terms[places]
        held = np.append(np.sort(pack(owners, numbers)), _BEYOND_ALL)
        asked = pack(queries[pairs], terms)
        is_common = held[held.searchsorted(asked)] == asked
        pairs, terms = pairs[is_common], terms[is_common]

        common = np.bincount(pairs, minlength=len(queries))
        jaccard = common / (sizes[queries] + entry_sizes - common)
        cosine = np.bincount(pairs, self.weights[terms], len(queries)) / (norms[queries] * self.norms[entries])
        return Pairs(queries, entries, jaccard), Pairs(queries, entries, cosine)

    def _posted(self, names: Names, wanted: Array) -> tuple[Array, Array]:
        """(name, entry) for the entries that the wanted names' subsets post."""
        owners, subsets = names.subsets
        asked = wanted[owners]
        numbers = self.subsets.find(subsets[asked])
        starts = self.posting_offsets[numbers]
        rows, places = expand(starts, self.posting_offsets[numbers + 1] - starts)
        return unpack(distinct(pack(owners[asked][rows], self.postings[places])))

    @cached_property
    def _entries_of_terms(self) -> Sparse:
        return csr(np.ones(len(self.entry_terms)), self.entry_terms, self.entry_offsets, self.table.size).T.tocsr()

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return arrays | {"terms": self.table.keys, "subsets": self.subsets.keys}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        arrays = {name: state[name] for name in _ARRAYS}
        return cls(table=KeyTable(state["terms"]), subsets=KeyTable(state["subsets"]), **arrays)


def _shortest_per_subset(entries: Names, sizes: Array, norms: Array) -> tuple[Array, Array]:
    """(entry, subset), sorted by subset, where the entry is among the subset's shortest by either measure."""
    owners, subsets = entries.subsets
    for_jaccard, for_cosine = np.lexsort((norms, sizes)), norms.argsort(kind="stable")
    kept = np.zeros(len(owners), bool)
    for shortest_first in (for_jaccard, for_cosine):
        ranks = shortest_first.argsort()
        order = np.lexsort((ranks[owners], subsets))
        kept[order[rank_in_run(subsets[order]) < _POSTED]] = True
    order = order[kept[order]]
    return owners[order], subsets[order]
