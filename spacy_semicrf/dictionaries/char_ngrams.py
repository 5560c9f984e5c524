"""A character language model of a list: how many names of its kind to expect with a spelling, listed or not."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..numeric.arrays import Array, expand, offsets_of
from ..numeric.hashing import code_points, join, scatter

_CONTEXT = 3  # letters
_SMOOTHING = 10  # the shorter context's estimate counts as so many sightings
_ALPHABET = 30  # letters at least
_EDGE = " "  # no spelling has it
_MAX_BITS = 22
_COUNTED_AT_ONCE = 50_000  # letters


class CharNgramModel:
    """A model of each letter given the three before it, from hashed counts.

    P(letter | context) = (count(context + letter) + s * P(letter | shorter context)) / (count(context) + s)
    """

    def __init__(self, sample: Sequence[str], *, list_size: int) -> None:
        self._log_size = np.log(max(list_size, 1))
        codes = _laid_out(sample)
        self._letters = len(codes) - (_CONTEXT - 1) * int((codes == ord(_EDGE)).sum()) // _CONTEXT
        self._alphabet = max(int(np.count_nonzero(np.bincount(codes))), _ALPHABET)
        self._bits = min(len(codes).bit_length() + 6, _MAX_BITS)
        self._counts = np.zeros(1 << self._bits, np.int32)
        for first in range(0, len(codes), _COUNTED_AT_ONCE):
            # Before the first letter this wraps around to the closing edge, as `_runs` does.
            with_context = codes.take(np.arange(first - _CONTEXT, min(first + _COUNTED_AT_ONCE, len(codes))))
            for keys in _runs(with_context):
                np.add.at(self._counts, scatter(keys[_CONTEXT:], self._bits), np.int32(1))

    def log_expected(self, spellings: Sequence[str]) -> Array:
        """Return log(the list's size * the probability of the spelling)."""
        codes = _laid_out(spellings)
        probabilities, context_counts = np.full(len(codes), 1 / self._alphabet), np.full(len(codes), self._letters)
        for keys in _runs(codes):
            counts = self._counts[scatter(keys, self._bits)]
            probabilities = np.minimum((counts + _SMOOTHING * probabilities) / (context_counts + _SMOOTHING), 1)
            context_counts = np.roll(counts, 1)
        sizes = np.fromiter(map(len, spellings), np.int64, len(spellings))
        starts = offsets_of(sizes + _CONTEXT)[:-1] + _CONTEXT
        owners, letters = expand(starts, sizes + 1)  # the edge after the last letter counts too
        return self._log_size + np.bincount(owners, np.log(probabilities[letters]))


def _laid_out(spellings: Sequence[str]) -> Array:
    gap = _EDGE * _CONTEXT
    return code_points(gap + gap.join(spellings) + gap)


def _runs(codes: Array) -> Iterator[Array]:
    """Yield the keys of the n-grams that end at each letter, for n = 1, 2 and so on."""
    keys = codes.astype(np.int64)
    yield keys
    for _ in range(_CONTEXT):
        keys = join(np.roll(keys, 1), codes)
        yield keys
