"""The words that training shows to be no names. A span of such words alone is not worth a fuzzy search."""

from typing import NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, is_among
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import CASE_NAMES, LOWER, NUMBER, among_cases

_OFTEN = 3  # occurrences
_SELDOM = 0.1


class OrdinaryWords(NamedTuple):
    keys: Array  # sorted, of the words in lower case that occur often, and seldom in a name
    cases: Array  # per class of case: is it lower case or that of numbers, which the words of names seldom have?

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(len(CASE_NAMES), bool))

    @classmethod
    def of(cls, batch: Batch, entities: Spans) -> Self:
        in_names = entities.inside.positions
        keys, counts = np.unique(batch.lower[batch.positions], return_counts=True)
        counts_in_names = np.bincount(keys.searchsorted(batch.lower[in_names]), minlength=len(keys))
        is_seldom_name = (counts >= _OFTEN) & (counts_in_names < _SELDOM * counts)
        is_seldom_case = np.bincount(batch.case[in_names], minlength=len(CASE_NAMES)) < _SELDOM * len(in_names)
        return cls(keys[is_seldom_name], is_seldom_case & among_cases(LOWER, NUMBER))

    def in_batch(self, batch: Batch) -> Array:
        """Per position."""
        return self.cases[batch.case] | is_among(batch.lower, self.keys)
