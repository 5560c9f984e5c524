"""Finds the entries that are spelt most like a name, by Jaro-Winkler similarity.

A *side* is one of the orders in which the entries are sorted. In sketches, letters count as 32 classes of 5 bits.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import InitVar, dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler

from ..numeric.arrays import Array, cumsum, distinct, join_columns, rank_in_run, where
from ..numeric.hashing import LETTER_BASE, WORD_BASE, code_points
from .pairs import SimilarPairs, cells_of
from .strings import PackedStrings

_CLASS_BITS = 5
_KEY_SIZE = 12  # letters
_KEY_PLACES = np.minimum(np.arange(_KEY_SIZE), np.arange(_KEY_SIZE + 1)[:, None])  # by a name's length
_PLACE_VALUES = 1 << _CLASS_BITS * np.arange(_KEY_SIZE)[::-1]
_FIRST_LETTER = _CLASS_BITS * (_KEY_SIZE - 1)  # the bit at which it stands in a key
_PREFIX_LETTERS = 4  # that Jaro-Winkler rewards
_PREFIX_BOUNDS = 1 << _CLASS_BITS * np.arange(_PREFIX_LETTERS, dtype=np.int32)[:, None]
_LENGTH_BITS = 8
_DIGIT_SHIFT = 11  # moves the digits onto classes that few letters have
_CLASS_OF = np.tile(np.arange(32, dtype=np.uint8), 0x110000 // 32)  # by code point
_CLASS_OF[:64] = np.roll(_CLASS_OF[:64], -_DIGIT_SHIFT)
_GAP = chr(32 - _DIGIT_SHIFT)  # after each name; its class is 0
_RUN_PLACES = np.arange(4)
_RUN_BASES = np.array([[LETTER_BASE], [WORD_BASE]], np.uint64)
_RUN_BITS = 30  # of a run's hash
_NO_RUN = 1 << _RUN_BITS
_LOW_PAIRS = 0x3333333333333333
_LOW_BITS = 0x5555555555555555
# [2, classes]. Even and odd classes are summed apart, four bits each, so that one's carry cannot reach the next.
_ONES = np.array(
    [[(number % 2 == parity) << 4 * (number // 2) for number in range(32)] for parity in (0, 1)], np.uint64
)
_ONES_OF_GAP = _ONES[:, :1]

# Per side, which is an order that entries are sorted in: how many are inspected around a name, and the common prefix
# that they are credited with.
_WIDTHS = (512, 160, 256, 128, 128)
_CREDITED_PREFIXES = np.array([4, 1, 2, 0, 0])
_PREFIX_FACTORS = (10 - np.arange(5)) / 30  # by the letters of a common prefix
_EDGE_SIDES = 2
_BLOCKS_IN_WIDEST = 16
_USUAL_SIZE = 150_000  # the entries that those widths suit; they go with the square root of their number, within bounds
_MAX_DIFFERENCE, _LONG_NAME = 12, 255  # in letter counts; a name of so many letters is allowed that
_SKETCHED_AT_ONCE, _SEARCHED_AT_ONCE = 5000, 1000  # names; hundreds of entries may pass the prefilter for each
_FILTERED_AT_ONCE = 40_000  # entries: what the processor's cache holds
_SCANNED_AT_ONCE = 20_000_000  # pairs
_SCORED = 16  # the most entries of one list that are compared letter by letter
# A promising pair is one number, which sorts by cell, then by how little it may fall short of 1, then by entry.
_ENTRY_BITS, _SHORTFALL_BITS = 28, 10
_CELL_SHIFT = _ENTRY_BITS + _SHORTFALL_BITS
_ARRAYS = ("sizes", "prefixes", "orders", "sorted_keys")


class Sketches(NamedTuple):
    """A few integers for each name, from which near spellings are found without reading strings."""

    sizes: Array
    counts: Array  # of each class of letters
    prefixes: Array  # for `common_prefix`
    keys: list[Array]  # per side, to sort by: beginning, ending, first letter and length, and two inner runs


def sketch(spellings: Sequence[str], *, only_edges: bool) -> Sketches:
    """Sketch some spellings. With `only_edges`, they get just the sort keys of their beginnings and endings."""
    letters = code_points(_GAP.join([*spellings, _GAP * (len(_RUN_PLACES) - 1)]))
    sizes = np.fromiter(map(len, spellings), np.int64, len(spellings))
    ends = cumsum(sizes + 1) - 1
    starts = ends - sizes
    classes = _CLASS_OF.take(letters).astype(np.int64)

    # Places beyond a short name fall on the gap beside it.
    places = _KEY_PLACES.take(sizes, axis=0, mode="clip")
    beginnings = classes[starts[:, None] + places] @ _PLACE_VALUES
    endings = classes[(ends - 1)[:, None] - places] @ _PLACE_VALUES
    keys = [beginnings, endings]
    if not only_edges:
        lengths = np.minimum(sizes, 2**_LENGTH_BITS - 1)
        # Bits from the top: the first letter, the length, the further letters.
        further_letters = beginnings & (2**_FIRST_LETTER - 1)
        first_letter = beginnings - further_letters
        keys.append(first_letter | lengths << (_FIRST_LETTER - _LENGTH_BITS) | further_letters >> _LENGTH_BITS)
        # Names that differ at both ends are still likely to share their lowest-hashed run of letters.
        # Bits from the top: that hash, the length, the beginning.
        runs = _lowest_runs(letters.astype(np.int64), starts, ends) * (sizes > 0)
        keys.extend(runs << 32 | (lengths << 24 | beginnings >> 36))
    counts = _letter_counts(classes[: 1 - len(_RUN_PLACES)], starts)
    prefixes = (beginnings >> _CLASS_BITS * (_KEY_SIZE - _PREFIX_LETTERS)).astype(np.int32)
    return Sketches(sizes, counts, prefixes, keys)


def _letter_counts(classes: Array, starts: Array) -> Array:
    """Count each class of letters in two bits, modulo 4. In Gray code, one letter more or less flips one bit."""
    even, odd = (np.add.reduceat(_ONES.take(classes, axis=1), starts, axis=1) - _ONES_OF_GAP) & _LOW_PAIRS
    counts = even | odd << 2
    return counts ^ ((counts >> 1) & _LOW_BITS)


def _lowest_runs(letters: Array, starts: Array, ends: Array) -> Array:
    """Return each name's lowest-hashed run of four letters under two hashes (MinHash), as [2, names]."""
    runs = letters[3:] + (letters[2:-1] << 12) + (letters[1:-2] << 24) + (letters[:-3] << 36)
    hashes = (runs.view(np.uint64) * _RUN_BASES >> (64 - _RUN_BITS)).view(np.int64)
    hashes[:, np.maximum(ends[:, None] - _RUN_PLACES, starts[:, None])] = _NO_RUN  # these reach over a gap
    return np.minimum.reduceat(hashes, starts, axis=1)


