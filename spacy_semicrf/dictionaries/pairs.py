"""The results of a search of the lists.

A *cell* is a name that is sought in one list, and has the number name * lists + list.
"""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, join_columns


class BestEntries(NamedTuple):
    """The most similar entry of each cell; entry -1 and similarity 0 if it has none."""

    entries: Array
    similarities: Array


class SimilarPairs(NamedTuple):
    """A row for each cell and entry that is like its name."""

    cells: Array
    entries: Array
    similarities: Array

    @classmethod
    def none(cls) -> "SimilarPairs":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.float32))

    @classmethod
    def joined(cls, pieces: list["SimilarPairs"]) -> "SimilarPairs":
        if len(pieces) == 1:
            return pieces[0]
        return cls(*join_columns(pieces)) if pieces else cls.none()

    def take(self, chosen: Array) -> "SimilarPairs":
        return SimilarPairs(self.cells[chosen], self.entries[chosen], self.similarities[chosen])

    def best(self, cell_count: int) -> BestEntries:
        """Keep each cell's most similar entry, and the first of equals."""
        similarities, entries = np.zeros(cell_count, self.similarities.dtype), np.full(cell_count, -1)
        np.maximum.at(similarities, self.cells, self.similarities)
        is_best = self.similarities == similarities[self.cells]
        cells, equals = self.cells[is_best], self.entries[is_best]
        entries[cells] = equals
        np.minimum.at(entries, cells, equals)
        return BestEntries(entries, similarities)


def cells_of(wanted: Array, names: Array, lists: Array) -> tuple[Array, Array]:
    """Return the cells of these names and lists, and which of them are wanted. List -1 never is."""
    cells = names * wanted.shape[1] + lists
    return cells, wanted.take(cells) & (lists >= 0)
