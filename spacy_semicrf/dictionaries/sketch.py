"""A few integers per name from which its near spellings can be found without reading any string."""

import numpy as np

from ..numeric.arrays import Array, expand, offsets_of
from ..numeric.hashing import LETTER_BASE, WORD_BASE

COUNTS = 0  # the sketch's first column; the others are keys to sort by, and the first of those is the beginning
_LOW_PAIRS = 0x3333333333333333


def sketch(letters: Array, bounds: Array) -> Array:
    """[names, 6] for the names letters[bounds[i]:bounds[i + 1]]. Letters count as 32 classes."""
    sizes = np.diff(bounds)
    owners, places = expand(np.zeros_like(sizes), sizes)
    classes = (letters + 11 * (letters < 64)) % 32

    def total(values: Array) -> Array:
        return np.diff(offsets_of(values)[bounds])

    def first_twelve(places: Array) -> Array:
        return total((classes << np.maximum(55 - 5 * places, 0)) * (places < 12))

    # Two bits count each class, modulo 4. In Gray code, one letter more or less flips one bit.
    ones, odd = 1 << (2 * (classes & 30)), classes & 1
    counts = total(ones * (1 - odd)) & _LOW_PAIRS | (total(ones * odd) & _LOW_PAIRS) << 2
    counts ^= (counts >> 1) & 0x5555555555555555
    beginning, length = first_twelve(places), np.minimum(sizes, 255)
    columns = [counts, beginning, first_twelve(sizes[owners] - 1 - places)]
    columns.append(beginning >> 55 << 55 | length << 47 | (beginning & (1 << 55) - 1) >> 8)
    # Names that differ at both ends are still likely to share their lowest-hashed run of four letters.
    runs = letters + (np.roll(letters, 1) << 12) + (np.roll(letters, 2) << 24) + (np.roll(letters, 3) << 36)
    for base in (LETTER_BASE, WORD_BASE):
        hashes = np.where(places >= 3, (runs * base).view(np.uint64) >> 34, 1 << 30).astype(np.int64)
        lowest = np.minimum.reduceat(np.append(hashes, 1 << 30), bounds[:-1]) * (sizes > 0)
        columns.append(lowest << 32 | length << 24 | beginning >> 36)
    return np.column_stack(columns)


def common_prefix(beginnings: Array, others: Array) -> Array:
    """How many of their first four letters two names may share."""
    differences = beginnings ^ others
    return sum((differences < 1 << shift).view(np.uint8) for shift in (55, 50, 45, 40))  # type: ignore[return-value]
