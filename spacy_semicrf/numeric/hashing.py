"""64-bit keys for strings and sequences, and a table that numbers them.

Saved weights are addressed by these keys, so the constants here are part of the saved format.
All arithmetic wraps around in int64.
"""

from functools import lru_cache
from hashlib import blake2b

import numpy as np

from .arrays import Array, distinct, grown, where

LETTER_BASE = 0x2545F4914F6CDD1D
WORD_BASE = 0x5851F42D4C957F2D
_JOIN = 0x369DEA0F31A53F85
_SCATTER = 0x61C8864680B583EB
_READY_POWERS = 1 << 15  # enough for a batch, and for the longest entry once it is folded
_NOTHING = np.zeros(1, np.int64)
_SLOTS_PER_KEY = 4  # at least, so that few look-ups need a second probe
_FEW_PROBES = 2000  # up to here, making all that may be needed at once is quicker than another round
_PLACED_AT_ONCE = 100_000


def digest(data: bytes) -> int:
    return int.from_bytes(blake2b(data, digest_size=8).digest(), "little", signed=True)


@lru_cache(maxsize=4096)
def name_key(name: str) -> int:
    return digest(name.encode("utf-8", "surrogatepass"))


def join(first: Array, *others: Array | int) -> Array:
    """One key for each row of several columns of keys or small integers."""
    key = first.astype(np.int64, copy=False)
    for other in others:
        key = key * _JOIN + other
    return key


def scatter(keys: Array, bits: int) -> Array:
    """A slot below 2 ** bits for each key."""
    return ((keys * _SCATTER).view(np.uint64) >> (64 - bits)).view(np.int64)


def code_points(text: str) -> Array:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.int32)


def _powers(base: int, count: int) -> Array:
    """[2, count]: base ** i and base ** -i."""
    powers = np.ones((2, count), np.uint64)
    powers[0, 1:], powers[1, 1:] = base, pow(base, -1, 2**64)
    return powers.cumprod(axis=1, out=powers).view(np.int64)


_FIRST_POWERS = {base: _powers(base, _READY_POWERS) for base in (LETTER_BASE, WORD_BASE)}


class RangeKeys:
    """The key of any slice of a sequence in constant time: sum of value[i] * base ** (i - start).

    With `widths`, value i counts as a whole string of that width, so that the key of a slice equals the key of its
    strings joined together. They are those of words and terms, and so below `_READY_POWERS`.
    """

    def __init__(self, values: Array, base: int, widths: Array | None = None) -> None:
        count, powers = len(values), _FIRST_POWERS[base]
        if widths is not None:
            powers = powers.take(np.concatenate([_NOTHING, widths]), axis=1)
            powers.cumprod(axis=1, out=powers)
        elif count >= _READY_POWERS:
            powers = _powers(base, count + 1)
        self._down, self._sums = powers[1], np.zeros(count + 1, np.int64)
        (values * powers[0, :count]).cumsum(out=self._sums[1:])

    def __call__(self, starts: Array, ends: Array) -> Array:
        return (self._sums[ends] - self._sums[starts]) * self._down[starts]

    def between(self, bounds: Array) -> Array:
        return self(bounds[:-1], bounds[1:])


class KeyTable:
    """Numbers keys from 1, by open addressing on whole arrays. An absent key has the number 0."""

    def __init__(self, keys: Array | None = None) -> None:
        """`keys`, if given, must be distinct, and are numbered in order."""
        self._keys = _NOTHING.copy() if keys is None else np.concatenate([_NOTHING, keys])
        self.size = len(self._keys)  # one more than the highest number
        self._rebuild()

    @property
    def keys(self) -> Array:
        return self._keys[1 : self.size]

    def find(self, keys: Array) -> Array:
        slots = self._home(keys)
        numbers = self._slots.take(slots)
        clashing = where((self._keys.take(numbers) != keys) & (numbers != 0))
        if not len(clashing):
            return numbers
        slots = slots[clashing]
        while len(clashing) * len(self._detours) > _FEW_PROBES:
            slots += 1
            numbers[clashing] = found = self._slots.take(slots, mode="wrap")
            again = where((self._keys.take(found) != keys[clashing]) & (found != 0))
            clashing, slots = clashing[again], slots[again]
        found = self._slots.take(slots + self._detours, mode="wrap")
        numbers[clashing] = np.maximum.reduce(found * (self._keys.take(found) == keys[clashing]), initial=0)
        return numbers

    def add(self, keys: Array) -> Array:
        """Like `find`, but absent keys get the next numbers."""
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

    def _home(self, keys: Array) -> Array:
        return scatter(keys, self._bits)

    def _rebuild(self) -> None:
        self._bits = max(10, (_SLOTS_PER_KEY * self.size).bit_length())
        self._slots = np.zeros(1 << self._bits, np.int32)
        self._detours = np.zeros((0, 1), np.int64)  # a column of the distances at which a key may be from its home
        for first in range(1, self.size, _PLACED_AT_ONCE):
            self._place(np.arange(first, min(first + _PLACED_AT_ONCE, self.size)))

    def _place(self, numbers: Array) -> None:
        slots, rounds = self._home(self._keys[numbers]), 0
        while len(numbers):
            free = self._slots[slots] == 0
            self._slots[slots[free]] = numbers[free]
            lost = where(self._slots[slots] != numbers)
            numbers, slots, rounds = numbers[lost], (slots[lost] + 1) % len(self._slots), rounds + 1
        if rounds - 1 > len(self._detours):
            self._detours = np.arange(1, rounds)[:, None]
