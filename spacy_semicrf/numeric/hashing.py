"""64-bit keys for strings and sequences, and a table that numbers them.

Saved weights are addressed by these keys, so the constants here are part of the saved format.
All arithmetic wraps around in int64.
"""

from functools import lru_cache
from hashlib import blake2b
from itertools import repeat

import numpy as np

from .arrays import Array, cumsum, distinct, grown, where

LETTER_BASE = 0x2545F4914F6CDD1D
WORD_BASE = 0x5851F42D4C957F2D
_JOIN = np.array(0x369DEA0F31A53F85)
_SCATTER = np.array(0x61C8864680B583EB)
_READY_POWERS = 1 << 15  # enough for a batch, and for the longest entry once it is folded
_NOTHING = np.zeros(1, np.int64)
_SLOTS_PER_KEY = 4  # at least, so that few keys share one
_ZERO = np.array(0, np.int32)
_PLACED_AT_ONCE = 100_000


def digest(data: bytes) -> int:
    return int.from_bytes(blake2b(data, digest_size=8).digest(), "little", signed=True)


@lru_cache(maxsize=4096)
def name_key(name: str) -> int:
    return digest(name.encode("utf-8", "surrogatepass"))


def join(first: Array, *others: Array | int) -> Array:
    """Hash several columns of keys or small integers into one key for each row."""
    key = first.astype(np.int64, copy=False)
    for other in others:
        key = key * _JOIN + other
    return key


def scatter(keys: Array, bits: int) -> Array:
    """Hash each key to a slot below 2 ** bits."""
    return ((keys * _SCATTER).view(np.uint64) >> (64 - bits)).view(np.int64)


def code_points(text: str) -> Array:
    # Python finds "utf-32" without its registry of codecs. That begins with a byte order mark.
    return np.frombuffer(text.encode("utf-32", "surrogatepass"), np.int32, offset=4)


def _powers(base: int, count: int) -> Array:
    """Return base ** i and base ** -i, as [2, count]."""
    powers = np.ones((2, count), np.uint64)
    powers[0, 1:], powers[1, 1:] = base, pow(base, -1, 2**64)
    return powers.cumprod(axis=1, out=powers).view(np.int64)


_FIRST_POWERS = {base: _powers(base, _READY_POWERS) for base in (LETTER_BASE, WORD_BASE)}


class RangeKeys:
    """A rolling hash, which gives the key of any slice in constant time: sum of value[i] * base ** (i - start).

    With `widths`, value i counts as a whole string of that width, so that the key of a slice equals the key of its
    strings joined together. They are those of words and terms, and so below `_READY_POWERS`.
    """

    def __init__(self, values: Array, base: int, widths: Array | None = None) -> None:
        count, powers = len(values), _FIRST_POWERS[base]
        if widths is not None:
            powers = powers.take(np.concatenate([_NOTHING, widths]), axis=1)
            np.multiply.accumulate(powers, axis=1, out=powers)
        elif count >= _READY_POWERS:
            powers = _powers(base, count + 1)
        self._down, self._sums = powers[1], np.zeros(count + 1, np.int64)
        cumsum(values * powers[0, :count], out=self._sums[1:])

    def __call__(self, starts: Array, ends: Array) -> Array:
        return (self._sums[ends] - self._sums[starts]) * self._down[starts]

    def between(self, bounds: Array) -> Array:
        return self(bounds[:-1], bounds[1:])


class KeyTable:
    """A hash table that numbers whole arrays of keys from 1. An absent key has the number 0.

    A slot has the number of its first key. If later ones have overflowed into a dict, that number is negative.
    """

    def __init__(self, keys: Array | None = None) -> None:
        """Start with these keys, which must be distinct, numbered in order."""
        self._keys = _NOTHING.copy() if keys is None else np.concatenate([_NOTHING, keys])
        self.size = len(self._keys)  # one more than the highest number
        self._rebuild()

    @property
    def keys(self) -> Array:
        return self._keys[1 : self.size]

    def find(self, keys: Array) -> Array:
        in_slots = self._slots[self._slots_of(keys)]
        numbers = abs(in_slots)
        numbers *= self._keys.take(numbers) == keys
        overflowing = where(in_slots + numbers < _ZERO)
        if len(overflowing):
            found = map(self._overflow.get, keys[overflowing].tolist(), repeat(0))
            numbers[overflowing] = np.fromiter(found, np.int32, len(overflowing))
        return numbers

    def add(self, keys: Array) -> Array:
        """Return the numbers of the keys. Absent ones are added, and get the next numbers."""
        numbers = self.find(keys)
        absent = where(numbers == 0)
        if len(absent):
            self.extend(distinct(keys[absent]))
            numbers[absent] = self.find(keys[absent])
        return numbers

    def extend(self, new: Array) -> None:
        """Number keys that are distinct and absent."""
        first = self.size
        self.size += len(new)
        self._keys = grown(self._keys, self.size)
        self._keys[first : self.size] = new
        if _SLOTS_PER_KEY * self.size > len(self._slots):
            self._rebuild()
        else:
            self._place(np.arange(first, self.size))

    def truncate(self, size: int) -> None:
        """Forget the keys that were numbered since the table had this size."""
        if size < self.size:
            self.size = size
            self._rebuild()

    def _slots_of(self, keys: Array) -> Array:
        """Return each key's slot. Half of the slots are negative, and count from the end."""
        return keys * _SCATTER >> self._shift

    def _rebuild(self) -> None:
        bits = max(10, (_SLOTS_PER_KEY * self.size).bit_length())
        self._slots, self._shift = np.zeros(1 << bits, np.int32), np.array(64 - bits)
        self._overflow: dict[int, int] = {}
        for first in range(1, self.size, _PLACED_AT_ONCE):
            self._place(np.arange(first, min(first + _PLACED_AT_ONCE, self.size)))

    def _place(self, numbers: Array) -> None:
        slots = self._slots_of(self._keys[numbers])
        free = where(self._slots[slots] == _ZERO)
        self._slots[slots[free]] = numbers[free]
        first_numbers = abs(self._slots[slots])
        if len(lost := where(first_numbers != numbers)):
            self._slots[slots[lost]] = -first_numbers[lost]
            self._overflow.update(zip(self._keys[numbers[lost]].tolist(), numbers[lost].tolist(), strict=True))
