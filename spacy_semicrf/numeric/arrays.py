"""Small array idioms that the whole package shares."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray
Sparse: TypeAlias = Any  # a scipy.sparse array; scipy is imported on first use, to keep spaCy's start quick


def offsets_of(sizes: Array) -> Array:
    """Running totals with a leading zero: item i covers offsets[i]:offsets[i + 1]."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=offsets[1:])
    return offsets


def expand(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Lay the ranges start:start + size end to end, as (range number, value) per element."""
    owners = np.arange(len(sizes)).repeat(sizes)
    return owners, np.arange(len(owners)) + (starts - sizes.cumsum() + sizes)[owners]


def where(mask: Array) -> Array:
    return mask.nonzero()[0]


def run_starts(values: Array) -> Array:
    """True wherever a value differs from the one before it."""
    changed = np.empty(len(values), bool)
    changed[:1] = True
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def distinct(values: Array) -> Array:
    """The sorted distinct values; several times quicker than `np.unique` on integers."""
    ordered = values.copy()
    ordered.sort()
    return ordered[run_starts(ordered)]


def renumber(ids: Array, size: int) -> tuple[Array, Array]:
    """The distinct ids, all below `size`, and each id's rank among them."""
    used = distinct(ids)
    rank = np.empty(size, np.int32)
    rank[used] = np.arange(len(used))
    return used, rank[ids]


def rank_in_run(values: Array) -> Array:
    """How many equal values stand directly before each one."""
    index = np.arange(len(values))
    return index - np.maximum.accumulate(index * run_starts(values))


def grown(array: Array, rows: int) -> Array:
    """The array itself if it has that many rows, else a copy padded with zeros and room to spare."""
    if len(array) >= rows:
        return array
    larger = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def coo(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    from scipy.sparse import coo_array

    return coo_array((values, (rows, columns)), shape=shape)


class Triplets(NamedTuple):
    """A sparse matrix that is multiplied once or twice."""

    values: Array
    rows: Array
    columns: Array
    shape: tuple[int, int]

    def __matmul__(self, dense: Array) -> Array:
        if len(self.values) * dense.shape[1] > 20_000:
            return coo(*self) @ dense
        # For one sentence scipy's checks cost more than its product. This adds the same terms in the same order.
        width = dense.shape[1]
        product = np.zeros(self.shape[0] * width, dense.dtype)
        terms = dense.take(self.columns, axis=0) * self.values[:, None]
        np.add.at(product, (self.rows[:, None] * width + np.arange(width)).ravel(), terms.ravel())
        return product.reshape(-1, width)

    def tocsr(self) -> Sparse:
        return coo(*self).tocsr()


def csr(values: Array, columns: Array, offsets: Array, width: int) -> Sparse:
    from scipy.sparse import csr_array

    indices = columns.astype(np.int32, copy=False), offsets.astype(np.int32, copy=False)
    return csr_array((values, *indices), shape=(len(offsets) - 1, width))


def stack_rows(matrices: list[Sparse]) -> Sparse:
    """Stack CSR matrices, padding the narrower ones."""
    sizes = np.concatenate([np.diff(m.indptr) for m in matrices])
    values, columns = np.concatenate([m.data for m in matrices]), np.concatenate([m.indices for m in matrices])
    return csr(values, columns, offsets_of(sizes), max(m.shape[1] for m in matrices))
