"""The word types met so far, and what has been computed from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, distinct, grown
from ..numeric.hashing import KeyTable
from .words import MAX_WORD_LENGTH, Words, tidy

WordProperty = Callable[[Words], Array]  # gives a row per word


class _Column(NamedTuple):
    rows: Array  # with room to spare
    filled: int


def _shortened(text: str) -> str:
    if len(text) <= MAX_WORD_LENGTH:
        return text
    return " " if text.isspace() else tidy(text)


class Lexicon:
    """Numbers word types as they are met. Type 0 is the sentence boundary."""

    def __init__(self) -> None:
        self.texts = [""]
        self._table = KeyTable()
        self._columns: dict[WordProperty, _Column] = {}
        self._newest: tuple[range, Words] | None = None

    def __len__(self) -> int:
        return len(self.texts)

    def number(self, orths: Array, text_of: Callable[[int], str]) -> Array:
        """The types of spaCy's string ids. Strings are copied, since a memory zone may free spaCy's."""
        types = self._table.find(orths)
        if types.all():
            return types
        new = distinct(orths[types == 0])
        self.texts += [_shortened(text_of(orth)) for orth in new.view(np.uint64).tolist()]
        self._table.extend(new)
        return self._table.find(orths)

    def words_from(self, first: int) -> Words:
        """The types from this one on. All who ask for the same ones share one `Words`, and so its work."""
        wanted = range(first, len(self))
        if self._newest is None or self._newest[0] != wanted:
            self._newest = wanted, Words(self.texts[first:])
        return self._newest[1]

    def column(self, compute: WordProperty) -> Array:
        """A property of every type. `compute` sees each type once, so it must be an equal function at each call."""
        size, column = len(self), self._columns.get(compute)
        if column is None or column.filled < size:
            first = column.filled if column else 0
            new_rows = self.words_from(first).once(compute)
            rows = grown(column.rows if column else new_rows[:0], size)
            rows[first:size] = new_rows
            column = self._columns[compute] = _Column(rows, size)
        return column.rows[:size]
