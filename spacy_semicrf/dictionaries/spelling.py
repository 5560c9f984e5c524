"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, distinct, join_columns, rank_in_run, where
from .normalise import Names, objects
from .pairs import Pairs
from .sketch import BEGINNING, COUNTS, common_prefix


class _Side(NamedTuple):
    """One of the orders in which entries are sorted."""

    width: int  # how many entries are inspected around a name
    prefix: int  # the common prefix that they are credited with


# As the sketch's columns from BEGINNING on.
_SIDES = (_Side(512, prefix=4), _Side(160, prefix=1), _Side(256, prefix=2), _Side(128, prefix=0), _Side(128, prefix=0))
_USUAL_SIZE = 150_000  # the list that those widths suit; they go with the square root of its size, within bounds
_MAX_DIFFERENCE = 12  # in letter counts
_SIEVED_AT_ONCE = 80_000  # entries: what the processor's cache holds
_SCANNED_AT_ONCE = 20_000_000  # pairs
_SCORED = 16  # the most entries that are compared letter by letter
# A hopeful pair is one number, which sorts by name, then by how little it may fall short of 1, then by entry.
_ENTRY_BITS, _SHORTFALL_BITS = 30, 10
_NAME_SHIFT = _ENTRY_BITS + _SHORTFALL_BITS
_ARRAYS = ("counts", "beginnings", "orders", "sorted_keys")


@dataclass
class SpellingIndex:
    """A misspelt name sorts near its entry by its beginning, its end, its length or some inner letters.

    Those neighbourhoods are sieved by letter counts, 64 bits an entry, which bound the similarity. So the cost of
    a look-up does not grow with the list.
    """

    spellings: Array
    counts: Array
    beginnings: Array
    orders: Array  # [sides, entries]
    sorted_keys: Array

    def __post_init__(self) -> None:
        size = len(self.spellings)
        scale = min(max((size / _USUAL_SIZE) ** 0.5, 0.3), 1.5)
        self._widths = [min(round(side.width * scale), size) for side in _SIDES]
        self._sizes = np.fromiter(map(len, self.spellings), np.float32, size).clip(1)
        self._sorted_counts = self.counts[self.orders]

    @classmethod
    def build(cls, entries: Names) -> Self:
        keys = entries.sketches.T[BEGINNING:].copy()
        return cls(
            spellings=entries.spellings,
            counts=entries.sketches[:, COUNTS].view(np.uint64).copy(),
            beginnings=entries.sketches[:, BEGINNING].copy(),
            orders=keys.argsort(axis=1, kind="stable").astype(np.int32),
            sorted_keys=np.sort(keys, axis=1),
        )

    def near(
        self, names: Names, wanted: Array, cutoff: float, *, sides: int = len(_SIDES), exhaustive: bool = False
    ) -> Pairs:
        """The pairs that reach the cut-off, for the names with the numbers `wanted`."""
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        if not len(wanted) or not len(self.spellings):
            return Pairs(wanted[:0], wanted[:0], np.zeros(0, np.float32))
        if exhaustive:
            queries, entries = join_columns(self._scan(names, wanted, cutoff))
        else:
            queries, entries = self._most_hopeful(names, wanted, cutoff, sides)
        similarities = process.cpdist(
            names.spellings[queries].tolist(), self.spellings[entries].tolist(), scorer=JaroWinkler.similarity
        )
        return Pairs(queries, entries, similarities).take(similarities >= cutoff)

    def _scan(self, names: Names, wanted: Array, cutoff: float) -> Iterator[tuple[Array, Array]]:
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        chunks = len(wanted) * len(self.spellings) // _SCANNED_AT_ONCE + 1
        for chunk in np.array_split(wanted, min(chunks, len(wanted))):
            table = process.cdist(names.spellings[chunk], self.spellings, scorer=JaroWinkler.similarity)
            rows, entries = (table >= cutoff).nonzero()
            yield chunk[rows], entries

    def _most_hopeful(self, names: Names, wanted: Array, cutoff: float, sides: int) -> tuple[Array, Array]:
        if self._widths[0] == len(self.spellings):  # one side shows the whole list
            sides = 1
        found = [codes for side in range(sides) for codes in self._sieve(names, wanted, side, cutoff)]
        codes = distinct(np.concatenate(found))
        codes = codes[rank_in_run(codes >> _NAME_SHIFT) < _SCORED]
        return codes >> _NAME_SHIFT, codes & (2**_ENTRY_BITS - 1)

    def _sieve(self, names: Names, wanted: Array, side: int, cutoff: float) -> Iterator[Array]:
        """The neighbours under one sort key that could reach the cut-off, as hopeful pairs.

        With m matching letters, lengths a and b, and a common prefix of p letters,
        1 - similarity >= (2 - m / a - m / b) * (10 - p) / 30.
        """
        width, counts = self._widths[side], self._sorted_counts[side]
        # Row i is counts[i:i + width]. `sliding_window_view` would cost more than the look-up of one sentence.
        windows: Array = np.ndarray((len(counts) - width + 1, width), np.uint64, counts, strides=(8, 8))
        keys = names.sketches[wanted, BEGINNING + side]
        order = keys.argsort()  # so that memory is read from one end to the other
        wanted, places = wanted[order], self.sorted_keys[side].searchsorted(keys[order])
        firsts = np.maximum(np.minimum(places - width // 2, len(windows) - 1), 0)

        own_counts = names.sketches[wanted, COUNTS].view(np.uint64)
        own_sizes = names.sizes[wanted].astype(np.float32)
        slack = 30 * (1 - cutoff) / (10 - _SIDES[side].prefix)  # the share of the longer name that may go unmatched
        limits = np.minimum(own_sizes * (slack / (1 - slack)) + 0.01, _MAX_DIFFERENCE).astype(np.uint8)
        step = _SIEVED_AT_ONCE // width
        for start in range(0, len(wanted), step):
            chunk = slice(start, start + step)
            differences = windows[firsts[chunk]]
            differences ^= own_counts[chunk, None]
            unmatched = np.bitwise_count(differences)
            hits = where((unmatched <= limits[chunk, None]).ravel())
            rows = hits // width
            columns, rows = hits - rows * width, rows + start
            queries, entries = wanted[rows], self.orders[side].take(firsts[rows] + columns)

            own, other = own_sizes[rows], self._sizes.take(entries)
            matched = np.minimum(np.floor((own + other - unmatched.ravel()[hits]) / 2), np.minimum(own, other))
            prefix = common_prefix(names.sketches[queries, BEGINNING], self.beginnings.take(entries))
            shortfall = (2 - matched / own - matched / other) * (10 - prefix) / 30
            hopeful = where(shortfall <= 1 - cutoff + 1e-6)
            rounded = (shortfall[hopeful] * (2**_SHORTFALL_BITS - 1)).astype(np.int64)
            yield queries[hopeful] << _NAME_SHIFT | rounded << _ENTRY_BITS | entries[hopeful]

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return arrays | {"spellings": "\n".join(self.spellings).encode()}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        spellings = state["spellings"].decode().split("\n")[: len(state["counts"])]
        return cls(spellings=objects(spellings), **{name: state[name] for name in _ARRAYS})
