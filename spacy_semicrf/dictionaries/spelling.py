"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity."""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, distinct, join_columns, rank_in_run, where
from .pairs import Pairs, cells_of
from .sketch import Sketches, common_prefix, sketch
from .strings import Strings

# Per side, which is an order that entries are sorted in: how many are inspected around a name, and the common prefix
# that they are credited with.
_WIDTHS = (512, 160, 256, 128, 128)
_CREDITED_PREFIXES = np.array([[4], [1], [2], [0], [0]])
_EDGE_SIDES = 2
_USUAL_SIZE = 150_000  # the entries that those widths suit; they go with the square root of their number, within bounds
_MAX_DIFFERENCE = 12  # in letter counts
_SKETCHED_AT_ONCE, _SEARCHED_AT_ONCE = 5000, 1000  # names; hundreds of entries may pass the prefilter for each
_FILTERED_AT_ONCE = 40_000  # entries: what the processor's cache holds
_SCANNED_AT_ONCE = 20_000_000  # pairs
_SCORED = 16  # the most entries of one list that are compared letter by letter
# A promising pair is one number, which sorts by cell, then by how little it may fall short of 1, then by entry.
_ENTRY_BITS, _SHORTFALL_BITS = 28, 10
_CELL_SHIFT = _ENTRY_BITS + _SHORTFALL_BITS
_ARRAYS = ("sizes", "prefixes", "orders", "sorted_keys")


class Search(NamedTuple):
    spellings: Array  # of the names
    wanted: Array  # [names, lists]
    cutoff: float
    exhaustive: bool = False


def _key_spacing(size: int) -> int:
    """Among very many entries the windows are wide, and a few places more or less are not worth 40 bytes an entry."""
    return 8 if size > 500_000 else 1


