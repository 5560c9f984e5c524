"""Finds the entries that share most terms with a name, by Jaccard and by TF-IDF cosine similarity."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..numeric.arrays import Array, csr, distinct, expand, offsets_of, rank_in_run, run_starts
from ..numeric.hashing import KeyTable
from .normalise import Names

_POSTED = 4  # entries kept for each subset of terms and each measure of length


@dataclass
class TermIndex:
    """Of the entries that share given terms with a name, the shortest is the most similar.

    So each of an entry's subsets (see `Names.subsets`) posts only its few shortest entries, and a look-up costs
    the same however many entries share a word.

    Names are sets of terms, and a term weighs log(1 + entries / entries with it).
    """

    terms: KeyTable
    weights: Array  # squared, per term; row 0 stands for the terms that no entry has
    entry_terms: Array
    entry_offsets: Array
    norms: Array
    subsets: KeyTable
    postings: Array
    posting_offsets: Array

    @classmethod
    def build(cls, entries: Names) -> Self:
        owners, keys = entries.term_sets
        terms = KeyTable(distinct(keys))
        numbers = terms.find(keys)
        weights = np.log1p(len(entries) / np.maximum(np.bincount(numbers, minlength=1), 1)) ** 2
        sizes = np.bincount(owners, minlength=len(entries))
        norms = np.sqrt(np.bincount(owners, weights[numbers], len(entries)))
        posted, subsets = entries.subsets
        kept = np.zeros(len(posted), bool)
        for shortest_first in (np.lexsort((norms, sizes)), norms.argsort(kind="stable")):  # for Jaccard, for cosine
            order = np.lexsort((shortest_first.argsort()[posted], subsets))
            kept[order[rank_in_run(subsets[order]) < _POSTED]] = True
        order = order[kept[order]]
        opens = run_starts(subsets[order])
        offsets = np.concatenate([[0], opens.nonzero()[0], [len(order)]]).astype(np.int32)
        postings = posted[order].astype(np.int32)
        return cls(
            terms, weights, numbers, offsets_of(sizes), norms, KeyTable(subsets[order][opens]), postings, offsets
        )

    def near(self, names: Names, wanted: Array, *, exhaustive: bool = False) -> tuple[Array, Array, Array, Array]:
        """(name, entry, Jaccard, cosine) of pairs with a term in common, for the names where `wanted` is true."""
        owners, keys = names.term_sets
        numbers = self.terms.find(keys)
        sizes = np.bincount(owners, minlength=len(names))
        norms = np.sqrt(np.bincount(owners, self.weights[numbers], len(names)))
        if exhaustive:
            own = csr(wanted[owners] * 1.0, numbers, offsets_of(sizes), self.terms.size)
            queries, entries = (own @ self._incidence).nonzero()
        else:
            queries, entries = self._posted(names, wanted)
        first = self.entry_offsets[entries]
        entry_sizes = self.entry_offsets[entries + 1] - first
        pairs, places = expand(first, entry_sizes)
        terms = self.entry_terms[places]
        held, asked = np.append(np.sort(owners << 32 | numbers), 2**62), queries[pairs].astype(np.int64) << 32 | terms
        common = held[held.searchsorted(asked)] == asked
        pairs, terms = pairs[common], terms[common]
        shared = np.bincount(pairs, minlength=len(queries))
        cosine = np.bincount(pairs, self.weights[terms], len(queries)) / (norms[queries] * self.norms[entries])
        return queries, entries, shared / (sizes[queries] + entry_sizes - shared), cosine

    def _posted(self, names: Names, wanted: Array) -> tuple[Array, Array]:
        owners, subsets = names.subsets
        asked = wanted[owners]
        numbers = self.subsets.find(subsets[asked])
        first = self.posting_offsets[numbers]
        rows, places = expand(first, self.posting_offsets[numbers + 1] - first)
        codes = distinct(owners[asked][rows] << 32 | self.postings[places])
        return codes >> 32, codes & 0xFFFFFFFF

    @cached_property
    def _incidence(self) -> Any:
        return csr(np.ones(len(self.entry_terms)), self.entry_terms, self.entry_offsets, self.terms.size).T.tocsr()

    def save(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"terms": self.terms.keys, "subsets": self.subsets.keys}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        tables: dict[str, Any] = {name: KeyTable(state[name]) for name in ("terms", "subsets")}
        return cls(**state | tables)
