"""Where the lists' terms and entries stand in a batch, as they are or once respelt."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dictionaries.index import NameIndex
from ..dictionaries.part import SHORT_ENTRY
from ..dictionaries.signs import as_signs, closing_signs
from ..errors import MAX_ENTITY_LENGTH
from ..numeric.arrays import Array, cumsum, expand, objects, where
from ..numeric.hashing import LETTER_BASE, RangeKeys
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import NUMBER, Words
from .matching import names_of, spelling_keys

# How a word matches a term: not at all, letter for letter, by its last part, or by a near or a very near spelling.
UNKNOWN, SAME, PART, NEAR, CLOSE = range(5)

_SHORTEST_TYPO = 4  # letters
_CLOSE_SIMILARITY = 0.95
_SHORT_REACH = np.arange(SHORT_ENTRY + 1).clip(1)


class TermMatches(NamedTuple):
    """Per word and list, as cells."""

    how: Array
    terms: Array  # the salted key of the term that it matches
    counts: Array  # of that term, as `TermIndex` has them
    respelt_keys: Array
    respelt_sizes: Array


@dataclass(frozen=True)
class TermMatcher:
    """Matches words with the terms of the lists. Equal matchers share their work on the same words."""

    index: NameIndex
    fuzzy: bool
    any_slip: bool
    selective: bool
    exhaustive: bool

    def __call__(self, words: Words) -> TermMatches:
        names, index = names_of(words), self.index
        last_terms = names.keys.copy()
        last_terms[names.term_owners] = names.terms
        salted = index.salted(np.concatenate([names.keys, last_terms]))
        is_same, has_part = index.has_term(salted).reshape(2, -1)
        how = np.where(is_same, SAME, PART * has_part)
        terms = np.where(is_same, salted[: len(how)], salted[len(how) :])

        keys, typos = names.keys.repeat(len(index)), np.zeros(0, np.int64)
        if self.fuzzy:
            may_be_typo = (names.sizes >= _SHORTEST_TYPO) & (words.case != NUMBER)
            if self.selective:
                may_be_typo &= ~np.logical_or.reduce(is_same.reshape(len(words), -1), axis=1)
            if np.count_nonzero(may_be_typo):
                wanted = (how == UNKNOWN).reshape(len(words), -1) & may_be_typo[:, None]
                typos, near_terms, similarities = index.nearest_terms(
                    names, wanted, any_slip=self.any_slip, exhaustive=self.exhaustive
                )
                how[typos] = np.where(similarities >= _CLOSE_SIMILARITY, CLOSE, NEAR)
                keys[typos], terms[typos] = near_terms, near_terms + index.salts[typos % len(index)]
        (counts, term_sizes), sizes = index.term_facts(terms), names.sizes.repeat(len(index))
        sizes[typos] = term_sizes[typos]
        return TermMatches(how, terms, counts, keys, sizes)


@dataclass(frozen=True)
class _Respelling:
    """[words, (how it matches, respelt key, respelt size), lists]: what is kept of the matches for each word type."""

    matcher: TermMatcher

    def __call__(self, words: Words) -> Array:
        matches = words.cached(self.matcher)
        return (
            np.array([matches.how, matches.respelt_keys, matches.respelt_sizes])
            .reshape(3, len(words), -1)
            .swapaxes(0, 1)
        )


class Hits(NamedTuple):
    """What the lists have to say about one batch.

    The batch is *stacked*, once for each list: position p has the place list * the batch's size + p.
    """

    how: Array  # per place
    has_letters: Array
    exact: Spans  # they match an entry as they are
    respelt: Spans  # they do once their misspelt words are mended
    spellings: RangeKeys  # gives a span of the batch itself the key that its text has as an entry


def find_hits(batch: Batch, matcher: TermMatcher, *, whole_entries: bool) -> Hits:
    """With `whole_entries`, a hit may be of any length, and takes in the signs that its entry ends in."""
    index = matcher.index
    how, keys, sizes = batch.column(_Respelling(matcher)).transpose(1, 2, 0).reshape(3, -1)
    respelling, has_letters = RangeKeys(keys, LETTER_BASE, sizes), sizes.astype(bool)
    spans = _possible_hits(batch, index, how, has_letters, respelling if whole_entries else None)

    # A span without a typo is spelt as it is respelt, so one look-up serves both for most.
    salts, spellings = index.salts[spans.starts // batch.size], spelling_keys(batch)
    salted = respelling(spans.starts, spans.ends) + salts
    is_typo = how >= NEAR
    if np.count_nonzero(is_typo):
        with_typos = where(spans.total(is_typo))
        mended, typed = salted[with_typos], in_batch(spans[with_typos], batch)
        salted[with_typos] = spellings(typed.starts, typed.ends) + salts[with_typos]
        is_listed = index.has(np.concatenate([salted, mended]))
        is_exact, is_mended = is_listed[: len(spans)], is_listed[len(spans) :]
        respelt = spans[with_typos[is_mended & ~is_exact[with_typos]]]
    else:
        is_exact, respelt = index.has(salted), spans[:0]

    listed = where(is_exact)
    exact = spans[listed]
    if whole_entries:
        exact = _with_closing_signs(exact, salted[listed], batch, index)
    return Hits(how, has_letters, exact, respelt, spellings)


def _possible_hits(
    batch: Batch, index: NameIndex, how: Array, has_letters: Array, for_long_entries: RangeKeys | None
) -> Spans:
    """Each word, and the runs of words that the list knows. A long run must begin as a long entry does."""
    starts = where(has_letters)
    is_stop = ((how == UNKNOWN) & has_letters).reshape(len(index), -1) | batch.is_boundary
    reach = _next_true(is_stop.ravel())[starts] - starts
    longest = _SHORT_REACH.take(reach, mode="clip")
    if for_long_entries and len(far := where(reach > SHORT_ENTRY)):
        beginnings = for_long_entries(starts[far], starts[far] + SHORT_ENTRY) + index.salts[starts[far] // batch.size]
        far = far[index.begins_long_entry(beginnings)]
        longest[far] = np.minimum(reach[far], MAX_ENTITY_LENGTH)
    owners, lasts = expand(starts, longest)
    ends_in_letters = where(has_letters[lasts])
    return Spans(starts[owners[ends_in_letters]], lasts[ends_in_letters] + 1)


def in_batch(stacked: Spans, batch: Batch) -> Spans:
    return Spans(stacked.starts % batch.size, stacked.ends % batch.size)


def _next_true(mask: Array) -> Array:
    """Per place, the nearest from there on where the mask is true. It is at the last."""
    return where(mask)[cumsum(mask) - mask]


def _signs(words: Words) -> Array:
    return objects([as_signs(text) for text in words.texts])


def _with_closing_signs(hits: Spans, salted: Array, batch: Batch, index: NameIndex) -> Spans:
    """Matching ignores signs, but "CD4 +" is the entry "CD4+" and "CD4" is not."""
    signs = batch.lexicon.column(_signs)
    if not any(signs[batch.types].tolist()):
        return hits
    following = hits.ends % batch.size
    followed = where(signs[batch.types[following]].astype(bool))
    if not len(followed):
        return hits
    ends = hits.ends.copy()
    for hit, entries in zip(followed.tolist(), index.namesakes(salted[followed]), strict=True):
        names = index.entries[hits.starts[hit] // batch.size]
        closings, so_far, position = {closing_signs(names[entry]) for entry in entries}, "", following[hit]
        while (sign := signs[batch.types[position]]) and any(closing.startswith(so_far + sign) for closing in closings):
            so_far, position = so_far + sign, position + 1
            if so_far in closings:
                ends[hit] = hits.ends[hit] + position - following[hit]
    return Spans(hits.starts, ends)