@dataclass
class SpellingIndex:
    """A misspelt name sorts near its entry by its beginning, its end, its length or some inner letters.

    A prefilter compares those neighbours by letter counts, 64 bits an entry, which bound the similarity. So the cost of
    a look-up grows neither with the lists nor with their number.
    """

    spellings: Strings
    sizes: Array
    prefixes: Array
    orders: Array  # [sides, entries]
    sorted_keys: Array  # of every entry, or of evenly spaced ones if there are very many
    counts: InitVar[Array]

    def __post_init__(self, counts: Array) -> None:
        size = len(self.spellings)
        scale = min(max((size / _USUAL_SIZE) ** 0.5, 0.3), 1.5)
        self._widths = [min(round(width * scale), size) for width in _WIDTHS[: len(self.orders)]]
        if self._widths[0] == size:  # one side shows every entry
            del self._widths[1:]
        self._sorted_counts = [counts.take(order) for order in self.orders]

    @classmethod
    def build(cls, spellings: Strings, *, only_edges: bool = False) -> Self:
        """With `only_edges`, names are sought by their beginnings and ends alone, which is enough for single words."""
        size, texts = len(spellings), iter(spellings)
        sizes, counts, prefixes = np.empty(size, np.int16), np.empty(size, np.uint64), np.empty(size, np.int32)
        keys = np.empty((_EDGE_SIDES if only_edges else len(_WIDTHS), size), np.int64)
        for first in range(0, size, _SKETCHED_AT_ONCE):
            chunk, some = slice(first, first + _SKETCHED_AT_ONCE), list(islice(texts, _SKETCHED_AT_ONCE))
            sizes[chunk], counts[chunk], prefixes[chunk], keys[:, chunk] = sketch(some, only_edges=only_edges)
        orders = np.empty(keys.shape, np.int32)
        for side in range(len(keys)):
            orders[side] = keys[side].argsort(kind="stable")
        keys = np.take_along_axis(keys, orders[:, :: _key_spacing(size)], axis=1)
        return cls(spellings, sizes.clip(1), prefixes, orders, keys, counts)

    def near(self, search: Search, list_of: Array) -> Pairs:
        """The pairs that reach the cut-off. `list_of` has each entry's list, or -1 if that is not searched."""
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        names = where(np.logical_or.reduce(search.wanted, axis=1))
        if not len(names) or not len(self.spellings):
            return Pairs.none()
        cells, entries = join_columns((self._scan if search.exhaustive else self._shortlist)(search, names, list_of))
        if not len(cells):
            return Pairs.none()
        typed = search.spellings[cells // search.wanted.shape[1]].tolist()
        similarities = process.cpdist(typed, self.spellings.take(entries), scorer=JaroWinkler.similarity)
        return Pairs(cells, entries, similarities).take(similarities >= search.cutoff)

    def _scan(self, search: Search, names: Array, list_of: Array) -> Iterator[tuple[Array, Array]]:
        """(cells, entries)."""
        from rapidfuzz import process
        from rapidfuzz.distance import JaroWinkler

        spellings, chunks = list(self.spellings), len(names) * len(self.spellings) // _SCANNED_AT_ONCE + 1
        for chunk in np.array_split(names, min(chunks, len(names))):
            table = process.cdist(search.spellings[chunk], spellings, scorer=JaroWinkler.similarity)
            rows, entries = (table >= search.cutoff).nonzero()
            cells, is_wanted = cells_of(search.wanted, chunk[rows], list_of[entries])
            yield cells[is_wanted], entries[is_wanted]

    def _shortlist(self, search: Search, names: Array, list_of: Array) -> Iterator[tuple[Array, Array]]:
        """(cells, entries), the few for each cell that are most likely to reach the cut-off.

        With m matching letters, lengths a and b, and a common prefix of p letters,
        1 - similarity >= (2 - m / a - m / b) * (10 - p) / 30.
        """
        for first in range(0, len(names), _SEARCHED_AT_ONCE):
            chunk = names[first : first + _SEARCHED_AT_ONCE]
            own = sketch(search.spellings[chunk].tolist(), only_edges=len(self._widths) <= _EDGE_SIDES)
            sizes = own.sizes.astype(np.float32)
            rows, entries, unmatched = join_columns(self._prefilter(own, sizes, search.cutoff))

            own_sizes, other_sizes = sizes[rows], self.sizes.take(entries).astype(np.float32)
            matched = np.minimum(
                np.floor((own_sizes + other_sizes - unmatched) / 2), np.minimum(own_sizes, other_sizes)
            )
            prefix = common_prefix(own.prefixes[rows], self.prefixes.take(entries))
            shortfall = (2 - matched / own_sizes - matched / other_sizes) * (10 - prefix) / 30
            promising = where(shortfall <= 1 - search.cutoff + 1e-6)

            entries, rounded = entries[promising], (shortfall[promising] * (2**_SHORTFALL_BITS - 1)).astype(np.int64)
            cells, is_wanted = cells_of(search.wanted, chunk[rows[promising]], list_of.take(entries))
            codes = distinct((cells << _CELL_SHIFT | rounded << _ENTRY_BITS | entries)[is_wanted])
            codes = codes[rank_in_run(codes >> _CELL_SHIFT) < _SCORED]
            yield codes >> _CELL_SHIFT, codes & (2**_ENTRY_BITS - 1)

    def _prefilter(self, own: Sketches, sizes: Array, cutoff: float) -> Iterator[tuple[Array, Array, Array]]:
        """(name, entry, letters that differ) for the neighbours on each side whose letter counts are close enough."""
        slack = 30 * (1 - cutoff) / (10 - _CREDITED_PREFIXES)  # the share of the longer name that may go unmatched
        allowed = sizes * (slack / (1 - slack)).astype(np.float32) + 0.01
        all_limits = np.minimum(allowed, _MAX_DIFFERENCE).astype(np.uint8)
        by_keys = own.keys.argsort(axis=1)  # so that memory is read from one end to the other
        spacing = _key_spacing(len(self.sizes))
        for side, width in enumerate(self._widths):
            counts, step = self._sorted_counts[side], _FILTERED_AT_ONCE // width
            # Row i is counts[i:i + width]. `sliding_window_view` would cost more than the look-up of one sentence.
            windows: Array = np.ndarray((len(counts) - width + 1, width), np.uint64, counts, strides=(8, 8))
            # Of the entries in the middles of the windows.
            window_keys = self.sorted_keys[side, width // 2 // spacing :][: (len(windows) - 1) // spacing]
            for start in range(0, len(sizes), step):
                names = by_keys[side, start : start + step]
                firsts = window_keys.searchsorted(own.keys[side][names]) * spacing
                differences = windows[firsts]
                differences ^= own.counts[names][:, None]
                unmatched = np.bitwise_count(differences)
                hits = where((unmatched <= all_limits[side][names][:, None]).ravel())
                rows, columns = np.divmod(hits, width)
                yield names[rows], self.orders[side].take(firsts[rows] + columns), unmatched.take(hits)

    def save(self) -> dict[str, Any]:
        counts = np.empty_like(self._sorted_counts[0])
        counts[self.orders[0]] = self._sorted_counts[0]
        return {name: getattr(self, name) for name in _ARRAYS} | {"spellings": self.spellings.data, "counts": counts}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(Strings(state["spellings"]), counts=state["counts"], **{name: state[name] for name in _ARRAYS})
