"""Sparse matrices. scipy is imported on first use, to keep spaCy's start quick."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .arrays import Array, offsets_of

Sparse: TypeAlias = Any  # a scipy.sparse array

_SMALL_PRODUCT = 20_000  # multiplications: up to here, scipy's checks cost more than its arithmetic


def coo(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    from scipy.sparse import coo_array

    return coo_array((values, (rows, columns)), shape=shape)


def csr(values: Array, columns: Array, offsets: Array, width: int) -> Sparse:
    """Build a CSR matrix whose row i has values[offsets[i]:offsets[i + 1]]."""
    from scipy.sparse import csr_array

    columns, offsets = columns.astype(np.int32, copy=False), offsets.astype(np.int32, copy=False)
    return csr_array((values, columns, offsets), shape=(len(offsets) - 1, width))


def stack_rows(matrices: list[Sparse]) -> Sparse:
    """Stack CSR matrices, padding the narrower ones."""
    values = np.concatenate([matrix.data for matrix in matrices])
    columns = np.concatenate([matrix.indices for matrix in matrices])
    row_sizes = np.concatenate([np.diff(matrix.indptr) for matrix in matrices])
    return csr(values, columns, offsets_of(row_sizes), max(matrix.shape[1] for matrix in matrices))


def side_by_side(matrices: list[Sparse]) -> Sparse:
    from scipy.sparse import hstack

    return hstack(matrices, format="csr")


class Triplets(NamedTuple):
    """A sparse matrix as (value, row, column) triplets, for one that is multiplied only once or twice."""

    values: Array
    rows: Array
    columns: Array
    shape: tuple[int, int]

    def __matmul__(self, dense: Array) -> Array:
        width = dense.shape[1]
        if len(self.values) * width > _SMALL_PRODUCT:
            return coo(*self) @ dense
        # This adds the same terms in the same order as scipy, so no result depends on the size of its batch.
        terms = dense.take(self.columns, axis=0)
        terms *= self.values[:, None]
        product = np.zeros(self.shape[0] * width, dense.dtype)
        places = np.arange(len(product)).reshape(-1, width).take(self.rows, axis=0)
        np.add.at(product, places.ravel(), terms.ravel())
        return product.reshape(-1, width)

    def tocsr(self) -> Sparse:
        return coo(self.values, self.rows.astype(np.int32), self.columns.astype(np.int32), self.shape).tocsr()
