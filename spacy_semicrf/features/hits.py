"""Where a list's terms and entries stand in a batch, as they are or once respelt."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dictionaries.dictionary import Dictionary
from ..numeric.arrays import Array, expand, offsets_of, where
from ..numeric.hashing import LETTER_BASE, RangeKeys
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import NUMBER, Words
from .matching import letter_count, names_of, spelling_keys

# How a word matches a term: not at all, letter for letter, by its last part, or by a near or a very near spelling.
UNKNOWN, SAME, PART, NEAR, CLOSE = range(5)

_SHORTEST_TYPO = 4  # letters
_CLOSE_SIMILARITY = 0.95
_LONGEST_HIT = 12  # words


class TermMatches(NamedTuple):
    """Per word."""

    how: Array
    terms: Array  # the number of the term that it matches
    respelt_keys: Array
    respelt_sizes: Array


@dataclass(frozen=True)
class TermMatcher:
    """Matches words with the terms of one list. Equal matchers share their work on the same words."""

    dictionary: Dictionary
    fuzzy: bool
    exhaustive: bool

    def of_words(self, words: Words) -> TermMatches:
        return TermMatches(*words.once(self).T)

    def of_positions(self, batch: Batch) -> TermMatches:
        return TermMatches(*batch.column(self).T)

    def __call__(self, words: Words) -> Array:
        """[words, the fields of TermMatches]."""
        names, index = names_of(words), self.dictionary.index
        table = index.terms.table
        terms = table.find(names.keys)
        how = np.where(terms > 0, SAME, UNKNOWN)

        last_terms = np.zeros(len(words), np.int64)
        last_terms[names.term_owners] = table.find(names.terms)
        is_compound = (terms == 0) & (last_terms > 0)
        how[is_compound], terms[is_compound] = PART, last_terms[is_compound]

        keys, sizes = names.keys.copy(), names.sizes.copy()
        if self.fuzzy:
            may_be_typo = (how == UNKNOWN) & (sizes >= _SHORTEST_TYPO) & (words.case != NUMBER)
            typos, near_terms, similarities = index.nearest_terms(names, where(may_be_typo), exhaustive=self.exhaustive)
            how[typos] = np.where(similarities >= _CLOSE_SIMILARITY, CLOSE, NEAR)
            terms[typos] = near_terms
            keys[typos] = table.keys[near_terms - 1]
            sizes[typos] = [len(index.spelling_of_term(term)) for term in near_terms.tolist()]
        return np.column_stack(TermMatches(how, terms, keys, sizes))


class Hits(NamedTuple):
    """What one list has to say about one batch."""

    dictionary: Dictionary
    how: Array  # per position
    exact: Spans  # they match an entry as they are
    respelt: Spans  # they do once their misspelt words are mended


def find_hits(batch: Batch, matchers: list[TermMatcher]) -> list[Hits]:
    if not matchers:
        return []
    has_letters, spelling = batch.column(letter_count) > 0, spelling_keys(batch)
    starts = where(has_letters)
    found = []
    for matcher in matchers:
        entries, matches = matcher.dictionary.index.exact, matcher.of_positions(batch)
        # Longer matches are sought only through words that the list knows.
        stops = where(batch.is_boundary | ((matches.how == UNKNOWN) & has_letters))
        longest = (stops[stops.searchsorted(starts)] - starts).clip(1, _LONGEST_HIT)
        owners, lasts = expand(starts, longest)
        spans = Spans(starts[owners], lasts + 1)[has_letters[lasts]]
        is_exact = entries.find(spelling(spans.starts, spans.ends)) > 0

        with_typos = spans[(spans.total(matches.how >= NEAR) > 0) & ~is_exact]
        respelling = RangeKeys(matches.respelt_keys, LETTER_BASE, offsets_of(matches.respelt_sizes))
        is_mended = entries.find(respelling(with_typos.starts, with_typos.ends)) > 0
        found.append(Hits(matcher.dictionary, matches.how, exact=spans[is_exact], respelt=with_typos[is_mended]))
    return found
