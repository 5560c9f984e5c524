"""Looks a batch's spans up in name lists. Serves the external and the internal dictionary."""

from typing import NamedTuple

import numpy as np

from ..dictionaries.index import TOLERANCE, NameIndex, Nearest
from ..dictionaries.normalise import Names, fold
from ..numeric.arrays import Array, bits, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, join
from ..text.batch import Batch
from ..text.lexicon import text_of_word
from ..text.spans import Spans
from ..text.words import CASE_NAMES, LOWER, TITLE, UNCASED, UPPER, Words
from .collector import ListFeatures, Template

# All features of a span's match with one list share a template, and the last part of their keys tells them apart.
# Levels count from 1 there; the other numbers are these.
SIMILARITY, EXACT, EXACT_BY_CASE, CUTS_MATCH, RESPELT, HOLDS_MATCH, LACKS_WORDS = 0, -1, -2, -3, -4, -5, -6

_LEVELS = np.array([[0.5, 0.65, np.inf], [0.5, 0.7, 0.85], [0.94, 0.96, 0.975]]) - TOLERANCE  # as in SIMILARITIES
_LIKENESS = ("shares words with", "shares words with", "spelt like")
_NEAR_VALUE = 0.5  # a near match has many features, which say much the same
_FIRST_CASES = np.array([{TITLE: 1, UPPER: 2, LOWER: 3, UNCASED: 4}.get(case, 0) for case in range(len(CASE_NAMES))])


def _names(words: Words) -> Names:
    return Names([fold(text) for text in words.texts])


def names_of(words: Words) -> Names:
    """The words as list entries would be."""
    return words.cached(_names)


def spelling_key(words: Words) -> Array:
    return names_of(words).keys


def letter_count(words: Words) -> Array:
    return names_of(words).sizes


def spelling_keys(batch: Batch) -> RangeKeys:
    """Gives each span the key that its text has as a list entry."""
    return RangeKeys(batch.column(spelling_key), LETTER_BASE, batch.column(letter_count))


def names_at(batch: Batch, spans: Spans) -> Names:
    words, ranges = batch.column(text_of_word).tolist(), zip(spans.starts.tolist(), spans.ends.tolist(), strict=True)
    return Names([fold(" ".join(words[start:end])) for start, end in ranges])


class SpanShapes(NamedTuple):
    """What match features are crossed with, per span or per cell."""

    plain: Array
    with_case: Array

    @classmethod
    def of(cls, batch: Batch, spans: Spans, *, ends_entry: Array | None = None) -> "SpanShapes":
        """`ends_entry` marks the positions where a match ends, which may be signs."""
        # Matching ignores punctuation, so "( Paris" matches as well as "Paris" does. The weights must tell them apart.
        has_letters, lasts = batch.column(letter_count) > 0, spans.lasts
        may_end = has_letters if ends_entry is None else has_letters | ends_entry
        plain = join(bits(~has_letters[spans.starts], ~may_end[lasts]), spans.is_multiword)
        return cls(plain, join(plain, _FIRST_CASES[batch.case[spans.starts]], batch.case[lasts] == LOWER))


def add_similarities(
    out: ListFeatures, template: Template, shapes: SpanShapes, nearest: Nearest, index: NameIndex
) -> None:
    """The paper's real-valued similarities, and indicators of the levels that they reach. All is per cell."""

    def describe_exact(cell: int) -> str:
        return f"exact match with {index.entries[cell % len(index)][nearest.exact[cell]]}"

    def describe(place: int) -> str:
        cell, measure = divmod(place, len(_LEVELS))
        return f"{_LIKENESS[measure]} {index.entries[cell % len(index)][nearest.entries[cell, measure]]}"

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
