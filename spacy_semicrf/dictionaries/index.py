"""Everything that can be asked of one list of names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, run_starts, where
from ..numeric.hashing import KeyTable
from .normalise import Names
from .pairs import Pairs
from .spelling import SpellingIndex
from .terms import TermIndex

SIMILARITIES = ("Jaccard", "TF-IDF", "Jaro-Winkler")
JACCARD, TF_IDF, JARO_WINKLER = range(3)
CUTOFFS = (0.5, 0.5, 0.94)
TOLERANCE = 1e-6  # so that rounding cannot drop a similarity that is exactly on a bound
ALONE, FIRST, MIDDLE, LAST = PLACES = range(4)  # of a term in an entry

_TERM_CUTOFF = 0.9
_WRONG_LAST_LETTER = 0.4  # over the word's length, is what that takes off its Jaro-Winkler similarity
_TERM_SIDES = 2  # a single word is sought only by its beginning and its end
_SHORTEST_MISSPELT = 3  # letters


class Nearest(NamedTuple):
    """Per name, and per similarity where two-dimensional. Entry -1 and similarity 0 mean nothing above the cut-off."""

    exact: Array
    entries: Array
    similarities: Array


@dataclass
class NameIndex:
    exact: KeyTable  # of the entries' spellings
    exact_entries: Array  # the first entry with each spelling; -1 in row 0
    spelling: SpellingIndex
    terms: TermIndex
    term_spelling: SpellingIndex  # its entry i is term i + 1
    term_places: Array  # [terms, PLACES]: in how many entries

    @classmethod
    def build(cls, folded: Sequence[str]) -> Self:
        entries = Names(folded)
        by_spelling = entries.keys.argsort(kind="stable")
        firsts = by_spelling[run_starts(entries.keys[by_spelling])]
        firsts = firsts[entries.sizes[firsts] > 0]
        terms = TermIndex.build(entries)
        numbers = terms.table.find(entries.terms)
        return cls(
            exact=KeyTable(entries.keys[firsts]),
            exact_entries=np.append(-1, firsts),
            spelling=SpellingIndex.build(entries),
            terms=terms,
            term_spelling=SpellingIndex.build(_term_names(entries, numbers, terms.table.size)),
            term_places=_count_places(entries, numbers, terms.table.size),
        )

    def find(self, keys: Array) -> Array:
        """The entry with each spelling, or -1."""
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
        entries = np.repeat(exact[:, None], len(SIMILARITIES), axis=1)
        similarities = (entries >= 0).astype(np.float32)
        if not fuzzy:
            return Nearest(exact, entries, similarities)

        unmatched = (exact < 0) & (names.sizes > 0)
        by_jaccard, by_cosine = self.terms.near(names, unmatched, exhaustive=exhaustive)
        may_be_misspelt = where(unmatched & (names.sizes >= _SHORTEST_MISSPELT))
        by_spelling = self.spelling.near(names, may_be_misspelt, CUTOFFS[JARO_WINKLER], exhaustive=exhaustive)
        for measure, pairs in ((JACCARD, by_jaccard), (TF_IDF, by_cosine), (JARO_WINKLER, by_spelling)):
            kept = pairs.similarities >= CUTOFFS[measure] - TOLERANCE
            if hidden:
                kept &= ~hidden(pairs.names, pairs.entries)
            best = pairs.take(kept).best()
            entries[best.names, measure] = best.entries
            similarities[best.names, measure] = best.similarities
        return Nearest(exact, entries, similarities)

    def nearest_terms(self, words: Names, wanted: Array, *, any_slip: bool = False, exhaustive: bool = False) -> Pairs:
        """For the wanted words that are spelt like some term, the number of the likest term."""
        pairs = self.term_spelling.near(words, wanted, _TERM_CUTOFF, sides=_TERM_SIDES, exhaustive=exhaustive)
        best = (self._wherever_the_slip(words, pairs) if any_slip and len(pairs.names) else pairs).best()
        return best._replace(entries=best.entries + 1)

    def _wherever_the_slip(self, words: Names, pairs: Pairs) -> Pairs:
        """Jaro-Winkler trusts a word's beginning. A single edit there is to count as a wrong last letter would."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        typed, terms = words.spellings[pairs.names].tolist(), self.term_spelling.spellings[pairs.entries].tolist()
        is_one_edit = process.cpdist(typed, terms, scorer=OSA.distance, score_cutoff=1) == 1
        as_if_last = 1 - _WRONG_LAST_LETTER / words.sizes[pairs.names] + TOLERANCE
        return pairs._replace(similarities=np.maximum(pairs.similarities, is_one_edit * as_if_last))

    def spelling_of_term(self, number: int) -> str:
        return self.term_spelling.spellings[number - 1]

    def save(self) -> dict[str, Any]:
        return {
            "exact": self.exact.keys,
            "exact_entries": self.exact_entries,
            "spelling": self.spelling.save(),
            "terms": self.terms.save(),
            "term_spelling": self.term_spelling.save(),
            "term_places": self.term_places,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            exact=KeyTable(state["exact"]),
            exact_entries=state["exact_entries"],
            spelling=SpellingIndex.load(state["spelling"]),
            terms=TermIndex.load(state["terms"]),
            term_spelling=SpellingIndex.load(state["term_spelling"]),
            term_places=state["term_places"],
        )


def _term_names(entries: Names, numbers: Array, table_size: int) -> Names:
    """The distinct terms, in the order of their numbers. `numbers` has one for each of `entries.terms`."""
    seen_at = np.zeros(table_size, np.int64)
    seen_at[numbers] = np.arange(len(numbers))
    written = " ".join(entries.folded).split()
    return Names([written[i] for i in seen_at[1:].tolist()])


def _count_places(entries: Names, numbers: Array, table_size: int) -> Array:
    is_first = run_starts(entries.term_owners)
    is_last = np.roll(is_first, -1)
    places = np.select([is_first & is_last, is_first, is_last], [ALONE, FIRST, LAST], default=MIDDLE)
    counts = np.bincount(len(PLACES) * numbers + places, minlength=len(PLACES) * table_size)
    return counts.reshape(table_size, len(PLACES)).astype(np.int32)
