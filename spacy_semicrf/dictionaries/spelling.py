"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity."""

from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, distinct, rank_in_run
from .normalise import Names, objects, sort_keys

CUTOFF = 0.92
_WINDOWS = (512, 256)  # entries inspected around a name, among those sorted by beginning and by end
_SCORED = 8  # the most that are then compared letter by letter


class SpellingIndex:
    """A name with a typo sorts next to its entry from one end or the other.

    Those neighbourhoods are sieved by comparing letter counts, 64 bits an entry, which bounds the similarity.
    The cost of a look-up does not grow with the list.
    """

    def __init__(self, spellings: Array, signatures: Array, orders: list[Array] | None = None) -> None:
        self.spellings, self._signatures = spellings, signatures
        self._sizes = np.fromiter(map(len, spellings), np.int32, len(spellings))
        keys = sort_keys(spellings)
        self._heads = _heads(keys[0])
        self._orders = orders or [side.argsort(kind="stable").astype(np.int32) for side in keys]
        self._sorted = [side[order] for side, order in zip(keys, self._orders, strict=True)]
        self._sorted_signatures = [signatures[order] for order in self._orders]

    def near(self, names: Names, wanted: Array, *, exhaustive: bool = False) -> tuple[Array, Array, Array]:
        """(name, entry, similarity) of the pairs that reach CUTOFF, for the names with the numbers `wanted`."""
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        step = max(1, 20_000_000 // (len(self.spellings) + 1)) if exhaustive else 512
        select = self._scan if exhaustive else self._sieve
        chunks = [select(names, wanted[i : i + step]) for i in range(0, len(wanted), step) if len(self.spellings)]
        if not chunks:
            return wanted[:0], wanted[:0], np.zeros(0, np.float32)
        queries, entries = map(np.concatenate, zip(*chunks, strict=True))
        pairs = names.spellings[queries].tolist(), self.spellings[entries].tolist()
        similarities = process.cpdist(*pairs, scorer=JaroWinkler.similarity)
        kept = similarities >= CUTOFF
        return queries[kept], entries[kept], similarities[kept]

    def _scan(self, names: Names, wanted: Array) -> tuple[Array, Array]:
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        table = process.cdist(names.spellings[wanted].tolist(), self.spellings.tolist(), scorer=JaroWinkler.similarity)
        queries, entries = (table >= CUTOFF).nonzero()
        return wanted[queries], entries

    def _sieve(self, names: Names, wanted: Array) -> tuple[Array, Array]:
        signatures, sizes = names.signatures[wanted], names.sizes[wanted]
        found = []
        for side, slack in enumerate((0.5, 0.3)):
            width = min(_WINDOWS[side], len(self.spellings))
            windows = sliding_window_view(self._sorted_signatures[side], width)
            places = self._sorted[side].searchsorted(names.sort_keys[side][wanted])
            first = np.maximum(np.minimum(places - width // 2, len(windows) - 1), 0)
            differences = windows[first]
            differences ^= signatures[:, None]
            limits = np.minimum(slack * sizes + 0.7, 10).astype(np.uint8)
            queries, columns = np.divmod(np.flatnonzero(np.bitwise_count(differences) <= limits[:, None]), width)
            found.append((queries, self._orders[side][first[queries] + columns]))
        queries, entries = map(np.concatenate, zip(*found, strict=True))
        own, other = sizes[queries], self._sizes[entries]
        unmatched = np.maximum(np.bitwise_count(signatures[queries] ^ self._signatures[entries]), abs(own - other))
        matched = (own + other - unmatched) >> 1
        jaro = (matched / own + matched / np.maximum(other, 1) + 1) / 3
        heads = _heads(names.sort_keys[0][wanted])[queries] ^ self._heads[entries]
        prefix = np.bitwise_count((heads - 1) & ~heads) >> 3
        bound = jaro + 0.1 * prefix * (1 - jaro)
        hopeful = bound >= CUTOFF - 1e-6
        # One sort removes repeats and ranks each name's entries: name, then bound, then entry.
        codes = queries[hopeful] << 48 | ((1 - bound[hopeful]) * 65535).astype(np.int64) << 32 | entries[hopeful]
        codes = distinct(codes)
        codes = codes[rank_in_run(codes >> 48) < _SCORED]
        return wanted[codes >> 48], codes & 0xFFFFFFFF

    def save(self) -> dict[str, Any]:
        return {"spellings": "\n".join(self.spellings).encode(), "signatures": self._signatures, "orders": self._orders}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        spellings = state["spellings"].decode().split("\n")[: len(state["signatures"])]
        return cls(objects(spellings), state["signatures"], state["orders"])


def _heads(keys: Array) -> Array:
    """The first four letters as one integer, the first in the lowest byte."""
    return keys.astype("S4").view("<u4")
