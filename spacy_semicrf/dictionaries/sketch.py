"""A few integers per name from which its near spellings can be found without reading any string.

Letters count as 32 classes, of 5 bits each.
"""

import numpy as np

from ..numeric.arrays import Array, expand, offsets_of
from ..numeric.hashing import LETTER_BASE, WORD_BASE

# The columns of a sketch. All but the first are keys to sort by.
COUNTS, BEGINNING, ENDING, FIRST_LETTER_AND_LENGTH, INNER_RUN, OTHER_INNER_RUN = range(6)

_CLASS_BITS = 5
_KEY_LETTERS = 12
_FIRST_LETTER = _CLASS_BITS * (_KEY_LETTERS - 1)  # the bit at which it stands in a key
_LENGTH_BITS = 8
_DIGIT_SHIFT = 11  # moves the digits onto classes that few letters have
_LOW_PAIRS = 0x3333333333333333
_LOW_BITS = 0x5555555555555555
_RUN_LETTERS = 4
_RUN_BITS = 30  # of a run's hash
_NO_RUN = 1 << _RUN_BITS


def sketch(letters: Array, bounds: Array) -> Array:
    """[names, columns] for the names letters[bounds[i]:bounds[i + 1]]."""
    sizes = np.diff(bounds)
    owners, places = expand(np.zeros_like(sizes), sizes)
    classes = (letters + _DIGIT_SHIFT * (letters < 64)) % 32
    beginning = _leading_letters(classes, places, bounds)
    ending = _leading_letters(classes, sizes[owners] - 1 - places, bounds)
    length = np.minimum(sizes, 2**_LENGTH_BITS - 1)

    # Bits from the top: the first letter, the length, the further letters.
    first_letter = beginning >> _FIRST_LETTER << _FIRST_LETTER
    further_letters = beginning - first_letter
    by_length = first_letter | length << (_FIRST_LETTER - _LENGTH_BITS) | further_letters >> _LENGTH_BITS

    # Names that differ at both ends are still likely to share their lowest-hashed run of letters.
    # Bits from the top: that hash, the length, the beginning.
    runs = letters + (np.roll(letters, 1) << 12) + (np.roll(letters, 2) << 24) + (np.roll(letters, 3) << 36)
    by_runs = [
        _lowest_hash(runs * base, places, bounds) << 32 | length << 24 | beginning >> 36
        for base in (LETTER_BASE, WORD_BASE)
    ]
    return np.column_stack([_letter_counts(classes, bounds), beginning, ending, by_length, *by_runs])


def _per_name(values: Array, bounds: Array) -> Array:
    return np.diff(offsets_of(values)[bounds])


def _leading_letters(classes: Array, places: Array, bounds: Array) -> Array:
    """The letters at the first places, as a number that sorts as they do."""
    shifts = np.maximum(_FIRST_LETTER - _CLASS_BITS * places, 0)
    return _per_name((classes << shifts) * (places < _KEY_LETTERS), bounds)


def _letter_counts(classes: Array, bounds: Array) -> Array:
    """Two bits count each class, modulo 4. In Gray code, one letter more or less flips one bit."""
    # Even and odd classes are summed apart, four bits each, so that one's carry cannot reach the next.
    ones, is_odd = 1 << (2 * (classes & 30)), classes & 1
    even_counts = _per_name(ones * (1 - is_odd), bounds) & _LOW_PAIRS
    odd_counts = _per_name(ones * is_odd, bounds) & _LOW_PAIRS
    counts = even_counts | odd_counts << 2
    return counts ^ ((counts >> 1) & _LOW_BITS)


def _lowest_hash(scattered_runs: Array, places: Array, bounds: Array) -> Array:
    hashes = (scattered_runs.view(np.uint64) >> (64 - _RUN_BITS)).astype(np.int64)
    hashes[places < _RUN_LETTERS - 1] = _NO_RUN
    lowest = np.minimum.reduceat(np.append(hashes, _NO_RUN), bounds[:-1])
    return np.where(np.diff(bounds) > 0, lowest, 0)


def common_prefix(beginnings: Array, others: Array) -> Array:
    """How many of their first four letters two names may share."""
    differences = beginnings ^ others
    shared = (differences < 1 << _FIRST_LETTER).view(np.uint8)
    for place in (1, 2, 3):
        shared += (differences < 1 << (_FIRST_LETTER - _CLASS_BITS * place)).view(np.uint8)
    return shared
