"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Array, distinct, rank_in_run, where
from .normalise import Names, objects
from .sketch import COUNTS, common_prefix

Pairs = tuple[Array, Array]  # numbers of names, and of entries
# Per sort key of the sketch: the entries inspected around a name, and the common prefix that they are credited with.
_SIDES = ((512, 4), (160, 1), (256, 2), (128, 0), (128, 0))
_USUAL_SIZE = 150_000  # the list that those widths suit; they go with the square root of its size, within bounds
_MAX_DIFFERENCE = 12  # in letter counts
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
        step = max(1, 20_000_000 // len(self.spellings)) if exhaustive else 200
        sides = sides if len(self.spellings) > self._widths[0] else 1
        chunks = []
        for chunk in (wanted[first : first + step] for first in range(0, len(wanted), step)):
            if exhaustive:
                table = process.cdist(names.spellings[chunk], self.spellings, scorer=JaroWinkler.similarity)
                queries, entries = (table >= cutoff).nonzero()
            else:
                sketches, sizes = names.sketches[chunk].T.copy(), names.sizes[chunk].astype(np.float32)
                pairs = _joined([self._sieve(sketches, sizes, side, cutoff) for side in range(sides)])
                queries, entries = self._most_hopeful(sketches, sizes, pairs, cutoff)
            chunks.append((chunk[queries], entries))
        queries, entries = _joined(chunks)
        spellings = names.spellings[queries].tolist(), self.spellings[entries].tolist()
        similarities = process.cpdist(*spellings, scorer=JaroWinkler.similarity)
        kept = similarities >= cutoff
        return queries[kept], entries[kept], similarities[kept]

    def _sieve(self, sketches: Array, sizes: Array, side: int, cutoff: float) -> Pairs:
        """The neighbours under one sort key whose letter counts differ little enough."""
        width, prefix, counts = self._widths[side], _SIDES[side][1], self._sorted_counts[side]
        windows: Array = np.ndarray((len(counts) - width + 1, width), np.uint64, counts, strides=(8, 8))
        places = self.sorted_keys[side].searchsorted(sketches[1 + side])
        first = np.maximum(np.minimum(places - width // 2, len(windows) - 1), 0)
        differences = windows[first]
        differences ^= sketches[COUNTS].view(np.uint64)[:, None]
        slack = 30 * (1 - cutoff) / (10 - prefix)  # the share of the longer name's letters that may go unmatched
        limits = np.minimum(sizes * (slack / (1 - slack)) + 0.01, _MAX_DIFFERENCE).astype(np.uint8)
        hits = where((np.bitwise_count(differences) <= limits[:, None]).ravel())
        rows = hits // width
        return rows, self.orders[side].take(hits + (first - width * np.arange(len(first)))[rows])

    def _most_hopeful(self, sketches: Array, sizes: Array, pairs: Pairs, cutoff: float) -> Pairs:
        """Each name's few entries with the highest bound on the similarity."""
        queries, entries = pairs[0], pairs[1].astype(np.int64)
        own, other = sizes[queries], self._sizes[entries]
        unmatched = np.bitwise_count(sketches[COUNTS].view(np.uint64)[queries] ^ self.counts[entries])
        matched = np.minimum(np.floor((own + other - unmatched) / 2), np.minimum(own, other))
        prefix = common_prefix(sketches[1][queries], self.beginnings[entries])
        shortfall = (2 - matched / own - matched / other) * (10 - prefix) / 30
        hopeful = where(shortfall <= 1 - cutoff + 1e-6)
        # One sort drops repeats and ranks the entries: by name, then bound, then entry.
        codes = distinct(queries[hopeful] << 42 | (shortfall[hopeful] * 1023).astype(np.int64) << 32 | entries[hopeful])
        codes = codes[rank_in_run(codes >> 42) < _SCORED]
        return codes >> 42, codes & 0xFFFFFFFF

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("counts", "beginnings", "orders", "sorted_keys")}
        return arrays | {"spellings": "\n".join(self.spellings).encode()}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        spellings = state["spellings"].decode().split("\n")[: len(state["counts"])]
        return cls(**state | {"spellings": objects(spellings)})


def _joined(parts: list[Pairs]) -> Pairs:
    return np.concatenate([names for names, _ in parts]), np.concatenate([entries for _, entries in parts])
