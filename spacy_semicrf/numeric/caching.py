"""A bounded cache of array rows."""

from collections.abc import Callable
from itertools import repeat

import numpy as np

from .arrays import Array, grown, where

Compute = Callable[[Array], list[Array]]  # from the places of some keys to columns with a row for each


class RowCache:
    """A cache of array rows by key. It is emptied when full, which is cheaper than tracking which were used last."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._rows: dict[int, int] = {}
        self._columns: list[Array] = []

    def rows(self, keys: Array, compute: Compute) -> list[Array]:
        """Return a row of each column for each key. `compute` sees each unknown key once."""
        if len(self._rows) > self._capacity:
            self._rows = {}
        rows = np.fromiter(map(self._rows.get, keys.tolist(), repeat(-1)), np.int64, len(keys))
        unknown = where(rows < 0)
        if len(unknown) or not self._columns:
            unknown_keys = keys[unknown].tolist()
            places = dict(zip(unknown_keys, unknown.tolist(), strict=True))
            self._append(list(places), compute(np.array(list(places.values()), np.int64)))
            rows[unknown] = list(map(self._rows.__getitem__, unknown_keys))
        return [column.take(rows, axis=0) for column in self._columns]

    def _append(self, keys: list[int], new_columns: list[Array]) -> None:
        first, end = len(self._rows), len(self._rows) + len(keys)
        self._columns = [grown(column, end) for column in self._columns or new_columns]
        for column, new in zip(self._columns, new_columns, strict=True):
            column[first:end] = new
        self._rows.update(zip(keys, range(first, end), strict=True))
