"""A few integers per name from which its near spellings can be found without reading any string.

Letters count as 32 classes, of 5 bits each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, cumsum
from ..numeric.hashing import LETTER_BASE, WORD_BASE, code_points

_CLASS_BITS = 5
_KEY_SIZE = 12  # letters
_KEY_PLACES = np.minimum(np.arange(_KEY_SIZE), np.arange(_KEY_SIZE + 1)[:, None])  # by a name's length
_PLACE_VALUES = 1 << _CLASS_BITS * np.arange(_KEY_SIZE)[::-1]
_FIRST_LETTER = _CLASS_BITS * (_KEY_SIZE - 1)  # the bit at which it stands in a key
_PREFIX_LETTERS = 4  # that Jaro-Winkler rewards
_PREFIX_BOUNDS = 1 << _CLASS_BITS * np.arange(_PREFIX_LETTERS, dtype=np.int32)[:, None]
_LENGTH_BITS = 8
_DIGIT_SHIFT = 11  # moves the digits onto classes that few letters have
_CLASS_OF = np.tile(np.arange(32, dtype=np.uint8), 0x110000 // 32)  # by code point
_CLASS_OF[:64] = np.roll(_CLASS_OF[:64], -_DIGIT_SHIFT)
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
    keys: list[Array]  # per side, to sort by: beginning, ending, first letter and length, and two inner runs


def sketch(spellings: Sequence[str], *, only_edges: bool) -> Sketches:
    """With `only_edges`, there are just the first two sides."""
    letters = code_points(_GAP.join([*spellings, _GAP * (len(_RUN_PLACES) - 1)]))
    sizes = np.fromiter(map(len, spellings), np.int64, len(spellings))
    ends = cumsum(sizes + 1) - 1
    starts = ends - sizes
    classes = _CLASS_OF.take(letters).astype(np.int64)

    # Places beyond a short name fall on the gap beside it.
    places = _KEY_PLACES.take(sizes, axis=0, mode="clip")
    beginnings = classes[starts[:, None] + places] @ _PLACE_VALUES
    endings = classes[(ends - 1)[:, None] - places] @ _PLACE_VALUES
    keys = [beginnings, endings]
    if not only_edges:
        lengths = np.minimum(sizes, 2**_LENGTH_BITS - 1)
        # Bits from the top: the first letter, the length, the further letters.
        further_letters = beginnings & (2**_FIRST_LETTER - 1)
        first_letter = beginnings - further_letters
        keys.append(first_letter | lengths << (_FIRST_LETTER - _LENGTH_BITS) | further_letters >> _LENGTH_BITS)
        # Names that differ at both ends are still likely to share their lowest-hashed run of letters.
        # Bits from the top: that hash, the length, the beginning.
        runs = _lowest_runs(letters.astype(np.int64), starts, ends) * (sizes > 0)
        keys.extend(runs << 32 | (lengths << 24 | beginnings >> 36))
    counts = _letter_counts(classes[: 1 - len(_RUN_PLACES)], starts)
    prefixes = (beginnings >> _CLASS_BITS * (_KEY_SIZE - _PREFIX_LETTERS)).astype(np.int32)
    return Sketches(sizes, counts, prefixes, keys)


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
    return np.add.reduce((prefixes ^ others < _PREFIX_BOUNDS).view(np.uint8), dtype=np.uint8)
