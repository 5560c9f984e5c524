"""Where else in its Doc a word stands, and which abbreviations the Doc defines."""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, expand, run_starts, where
from ..numeric.caching import cached_property
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import LOWER, NUMBER, SYMBOL, UNCASED, Words, has_capital

_MENTIONS = 4  # how many others a word consults, which keeps the cost linear
_LONGEST_DEFINITION = 10  # words
_ABBREVIATION_LENGTH = 10  # characters
_OPENS, _CLOSES = 1, 2
_BRACKETS = {"(": _OPENS, "（": _OPENS, ")": _CLOSES, "）": _CLOSES, ";": _CLOSES, ",": _CLOSES}


class OtherMentions(NamedTuple):
    owners: Array  # the span that consults each
    positions: Array
    weights: Array


class Definitions(NamedTuple):
    """A row for each "long form ( LF )"."""

    long_forms: Spans
    abbreviations: Array  # positions


class _Named(NamedTuple):
    """The mentions that may be names: word w has those at positions[bounds[w]:bounds[w + 1]]."""

    positions: Array
    bounds: Array


def _may_be_capital(case: Array) -> Array:
    return has_capital(case) | (case == UNCASED)


def _bracket_kinds(words: Words) -> Array:
    return np.array([_BRACKETS.get(text, 0) for text in words.texts], np.int8)


class Mentions:
    """Each part is computed when it is first needed, since a single sentence seldom needs any."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    @cached_property
    def word(self) -> Array:
        """Per position, a number for that word of that Doc; 0 at boundaries."""
        batch = self.batch
        keys = join(batch.lower[batch.positions], batch.context_at[batch.positions])
        order = keys.argsort()
        numbers = np.zeros(batch.size, np.int64)
        numbers[batch.positions[order]] = run_starts(keys[order]).cumsum()
        return numbers

    @cached_property
    def capital(self) -> Array:
        return has_capital(self.batch.case)

    @cached_property
    def _named(self) -> _Named:
        positions = self.batch.positions
        case = self.batch.case[positions]
        positions = positions[(case != LOWER) & (case != SYMBOL) & (case != NUMBER)]
        positions = positions[self.word[positions].argsort(kind="stable")]
        return _Named(positions, self.word[positions].searchsorted(np.arange(self.word.max() + 2)))

    def any_recurs(self, spans: Spans) -> bool:
        """Unless some span's first or last word does, there is no evidence to collect."""
        counts = np.bincount(self.word)
        return bool((counts[self.word[spans.starts]] + counts[self.word[spans.ends - 1]] > 2).any())

    def first(self) -> Array:
        """Per position: where its word first stands as a possible name, or 0."""
        positions, bounds = self._named
        is_named = bounds[self.word + 1] > bounds[self.word]
        return np.where(is_named, np.append(positions, 0)[bounds[self.word]], 0)

    def elsewhere(self, holds: Array) -> Array:
        """Per position: does this hold at another mention of its word?"""
        return np.bincount(self.word, holds)[self.word] > holds

    def others(self, spans: Spans, positions: Array) -> OtherMentions:
        """For each span, the first few mentions outside it of its word at `positions`."""
        named, words = self._named, self.word[positions]
        counts = named.bounds[words + 1] - named.bounds[words]
        owners, places = expand(named.bounds[words], np.minimum(counts, _MENTIONS + 1))
        others = named.positions[places]
        is_outside = (others < spans.starts[owners]) | (others >= spans.ends[owners])
        owners, others = owners[is_outside], others[is_outside]
        return OtherMentions(owners, others, weights=np.bincount(owners)[owners] ** -0.5)

    @cached_property
    def definitions(self) -> Definitions:
        batch = self.batch
        brackets = batch.column(_bracket_kinds)
        openings = where(brackets == _OPENS)
        if not len(openings):
            return Definitions(Spans(openings, openings), openings)
        short = openings + 1
        short = short[(brackets[short + 1] == _CLOSES) & _may_be_capital(batch.case[short])]
        starts = np.array([_long_form_start(batch, position) for position in short.tolist()], np.int64)
        starts, short = starts[starts > 0], short[starts > 0]
        return Definitions(Spans(starts, short - 1), short)

    def definition_at(self, positions: Array) -> Array:
        """For each position, the number of the first definition of its word, or -1."""
        defined_words = self.word[self.definitions.abbreviations]
        numbers = np.full(self.word.max() + 1, -1)
        numbers[defined_words[::-1]] = np.arange(len(defined_words))[::-1]  # backwards, so that the first one stays
        return np.where(_may_be_capital(self.batch.case[positions]), numbers[self.word[positions]], -1)


def _long_form_start(batch: Batch, short: int) -> int:
    """Match the abbreviation's letters backwards, the first at the start of a word (Schwartz and Hearst, 2003).

    0 if they do not match.
    """
    texts = batch.lexicon.texts
    letters = [letter for letter in texts[batch.types[short]].lower() if letter.isalnum()]
    if not 2 <= len(letters) <= _ABBREVIATION_LENGTH:
        return 0
    last, most_words = short - 2, min(_LONGEST_DEFINITION, 2 * len(letters) + 2)
    for position in range(last, last - most_words, -1):
        word = texts[batch.types[position]].lower()
        if not word:
            break
        end = len(word)
        while len(letters) > 1 and (place := word.rfind(letters[-1], 0, end)) >= 0:
            end = place
            letters.pop()
        if len(letters) == 1 and end > 0 and word[0] == letters[0]:
            return position
    return 0
