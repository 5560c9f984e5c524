"""The word types met so far, and what has been computed from them."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from spacy.strings import get_string_id

from ..numeric.arrays import Array, distinct, grown, where
from ..numeric.hashing import KeyTable
from ..numeric.memo import Memo
from .words import LOWER, MAX_WORD_LENGTH, Words, has_capital, line_breaks, tidy

WordProperty = Callable[[Words], Array]  # gives a row per word


class _Column(NamedTuple):
    rows: Array  # with room to spare
    filled: int


def _shortened(text: str) -> str:
    if len(text) <= MAX_WORD_LENGTH:
        return text
    return " " + "\n" * min(line_breaks(text), 2) if text.isspace() else tidy(text)


def _uncased_key(words: Words) -> Array:
    """0 for a word without case. The others are unlike spaCy's ids, of which the small ones are taken."""
    return np.where((words.case == LOWER) | has_capital(words.case), ~words.lower, 0)


class Lexicon:
    """Numbers word types as they are met. Type 0 is the sentence boundary."""

    def __init__(self) -> None:
        self.texts = [""]
        self._is_uncased = [False]
        self._table = KeyTable()
        self._columns: dict[WordProperty, _Column] = {}
        self._memos: dict[Hashable, Memo] = {}
        self._newest: tuple[range, Words] | None = None

    def __len__(self) -> int:
        return len(self.texts)

    def number(self, orths: Array, text_of: Callable[[int], str], *, uncased: bool = False) -> Array:
        """The types of spaCy's string ids. Strings are copied, since a memory zone may free spaCy's."""
        types = self._table.find(orths)
        if types.all():
            return types
        new = distinct(orths[types == 0])
        self.texts += [_shortened(text_of(orth)) for orth in new.view(np.uint64).tolist()]
        self._is_uncased += [uncased] * len(new)
        self._table.extend(new)
        return self._table.find(orths)

    def number_texts(self, texts: list[str]) -> Array:
        orths = [get_string_id(text) for text in texts]
        return self.number(np.array(orths, np.uint64).view(np.int64), dict(zip(orths, texts, strict=True)).__getitem__)

    def uncased(self, types: Array) -> Array:
        """The types of the same words in any case. A word without case keeps its type."""
        keys = self.column(_uncased_key)[types]
        has_case = where(keys != 0)

        def text_of(key: int) -> str:
            return self.texts[type_by_key[key]].lower()

        type_by_key = dict(zip(keys.view(np.uint64).tolist(), types.tolist(), strict=True))
        types = types.copy()
        types[has_case] = self.number(keys[has_case], text_of, uncased=True)
        return types

    def words(self, types: Array) -> Words:
        return Words([self.texts[word] for word in types], uncased=[self._is_uncased[word] for word in types])

    def words_from(self, first: int) -> Words:
        """The types from this one on. All who ask for the same ones share one `Words`, and so its work."""
        wanted = range(first, len(self))
        if self._newest is None or self._newest[0] != wanted:
            self._newest = wanted, Words(self.texts[first:], uncased=self._is_uncased[first:])
        return self._newest[1]

    def memo(self, topic: Hashable, *, capacity: int) -> Memo:
        """For what is known of recent phrases."""
        if topic not in self._memos:
            self._memos[topic] = Memo(capacity)
        return self._memos[topic]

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
