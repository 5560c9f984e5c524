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
_READY_POWERS = 4096  # enough for a sentence, where computing them would be most of the cost
_SLOTS_PER_KEY = 4  # at least, so that few look-ups need a second probe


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


def _powers(base: int, count: int) -> tuple[Array, Array]:
    """base ** i and base ** -i."""
    powers = np.ones((2, count), np.uint64)
    powers[0, 1:], powers[1, 1:] = base, pow(base, -1, 2**64)
    up, down = powers.cumprod(axis=1).view(np.int64)
    return up, down


_FIRST_POWERS = {base: _powers(base, _READY_POWERS) for base in (LETTER_BASE, WORD_BASE)}


class RangeKeys:
    """The key of any slice of a sequence in constant time: sum of value[i] * base ** (i - start).

    With `places` (running widths), value i counts as a whole string of that width, so that the key of a slice
    equals the key of its strings joined together.
    """

    def __init__(self, values: Array, base: int, places: Array | None = None) -> None:
        count = len(values) + 1 if places is None else int(places[-1]) + 1
        up, self._down = _FIRST_POWERS[base] if count <= _READY_POWERS else _powers(base, count)
        if places is not None:
            up, self._down = up[places], self._down[places]
        self._sums = np.zeros(len(values) + 1, np.int64)
        (values * up[: len(values)]).cumsum(out=self._sums[1:])

    def __call__(self, starts: Array | slice, ends: Array | slice) -> Array:
        return (self._sums[ends] - self._sums[starts]) * self._down[starts]


class KeyTable:
    """Numbers keys from 1, by open addressing on whole arrays. An absent key has the number 0."""

    def __init__(self, keys: Array | None = None) -> None:
        """`keys`, if given, must be distinct, and are numbered in order."""
        self._keys = np.zeros(1, np.int64) if keys is None else np.concatenate([[0], keys]).astype(np.int64)
        self.size = len(self._keys)  # one more than the highest number
        self._rebuild()

    @property
    def keys(self) -> Array:
        return self._keys[1 : self.size]

    def find(self, keys: Array) -> Array:
        slots = self._home(keys)
        numbers = self._slots.take(slots)
        clashing = where((self._keys.take(numbers) != keys) & (numbers != 0))
        slots = slots[clashing]
        while len(clashing):
            slots += 1
            numbers[clashing] = found = self._slots.take(slots, mode="wrap")
            again = (self._keys.take(found) != keys[clashing]) & (found != 0)
            clashing, slots = clashing[again], slots[again]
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
        self._place(np.arange(1, self.size))

    def _place(self, numbers: Array) -> None:
        slots = self._home(self._keys[numbers])
        while len(numbers):
            free = self._slots[slots] == 0
            self._slots[slots[free]] = numbers[free]
            lost = self._slots[slots] != numbers
            numbers, slots = numbers[lost], (slots[lost] + 1) % len(self._slots)
