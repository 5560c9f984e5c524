"""What a search of the lists finds.

A *cell* is a name that is sought in one list, and has the number name * lists + list.
"""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, join_columns


class Best(NamedTuple):
    """Per cell; entry -1 and similarity 0 if it has no pair."""

    entries: Array
    similarities: Array


class Pairs(NamedTuple):
    """A row for each cell and entry that is like its name."""

    cells: Array
    entries: Array
    similarities: Array

    @classmethod
    def none(cls) -> "Pairs":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.float32))

    @classmethod
    def joined(cls, pieces: list["Pairs"]) -> "Pairs":
        if len(pieces) == 1:
            return pieces[0]
        return cls(*join_columns(pieces)) if pieces else cls.none()

    def take(self, chosen: Array) -> "Pairs":
        return Pairs(self.cells[chosen], self.entries[chosen], self.similarities[chosen])

    def best(self, cell_count: int) -> Best:
        """Each cell's most similar entry; the lowest of equals."""
        similarities, entries = np.zeros(cell_count, self.similarities.dtype), np.full(cell_count, -1)
        np.maximum.at(similarities, self.cells, self.similarities)
        is_best = self.similarities == similarities[self.cells]
        cells, equals = self.cells[is_best], self.entries[is_best]
        entries[cells] = equals
        np.minimum.at(entries, cells, equals)
        return Best(entries, similarities)


def cells_of(wanted: Array, names: Array, lists: Array) -> tuple[Array, Array]:
    """The cells of these names and lists, and which of them are wanted. List -1 never is."""
    cells = names * wanted.shape[1] + lists
    return cells, wanted.take(cells) & (lists >= 0)
