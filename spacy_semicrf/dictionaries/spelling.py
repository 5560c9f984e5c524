"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..numeric.arrays import Array, distinct, rank_in_run, where
from .normalise import Names, objects
from .sketch import COUNTS, common_prefix

# Per sort key of the sketch: the entries inspected around a name, and the common prefix that they are credited with.
_SIDES = ((512, 4), (160, 1), (256, 2), (128, 0), (128, 0))
_USUAL_SIZE = 150_000  # the list that those widths suit; they go with the square root of its size, within bounds
_MAX_DIFFERENCE = 12  # in letter counts
_SIEVED_AT_ONCE = 80_000  # entries: what the processor's cache holds
_SCORED = 16  # the most entries that are compared letter by letter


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
        self._sizes = np.fromiter(map(len, self.spellings), np.float32, len(self.spellings)).clip(1)
        scale = min(max((len(self.spellings) / _USUAL_SIZE) ** 0.5, 0.3), 1.5)
        self._widths = [min(round(width * scale), len(self.spellings)) for width, _ in _SIDES]
        self._sorted_counts = self.counts[self.orders]

    @classmethod
    def build(cls, entries: Names) -> Self:
        counts, keys = entries.sketches[:, COUNTS].view(np.uint64).copy(), entries.sketches.T[1:].copy()
        orders = keys.argsort(axis=1, kind="stable").astype(np.int32)
        return cls(entries.spellings, counts, keys[0].copy(), orders, np.sort(keys, axis=1))

    def near(
        self, names: Names, wanted: Array, cutoff: float, *, sides: int = len(_SIDES), exhaustive: bool = False
    ) -> tuple[Array, Array, Array]:
        """(name, entry, similarity) of pairs that reach the cut-off, for the names with the numbers `wanted`."""
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        if not len(wanted) or not len(self.spellings):
            return wanted[:0], wanted[:0], np.zeros(0, np.float32)
        if exhaustive:
            queries, entries = self._scan(names, wanted, cutoff)
        else:
            sides = sides if len(self.spellings) > self._widths[0] else 1
            codes = distinct(
                np.concatenate([c for side in range(sides) for c in self._sieve(names, wanted, side, cutoff)])
            )
            codes = codes[rank_in_run(codes >> 40) < _SCORED]
            queries, entries = codes >> 40, codes & (1 << 30) - 1
        spellings = names.spellings[queries].tolist(), self.spellings[entries].tolist()
        similarities = process.cpdist(*spellings, scorer=JaroWinkler.similarity)
        kept = similarities >= cutoff
        return queries[kept], entries[kept], similarities[kept]

    def _scan(self, names: Names, wanted: Array, cutoff: float) -> tuple[Array, Array]:
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        queries, entries = [], []
        for chunk in np.array_split(wanted, min(len(wanted), len(wanted) * len(self.spellings) // 20_000_000 + 1)):
            table = process.cdist(names.spellings[chunk], self.spellings, scorer=JaroWinkler.similarity)
            rows, columns = (table >= cutoff).nonzero()
            queries.append(chunk[rows])
            entries.append(columns)
        return np.concatenate(queries), np.concatenate(entries)

    def _sieve(self, names: Names, wanted: Array, side: int, cutoff: float) -> Iterator[Array]:
        """The neighbours under one sort key that could reach the cut-off, as codes that sort by name, bound, entry."""
        width, counts = self._widths[side], self._sorted_counts[side]
        windows: Array = np.ndarray((len(counts) - width + 1, width), np.uint64, counts, strides=(8, 8))
        keys = names.sketches[wanted, 1 + side]
        order = keys.argsort()  # so that memory is read from one end to the other
        wanted, places = wanted[order], self.sorted_keys[side].searchsorted(keys[order])
        firsts = np.maximum(np.minimum(places - width // 2, len(windows) - 1), 0)
        own_counts, own_sizes = names.sketches[wanted, COUNTS].view(np.uint64), names.sizes[wanted].astype(np.float32)
        slack = 30 * (1 - cutoff) / (10 - _SIDES[side][1])  # the share of the longer name that may go unmatched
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
            entries = self.orders[side].take(firsts[rows] + columns)
            own, other = own_sizes[rows], self._sizes.take(entries)
            matched = np.minimum(np.floor((own + other - unmatched.ravel()[hits]) / 2), np.minimum(own, other))
            queries = wanted[rows]
            prefix = common_prefix(names.sketches[queries, 1], self.beginnings.take(entries))
            shortfall = (2 - matched / own - matched / other) * (10 - prefix) / 30  # 1 - the bound on the similarity
            hopeful = where(shortfall <= 1 - cutoff + 1e-6)
            yield queries[hopeful] << 40 | (shortfall[hopeful] * 1023).astype(np.int64) << 30 | entries[hopeful]

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("counts", "beginnings", "orders", "sorted_keys")}
        return arrays | {"spellings": "\n".join(self.spellings).encode()}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        spellings = state["spellings"].decode().split("\n")[: len(state["counts"])]
        return cls(**state | {"spellings": objects(spellings)})
