"""A few integers per name from which its near spellings can be found without reading any string.

Letters count as 32 classes, of 5 bits each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array
from ..numeric.hashing import LETTER_BASE, WORD_BASE, code_points

_CLASS_BITS = 5
_KEY_PLACES = np.arange(12)  # the letters in a key
_PLACE_VALUES = 1 << _CLASS_BITS * _KEY_PLACES[::-1]
_FIRST_LETTER = _CLASS_BITS * (len(_KEY_PLACES) - 1)  # the bit at which it stands in a key
_PREFIX_LETTERS = 4  # that Jaro-Winkler rewards
_PREFIX_BOUNDS = 1 << _CLASS_BITS * np.arange(_PREFIX_LETTERS)[:, None]
_LENGTH_BITS = 8
_DIGIT_SHIFT = 11  # moves the digits onto classes that few letters have
_GAP = chr(32 - _DIGIT_SHIFT)  # after each name; its class is 0
_RUN_PLACES = np.arange(4)
_RUN_BASES = np.array([[LETTER_BASE], [WORD_BASE]], np.uint64)
_RUN_BITS = 30  # of a run's hash
_NO_RUN = 1 << _RUN_BITS
_LOW_PAIRS = 0x3333333333333333
_LOW_BITS = 0x5555555555555555
# [2, classes]. Even and odd classes are summed apart, four bits each, so that one's carry cannot reach the next.
_ONES = np.array(
    [[(number % 2 == parity) << 4 * (number // 2) for number in range(32)] for parity in (0, 1)], np.uint64
)
_ONES_OF_GAP = _ONES[:, :1]


class Sketches(NamedTuple):
    """Per name."""

    sizes: Array
    counts: Array  # of each class of letters
    prefixes: Array  # for `common_prefix`
    keys: Array  # [sides, names], to sort by: beginning, ending, first letter and length, and two inner runs


def sketch(spellings: Sequence[str], *, only_edges: bool) -> Sketches:
    """With `only_edges`, there are just the first two sides."""
    letters = code_points(_GAP.join([*spellings, _GAP * (len(_RUN_PLACES) - 1)])).astype(np.int64)
    sizes = np.fromiter(map(len, spellings), np.int64, len(spellings))
    ends = (sizes + 1).cumsum() - 1
    starts = ends - sizes
    classes = (letters + _DIGIT_SHIFT * (letters < 64)) & 31

    # Places beyond a short name fall on the gap beside it.
    forwards = np.minimum(starts[:, None] + _KEY_PLACES, ends[:, None])
    backwards = np.maximum(ends[:, None] - _KEY_PLACES, starts[:, None]) - 1
    beginnings, endings = classes.take(forwards) @ _PLACE_VALUES, classes.take(backwards) @ _PLACE_VALUES
    keys = [beginnings, endings]
    if not only_edges:
        lengths = np.minimum(sizes, 2**_LENGTH_BITS - 1)
        # Bits from the top: the first letter, the length, the further letters.
        further_letters = beginnings & (2**_FIRST_LETTER - 1)
        first_letter = beginnings - further_letters
        keys.append(first_letter | lengths << (_FIRST_LETTER - _LENGTH_BITS) | further_letters >> _LENGTH_BITS)
        # Names that differ at both ends are still likely to share their lowest-hashed run of letters.
        # Bits from the top: that hash, the length, the beginning.
        keys.extend(_lowest_runs(letters, starts, ends) * (sizes > 0) << 32 | (lengths << 24 | beginnings >> 36))
    counts = _letter_counts(classes[: 1 - len(_RUN_PLACES)], starts)
    return Sketches(sizes, counts, beginnings // _PLACE_VALUES[_PREFIX_LETTERS - 1], np.array(keys))


def _letter_counts(classes: Array, starts: Array) -> Array:
    """Two bits count each class, modulo 4. In Gray code, one letter more or less flips one bit."""
    even, odd = (np.add.reduceat(_ONES.take(classes, axis=1), starts, axis=1) - _ONES_OF_GAP) & _LOW_PAIRS
    counts = even | odd << 2
    return counts ^ ((counts >> 1) & _LOW_BITS)


def _lowest_runs(letters: Array, starts: Array, ends: Array) -> Array:
    """[2, names], under two hashes."""
    runs = letters[3:] + (letters[2:-1] << 12) + (letters[1:-2] << 24) + (letters[:-3] << 36)
    hashes = (runs.view(np.uint64) * _RUN_BASES >> (64 - _RUN_BITS)).view(np.int64)
    hashes[:, np.maximum(ends[:, None] - _RUN_PLACES, starts[:, None])] = _NO_RUN  # these reach over a gap
    return np.minimum.reduceat(hashes, starts, axis=1)


def common_prefix(prefixes: Array, others: Array) -> Array:
    """How many of their first four letters two names may share."""
    return np.add.reduce(prefixes ^ others < _PREFIX_BOUNDS, dtype=np.float32)