def common_prefix(prefixes: Array, others: Array) -> Array:
    """Return how many of their first four letters two names may share."""
    return np.add.reduce((prefixes ^ others < _PREFIX_BOUNDS).view(np.uint8), dtype=np.uint8)


class SpellingQuery(NamedTuple):
    spellings: Array  # of the names
    wanted: Array  # [names, lists]
    cutoff: float
    exhaustive: bool = False
    most_unmatched: int = _MAX_DIFFERENCE  # letters, however long the names are


def _key_spacing(size: int) -> int:
    """Return the step between kept sort keys. In a huge list, exact windows are not worth 40 bytes an entry."""
    return 8 if size > 500_000 else 1


class _Blocks(NamedTuple):
    """The windows of all sides, cut into blocks of one width so that one gather reads them. Some overlap a little."""

    width: int
    sides: Array
    offsets: Array  # from the start of the side's window, in the sides laid end to end

    @classmethod
    def of(cls, widths: list[int], entry_count: int) -> "_Blocks":
        width = max(math.ceil(widths[0] / _BLOCKS_IN_WIDEST), 1)
        rows = [
            (side, side * entry_count + min(start, window - width))
            for side, window in enumerate(widths)
            for start in range(0, window, width)
        ]
        return cls(width, *np.array(rows, np.intp).reshape(-1, 2).T.copy())


