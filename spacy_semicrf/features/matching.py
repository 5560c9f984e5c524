"""Finds the lists' terms and entries in a batch, as they are or respelt, and adds their similarities as features."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dictionaries.index import TOLERANCE, NameIndex, NearestEntries
from ..dictionaries.normalise import FoldedNames, as_signs, closing_signs, fold
from ..dictionaries.part import SHORT_ENTRY
from ..errors import MAX_ENTITY_LENGTH
from ..numeric.arrays import Array, bits, cumsum, expand, objects, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import CASE_NAMES, LOWER, NUMBER, TITLE, UNCASED, UPPER, Words, text_of_word
from .collector import ListFeatures, Template

# All features of a span's match with one list share a template, and the last part of their keys tells them apart.
# Levels count from 1 there; the other numbers are these.
SIMILARITY, EXACT, EXACT_BY_CASE, CUTS_MATCH, RESPELT, HOLDS_MATCH, LACKS_WORDS = 0, -1, -2, -3, -4, -5, -6

_LEVELS = np.array([[0.5, 0.65, np.inf], [0.5, 0.7, 0.85], [0.94, 0.96, 0.975]]) - TOLERANCE  # as in SIMILARITIES
_LIKENESS = ("shares words with", "shares words with", "spelt like")
_NEAR_VALUE = 0.5  # a near match has many features, which say much the same
_FIRST_CASES = np.array([{TITLE: 1, UPPER: 2, LOWER: 3, UNCASED: 4}.get(case, 0) for case in range(len(CASE_NAMES))])

# How a word matches a term: not at all, letter for letter, by its last part, or by a near or a very near spelling.
UNKNOWN, SAME, PART, NEAR, CLOSE = range(5)

_SHORTEST_TYPO = 4  # letters
_CLOSE_SIMILARITY = 0.95
_SHORT_REACH = np.arange(SHORT_ENTRY + 1).clip(1)


def _names(words: Words) -> FoldedNames:
    return FoldedNames([fold(text) for text in words.texts])


def names_of(words: Words) -> FoldedNames:
    """Fold the words as list entries are folded."""
    return words.cached(_names)


def spelling_key(words: Words) -> Array:
    return names_of(words).keys


def letter_count(words: Words) -> Array:
    return names_of(words).sizes


def spelling_keys(batch: Batch) -> RangeKeys:
    """Return a rolling hash that gives each span the key that its text has as a list entry."""
    return RangeKeys(batch.column(spelling_key), LETTER_BASE, batch.column(letter_count))


def names_at(batch: Batch, spans: Spans) -> FoldedNames:
    words, ranges = batch.column(text_of_word).tolist(), zip(spans.starts.tolist(), spans.ends.tolist(), strict=True)
    return FoldedNames([fold(" ".join(words[start:end])) for start, end in ranges])


class SpanShapes(NamedTuple):
    """The shapes of spans or cells, with which the features of a match are conjoined."""

    plain: Array
    with_case: Array

    @classmethod
    def of(cls, batch: Batch, spans: Spans, *, ends_entry: Array | None = None) -> "SpanShapes":
        """Compute the shapes. `ends_entry` marks the positions where a match ends, which may be signs."""
        # Matching ignores punctuation, so "( Paris" matches as well as "Paris" does. The weights must tell them apart.
        has_letters, lasts = batch.column(letter_count) > 0, spans.lasts
        may_end = has_letters if ends_entry is None else has_letters | ends_entry
        plain = join(bits(~has_letters[spans.starts], ~may_end[lasts]), spans.is_multiword)
        return cls(plain, join(plain, _FIRST_CASES[batch.case[spans.starts]], batch.case[lasts] == LOWER))


def add_similarities(
    out: ListFeatures,
    template: Template,
    shapes: SpanShapes,
    nearest: NearestEntries,
    index: NameIndex,
    *,
    shows_entries: bool = True,
) -> None:
    """Add the paper's real-valued similarities to each cell, and indicators of the levels that they reach."""

    def shown(cell: int, entry: int) -> str:
        return index.entries[cell % len(index)][entry] if shows_entries else "one of them"

    def describe_exact(cell: int) -> str:
        return f"exact match with {shown(cell, nearest.exact[cell])}"

    def describe(place: int) -> str:
        cell, measure = divmod(place, len(_LEVELS))
        return f"{_LIKENESS[measure]} {shown(cell, nearest.entries[cell, measure])}"

    listed = where(nearest.exact >= 0)
    out.add(template, join(shapes.plain[listed], EXACT), describe_exact, owners=listed)
    out.add(template, join(shapes.with_case[listed], EXACT_BY_CASE), describe_exact, owners=listed)

    places = where(nearest.similarities.ravel() > 0)
    (cells, measures), values = np.divmod(places, len(_LEVELS)), nearest.similarities.take(places)
    keys = join(shapes.plain[cells], measures, SIMILARITY)
    out.add(template, keys, describe, owners=cells, values=_NEAR_VALUE * values, subjects=places)
    rows, reached = (values[:, None] >= _LEVELS.take(measures, axis=0)).nonzero()
    keys = join(shapes.with_case[cells[rows]], measures[rows], reached + 1)
    out.add(template, keys, describe, owners=cells[rows], values=_NEAR_VALUE, subjects=places[rows])


class TermMatches(NamedTuple):
    """How each word matches a term of each list, with a row for each cell."""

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
        (counts, term_sizes), sizes = index.term_counts_and_sizes(terms), names.sizes.repeat(len(index))
        sizes[typos] = term_sizes[typos]
        return TermMatches(how, terms, counts, keys, sizes)


@dataclass(frozen=True)
class _Respelling:
    """The part of `TermMatches` that is cached for each word type: [words, (how, key, size), lists]."""

    matcher: TermMatcher

    def __call__(self, words: Words) -> Array:
        matches = words.cached(self.matcher)
        return (
            np.array([matches.how, matches.respelt_keys, matches.respelt_sizes])
            .reshape(3, len(words), -1)
            .swapaxes(0, 1)
        )


class ListHits(NamedTuple):
    """The lists' terms and entries in one batch.

    The batch is *stacked*, once for each list: position p has the place list * the batch's size + p.
    """

    how: Array  # per place
    has_letters: Array
    exact: Spans  # they match an entry as they are
    respelt: Spans  # they do once their misspelt words are mended
    spellings: RangeKeys  # gives a span of the batch itself the key that its text has as an entry


def find_hits(batch: Batch, matcher: TermMatcher, *, whole_entries: bool) -> ListHits:
    """Find the entries in a batch. With `whole_entries`, of any length and with the signs that they end in."""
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
    return ListHits(how, has_letters, exact, respelt, spellings)


def _possible_hits(
    batch: Batch, index: NameIndex, how: Array, has_letters: Array, for_long_entries: RangeKeys | None
) -> Spans:
    """Return each word, and each run of words that a list knows. A long run must begin as a long entry does."""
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
    """Return, per place, the nearest from there on where the mask is true. It must be true at the last."""
    return where(mask)[cumsum(mask) - mask]


def _signs(words: Words) -> Array:
    return objects([as_signs(text) for text in words.texts])


def _with_closing_signs(hits: Spans, salted: Array, batch: Batch, index: NameIndex) -> Spans:
    """Extend matches over their entries' closing signs: "CD4 +" is the entry "CD4+", and "CD4" is not."""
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
