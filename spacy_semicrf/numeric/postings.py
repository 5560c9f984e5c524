"""A table from keys to many numbers each."""

import numpy as np

from .arrays import Array, expand, where
from .hashing import scatter

HASH_BITS = 31
_ROWS_PER_BUCKET_BITS = 1


class Postings:
    """It keeps 31 bits of each key, so it now and then gives a number for the wrong one."""

    def __init__(self, hashes: Array, numbers: Array) -> None:
        """A row for each key and number, sorted by `scatter(key, HASH_BITS)`, which `hashes` has."""
        self.hashes, self.numbers = hashes.astype(np.int32, copy=False), numbers.astype(np.int32, copy=False)
        bucket_bits = max(len(hashes).bit_length() - _ROWS_PER_BUCKET_BITS, 0)
        self._shift = HASH_BITS - bucket_bits
        # Bucket b has the rows _bounds[b]:_bounds[b + 1].
        self._bounds = np.zeros(2**bucket_bits + 1, np.int32)
        np.add.at(self._bounds[1:], self.hashes >> self._shift, np.int32(1))
        self._bounds.cumsum(out=self._bounds)

    def find(self, keys: Array) -> tuple[Array, Array]:
        """(the place of a key, one of its numbers)."""
        hashes = scatter(keys, HASH_BITS)
        buckets = hashes >> self._shift
        firsts = self._bounds.take(buckets)
        places, rows = expand(firsts, self._bounds[1:].take(buckets) - firsts)
        found = where(self.hashes.take(rows) == hashes[places])
        return places[found], self.numbers.take(rows[found])
