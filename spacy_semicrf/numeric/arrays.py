"""Small array idioms that the whole package shares."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray

# One sentence costs by its numpy calls, and not by their size. This takes half the time of the method.
cumsum = np.add.accumulate
# numpy converts a Python number anew in each call, which takes as long as the call itself.
_LOW_BITS, _LOW_MASK = np.array(32), np.array(0xFFFFFFFF)

HELD_OUT_FOLDS = 4


def offsets_of(sizes: Array) -> Array:
    """Return the running totals with a leading zero: item i covers offsets[i]:offsets[i + 1]."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    cumsum(sizes, out=offsets[1:])
    return offsets


def expand(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Lay the ranges start:start + size end to end, as (range number, value) per element."""
    owners = np.arange(len(sizes)).repeat(sizes)
    elements_before = cumsum(sizes) - sizes
    return owners, np.arange(len(owners)) + (starts - elements_before)[owners]


def objects(items: Sequence[str]) -> Array:
    return np.fromiter(items, object, len(items))


def where(mask: Array) -> Array:
    return mask.nonzero()[0]


def run_starts(values: Array) -> Array:
    """Return True wherever a value differs from the one before it."""
    changed = np.empty(len(values), bool)
    changed[:1] = True
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def distinct(values: Array) -> Array:
    """Return the sorted distinct values, several times quicker than `np.unique` does on integers."""
    ordered = values.copy()
    ordered.sort()
    return ordered[run_starts(ordered)]


def is_among(values: Array, ordered: Array) -> Array:
    """Do what `np.isin` does, for a sorted array and in a tenth of the time."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return ordered.take(ordered.searchsorted(values), mode="clip") == values


def renumber(ids: Array, size: int) -> tuple[Array, Array]:
    """Return the distinct ids, all below `size`, and each id's rank among them."""
    used = distinct(ids)
    rank = np.empty(size, np.int32)
    rank[used] = np.arange(len(used))
    return used, rank[ids]


def rank_in_run(values: Array) -> Array:
    """Count the equal values that stand directly before each value."""
    index = np.arange(len(values))
    return index - np.maximum.accumulate(index * run_starts(values))


def grown(array: Array, rows: int) -> Array:
    """Return the array if it has that many rows, or else a copy padded with zeros and with room to spare."""
    if len(array) >= rows:
        return array
    larger = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def put_rows(array: Array, rows: Array, new: Array) -> None:
    """Set array[rows] = new in contiguous arrays. numpy is several times quicker if it takes a row for one item."""
    row = np.dtype((np.void, array.strides[0]))
    array.reshape(-1).view(row)[rows] = new.astype(array.dtype, copy=False).reshape(-1).view(row)


def pack(high: Array, low: Array) -> Array:
    """Pack pairs of numbers below 2 ** 31 into single int64 numbers, which sort as the pairs do."""
    return high.astype(np.int64, copy=False) << _LOW_BITS | low


def unpack(packed: Array) -> tuple[Array, Array]:
    return packed >> _LOW_BITS, packed & _LOW_MASK


def bits(*flags: Array) -> Array:
    """Combine boolean arrays into numbers: the first counts 1, the second 2, the third 4."""
    number = flags[0].astype(np.int64)
    for place, flag in enumerate(flags[1:], 1):
        number += flag << place
    return number


def end_to_end(blocks: Sequence[Array | float | None], sizes: Sequence[int]) -> Array:
    """Concatenate blocks in float32. A block is an array of its size, one number for all of it, or None for 1."""
    values, end = np.empty(sum(sizes), np.float32), 0
    values.fill(1)
    for block, size in zip(blocks, sizes, strict=True):
        end += size
        if block is not None:
            values[end - size : end] = block
    return values


def join_columns(rows: Iterable[tuple[Array, ...]]) -> list[Array]:
    """Concatenate the pieces of a table, each a tuple of columns. A lone piece is not copied."""
    pieces = list(rows)
    return list(pieces[0]) if len(pieces) == 1 else list(map(np.concatenate, zip(*pieces, strict=True)))


def log_softmax(logits: Array) -> Array:
    """Turn [words, classes] into log probabilities as [classes, words], thrice as fast as scipy on a sentence."""
    logits = logits.T.copy()
    logits -= np.maximum.reduce(logits)
    return logits - np.log(np.add.reduce(np.exp(logits)))


def folds_of(count: int, *, folds: int = HELD_OUT_FOLDS, stretches: int = 1) -> list[Array]:
    """Return the numbers of each fold's items.

    A fold is `stretches` unbroken runs of items, since neighbouring texts share names, which new text will not.
    """
    runs = np.array_split(np.arange(count), folds * stretches)
    return [np.concatenate(runs[fold::folds]) for fold in range(folds)]