@cache
def _most_unmatched(cutoff: float, limit: int) -> Array:
    """Return by how many letters an entry may differ and still reach the cut-off, as [lengths, sides]."""
    slack = 30 * (1 - cutoff) / (10 - _CREDITED_PREFIXES)  # the share of the longer name that may go unmatched
    allowed = np.arange(_LONG_NAME + 1, dtype=np.float32)[:, None] * (slack / (1 - slack)).astype(np.float32) + 0.01
    return np.minimum(allowed, limit).astype(np.uint8)


@dataclass
class SpellingIndex:
    """A sorted-neighbourhood index: a misspelt name sorts near its entry by its edges, length or inner letters.

    A prefilter compares those neighbours by letter counts, 64 bits an entry, which bound the similarity. So the cost of
    a look-up grows neither with the lists nor with their number.
    """

    spellings: PackedStrings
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
        self._sorted_counts = np.empty(self.orders.shape, np.uint64)
        for side, order in enumerate(self.orders):
            self._sorted_counts[side] = counts.take(order)
        self._blocks = _Blocks.of(self._widths, size)

    @classmethod
    def build(cls, spellings: PackedStrings, *, only_edges: bool = False) -> Self:
        """Index some spellings. `only_edges` sorts by beginnings and endings alone, which suffices for words."""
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

    def near(self, search: SpellingQuery, list_of: Array) -> SimilarPairs:
        """Return the pairs that reach the cut-off. `list_of` has each entry's list, or -1 if it is not searched."""
        names = where(np.logical_or.reduce(search.wanted, axis=1))
        if not len(names) or not len(self.spellings):
            return SimilarPairs.none()
        cells, entries = join_columns((self._scan if search.exhaustive else self._shortlist)(search, names, list_of))
        if not len(cells):
            return SimilarPairs.none()
        typed = search.spellings[cells // search.wanted.shape[1]].tolist()
        similarities = process.cpdist(typed, self.spellings.take(entries), scorer=JaroWinkler.similarity)
        return SimilarPairs(cells, entries, similarities).take(similarities >= search.cutoff)

    def _scan(self, search: SpellingQuery, names: Array, list_of: Array) -> Iterator[tuple[Array, Array]]:
        """Compare the names with every entry, and yield the (cells, entries) that reach the cut-off."""
        spellings, chunks = list(self.spellings), len(names) * len(self.spellings) // _SCANNED_AT_ONCE + 1
        for chunk in np.array_split(names, min(chunks, len(names))):
            table = process.cdist(search.spellings[chunk], spellings, scorer=JaroWinkler.similarity)
            rows, entries = (table >= search.cutoff).nonzero()
            cells, is_wanted = cells_of(search.wanted, chunk[rows], list_of[entries])
            yield cells[is_wanted], entries[is_wanted]

    def _shortlist(self, search: SpellingQuery, names: Array, list_of: Array) -> Iterator[tuple[Array, Array]]:
        """Yield (cells, entries): for each cell the few that are most likely to reach the cut-off.

        With m matching letters, lengths a and b, and a common prefix of p letters,
        1 - similarity >= (2 - m / a - m / b) * (10 - p) / 30.
        """
        for first in range(0, len(names), _SEARCHED_AT_ONCE):
            chunk = names[first : first + _SEARCHED_AT_ONCE]
            own = sketch(search.spellings[chunk].tolist(), only_edges=len(self._widths) <= _EDGE_SIDES)
            rows, entries, unmatched = join_columns(self._prefilter(own, search))

            own_sizes, other_sizes = own.sizes.take(rows), self.sizes.take(entries)
            totals = own_sizes + other_sizes
            matched = np.minimum((totals - unmatched) >> 1, np.minimum(own_sizes, other_sizes))
            prefix = common_prefix(own.prefixes.take(rows), self.prefixes.take(entries))
            shortfall = (2 - matched * totals / (own_sizes * other_sizes)) * _PREFIX_FACTORS.take(prefix)
            promising = where(shortfall <= 1 - search.cutoff + 1e-6)

            entries, rounded = entries[promising], (shortfall[promising] * (2**_SHORTFALL_BITS - 1)).astype(np.int64)
            cells, is_wanted = cells_of(search.wanted, chunk[rows[promising]], list_of[entries])
            codes = distinct((cells << _CELL_SHIFT | rounded << _ENTRY_BITS | entries)[is_wanted])
            if len(codes) > _SCORED:
                codes = codes[rank_in_run(codes >> _CELL_SHIFT) < _SCORED]
            yield codes >> _CELL_SHIFT, codes & (2**_ENTRY_BITS - 1)

    def _prefilter(self, own: Sketches, search: SpellingQuery) -> Iterator[tuple[Array, Array, Array]]:
        """Yield (name, entry, letters that differ) for the neighbours whose letter counts are close enough."""
        width, sides, offsets = self._blocks
        # Both [names, blocks].
        all_starts = self._window_starts(own).take(sides, axis=1) + offsets
        by_length = _most_unmatched(search.cutoff, search.most_unmatched)
        limits = by_length.take(own.sizes, axis=0, mode="clip").take(sides, axis=1)
        # Row i is counts[i:i + width]. `sliding_window_view` would cost more than the look-up of one sentence.
        counts = self._sorted_counts
        blocks: Array = np.ndarray((counts.size - width + 1, width), np.uint64, counts, strides=(8, 8))
        step = _FILTERED_AT_ONCE // (len(sides) * width)
        for first in range(0, len(all_starts), step):
            names = slice(first, first + step)
            differences = blocks[all_starts[names]]
            differences ^= own.counts[names, None, None]
            unmatched = np.bitwise_count(differences)
            hits = where((unmatched <= limits[names, :, None]).ravel())
            hit_blocks = hits // width
            places = all_starts[names].ravel()[hit_blocks] + (hits - hit_blocks * width)
            entries = self.orders.ravel()[places].astype(np.intp)
            yield first + hit_blocks // len(sides), entries, unmatched.ravel()[hits]

    def _window_starts(self, own: Sketches) -> Array:
        """Return where each name's window of neighbours begins, as [names, sides]."""
        starts = np.empty((len(self._widths), len(own.sizes)), np.intp)
        for of_side, middle_keys, keys in zip(starts, self._middle_keys, own.keys, strict=False):
            order = keys.argsort()  # so that memory is read from one end to the other
            of_side[order] = middle_keys.searchsorted(keys[order])
        return starts.T * _key_spacing(len(self.sizes))

    @cached_property
    def _middle_keys(self) -> list[Array]:
        """For each side, the sort keys of the entries in the middles of all possible windows."""
        size, spacing = len(self.sizes), _key_spacing(len(self.sizes))
        return [
            keys[width // 2 // spacing :][: (size - width) // spacing]
            for keys, width in zip(self.sorted_keys, self._widths, strict=False)
        ]

    def save(self) -> dict[str, Any]:
        counts = np.empty_like(self._sorted_counts[0])
        counts[self.orders[0]] = self._sorted_counts[0]
        return {name: getattr(self, name) for name in _ARRAYS} | {"spellings": self.spellings.data, "counts": counts}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(PackedStrings(state["spellings"]), counts=state["counts"], **{name: state[name] for name in _ARRAYS})
