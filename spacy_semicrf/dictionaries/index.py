"""Everything that can be asked of one list of names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, run_starts, where
from ..numeric.hashing import KeyTable
from .normalise import Names
from .spelling import SpellingIndex
from .terms import TermIndex

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")
CUTOFFS = (0.5, 0.5, 0.94)
_TERM_CUTOFF = 0.9


class Nearest(NamedTuple):
    """Per name, and per similarity where two-dimensional. Entry -1 and similarity 0 mean nothing above the cut-off."""

    exact: Array
    entries: Array
    similarities: Array


@dataclass
class NameIndex:
    exact: KeyTable
    exact_entries: Array  # the first entry with each spelling; -1 in row 0
    spelling: SpellingIndex
    terms: TermIndex
    term_spelling: SpellingIndex  # its entry i is term i + 1
    term_places: Array  # [terms, (alone, first, in the middle, last)]: in how many entries

    @classmethod
    def build(cls, folded: Sequence[str]) -> Self:
        entries = Names(folded)
        order = entries.keys.argsort(kind="stable")
        order = order[run_starts(entries.keys[order])]
        order = order[entries.sizes[order] > 0]
        terms = TermIndex.build(entries)
        numbers = terms.terms.find(entries.terms)
        first = run_starts(entries.term_owners)
        last = np.roll(first, -1)
        places = np.where(first, np.where(last, 0, 1), np.where(last, 3, 2))
        counts = np.bincount(4 * numbers + places, minlength=4 * terms.terms.size).reshape(-1, 4).astype(np.int32)
        seen_at = np.zeros(terms.terms.size, np.int64)
        seen_at[numbers] = np.arange(len(numbers))
        written = " ".join(folded).split()
        words = Names([written[i] for i in seen_at[1:].tolist()])
        spelling, term_spelling = SpellingIndex.build(entries), SpellingIndex.build(words)
        return cls(KeyTable(entries.keys[order]), np.append(-1, order), spelling, terms, term_spelling, counts)

    def find(self, keys: Array) -> Array:
        return self.exact_entries[self.exact.find(keys)]

    def nearest(
        self,
        names: Names,
        *,
        fuzzy: bool = True,
        exhaustive: bool = False,
        hidden: Callable[[Array, Array], Array] | None = None,
    ) -> Nearest:
        """The best entries for each name. `hidden(names, entries)` marks pairs to leave out."""
        exact = self.find(names.keys)
        if hidden:
            exact[(exact >= 0) & hidden(np.arange(len(names)), exact)] = -1
        entries = np.repeat(exact[:, None], 3, axis=1)
        similarities = (entries >= 0).astype(np.float32)
        wanted = (exact < 0) & (names.sizes > 0) & fuzzy
        queries, found, jaccard, cosine = self.terms.near(names, wanted, exhaustive=exhaustive)
        spelt = self.spelling.near(names, where(wanted & (names.sizes > 2)), CUTOFFS[2], exhaustive=exhaustive)
        for kind, pairs in enumerate([(queries, found, jaccard), (queries, found, cosine), spelt]):
            kept = pairs[2] >= CUTOFFS[kind] - 1e-6
            if hidden:
                kept &= ~hidden(pairs[0], pairs[1])
            best, entries[best, kind], similarities[best, kind] = _best(*(column[kept] for column in pairs))
        return Nearest(exact, entries, similarities)

    def nearest_terms(self, words: Names, wanted: Array, *, exhaustive: bool = False) -> tuple[Array, Array, Array]:
        """(word, term number, similarity) for the wanted words that are spelt like some term."""
        found, terms, similarities = _best(
            *self.term_spelling.near(words, wanted, _TERM_CUTOFF, sides=2, exhaustive=exhaustive)
        )
        return found, terms + 1, similarities

    def save(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).save() for name in ("spelling", "terms", "term_spelling")}
        return parts | {"exact": self.exact.keys, "exact_entries": self.exact_entries, "term_places": self.term_places}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        spelling, term_spelling = SpellingIndex.load(state["spelling"]), SpellingIndex.load(state["term_spelling"])
        terms = TermIndex.load(state["terms"])
        return cls(
            KeyTable(state["exact"]), state["exact_entries"], spelling, terms, term_spelling, state["term_places"]
        )


def _best(queries: Array, entries: Array, similarities: Array) -> tuple[Array, Array, Array]:
    """Each query's most similar entry; the earliest of equals."""
    order = np.lexsort((entries, -similarities, queries))
    order = order[run_starts(queries[order])]
    return queries[order], entries[order], similarities[order]
