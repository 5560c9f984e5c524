"""Where a list's terms and entries stand in a batch, as they are or once respelt."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dictionaries.dictionary import SHORT_ENTRY, Dictionary
from ..dictionaries.normalise import objects
from ..dictionaries.signs import as_signs
from ..errors import MAX_ENTITY_LENGTH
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
    any_slip: bool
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
            typos, near_terms, similarities = index.nearest_terms(
                names, where(may_be_typo), any_slip=self.any_slip, exhaustive=self.exhaustive
            )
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


def find_hits(batch: Batch, matchers: list[TermMatcher], *, whole_entries: bool) -> list[Hits]:
    """With `whole_entries`, a hit may be of any length, and takes in the signs that its entry ends in."""
    if not matchers:
        return []
    has_letters, spelling = batch.column(letter_count) > 0, spelling_keys(batch)
    signs = batch.column(_signs) if whole_entries and batch.column(_is_signs).any() else None
    starts = where(has_letters)
    found = []
    for matcher in matchers:
        dictionary, matches = matcher.dictionary, matcher.of_positions(batch)
        respelling = RangeKeys(matches.respelt_keys, LETTER_BASE, offsets_of(matches.respelt_sizes))
        # Longer matches are sought only through words that the list knows.
        stops = where(batch.is_boundary | ((matches.how == UNKNOWN) & has_letters))
        reach = stops[stops.searchsorted(starts)] - starts
        longest = reach.clip(1, SHORT_ENTRY)
        if whole_entries and len(far := where(reach > SHORT_ENTRY)):
            far = far[dictionary.long_beginnings.find(respelling(starts[far], starts[far] + SHORT_ENTRY)) > 0]
            longest[far] = np.minimum(reach[far], MAX_ENTITY_LENGTH)
        owners, lasts = expand(starts, longest)
        spans = Spans(starts[owners], lasts + 1)[has_letters[lasts]]
        is_exact = dictionary.index.exact.find(spelling(spans.starts, spans.ends)) > 0

        with_typos = spans[(spans.total(matches.how >= NEAR) > 0) & ~is_exact]
        is_mended = dictionary.index.exact.find(respelling(with_typos.starts, with_typos.ends)) > 0
        exact = spans[is_exact]
        if signs is not None:
            exact = _with_closing_signs(exact, spelling, signs, dictionary)
        found.append(Hits(dictionary, matches.how, exact=exact, respelt=with_typos[is_mended]))
    return found


def _signs(words: Words) -> Array:
    return objects([as_signs(text) for text in words.texts])


def _is_signs(words: Words) -> Array:
    return words.once(_signs).astype(bool)


def _with_closing_signs(hits: Spans, spelling: RangeKeys, signs: Array, dictionary: Dictionary) -> Spans:
    """`signs` has a string per position. Matching ignores them, but "CD4 +" is the entry "CD4+" and "CD4" is not."""
    followed, ends = where(signs[hits.ends].astype(bool)), hits.ends.copy()
    keys = spelling(hits.starts[followed], hits.ends[followed])
    for hit, key in zip(followed.tolist(), keys.tolist(), strict=True):
        closings, so_far, end = dictionary.closing_signs.get(key, ()), "", ends[hit]
        while signs[end] and any(closing.startswith(so_far + signs[end]) for closing in closings):
            so_far, end = so_far + signs[end], end + 1
            if so_far in closings:
                ends[hit] = end
    return Spans(hits.starts, ends)
