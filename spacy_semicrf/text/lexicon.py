"""The word types met so far, and what has been computed from them."""

from collections.abc import Callable, Hashable
from operator import attrgetter

import numpy as np
from spacy.strings import get_string_id

from ..numeric.arrays import Array, distinct, grown, objects, where
from ..numeric.caching import Memo
from ..numeric.hashing import KeyTable
from .words import LOWER, MAX_WORD_LENGTH, MIXED, TITLE, UPPER, Words, among_cases, line_breaks, tidy

WordProperty = Callable[[Words], Array]  # gives a row per word

LOWER_KEY, PATTERN, CASE, SIZE = map(attrgetter, ("lower", "pattern", "case", "sizes"))
_HAS_CASE = among_cases(LOWER, TITLE, UPPER, MIXED)


def text_of_word(words: Words) -> Array:
    return objects(words.texts)


def _shortened(text: str) -> str:
    return "  " + "\n" * min(line_breaks(text), 2) if text.isspace() else tidy(text)


class Lexicon:
    """Numbers word types as they are met. Type 0 is the sentence boundary."""

    def __init__(self) -> None:
        self.texts = [""]
        self._is_uncased = [False]
        self._table = KeyTable()
        self._columns: dict[WordProperty, Array] = {}
        self._rooms: dict[WordProperty, Array] = {}  # the same, with rows to spare
        self._memos: dict[Hashable, Memo] = {}
        self._newest: dict[int, Words] = {}  # by first type; each reaches to the last

    def __len__(self) -> int:
        return len(self.texts)

    def number(self, orths: Array, text_of: Callable[[int], str], *, uncased: bool = False) -> Array:
        """The types of spaCy's string ids. Strings are copied, since a memory zone may free spaCy's."""
        types = self._table.find(orths)
        if np.count_nonzero(types) < len(types):
            unknown = where(types == 0)
            new = distinct(orths[unknown])
            texts = map(text_of, new.view(np.uint64).tolist())
            self.texts += [text if len(text) <= MAX_WORD_LENGTH else _shortened(text) for text in texts]
            self._is_uncased += [uncased] * len(new)
            types[unknown] = self._table.size + new.searchsorted(orths[unknown])
            self._table.extend(new)
            self._newest = {}
        return types.astype(np.intp)

    def number_texts(self, texts: list[str]) -> Array:
        orths = [get_string_id(text) for text in texts]
        return self.number(np.array(orths, np.uint64).view(np.int64), dict(zip(orths, texts, strict=True)).__getitem__)

    def uncased(self, types: Array) -> Array:
        """The types of the same words in any case. A word without case keeps its type."""
        case = self.column(CASE)[types]
        has_case, types = where(_HAS_CASE[case]), types.copy()
        keys = ~self.column(LOWER_KEY)[types[has_case]]  # unlike spaCy's ids, of which the small ones are taken
        type_by_key = dict(zip(keys.view(np.uint64).tolist(), types[has_case].tolist(), strict=True))
        types[has_case] = self.number(keys, lambda key: self.texts[type_by_key[key]].lower(), uncased=True)
        return types

    def words(self, types: Array) -> Words:
        return Words([self.texts[word] for word in types], uncased=[self._is_uncased[word] for word in types])

    def words_from(self, first: int) -> Words:
        """The types from this one on. All who ask for the same ones share one `Words`, and so its work."""
        if first not in self._newest:
            self._newest[first] = Words(self.texts[first:], uncased=self._is_uncased[first:])
        return self._newest[first]

    def memo(self, topic: Hashable, *, capacity: int) -> Memo:
        """For what is known of recent phrases."""
        if topic not in self._memos:
            self._memos[topic] = Memo(capacity)
        return self._memos[topic]

    def column(self, compute: WordProperty) -> Array:
        """A property of every type. `compute` sees each type once, so it must be an equal function at each call."""
        rows, size = self._columns.get(compute), len(self.texts)
        if rows is not None and len(rows) == size:
            return rows
        if rows is None:
            rows = self._rooms[compute] = self.words_from(0).cached(compute)
        else:
            room = self._rooms[compute] = grown(self._rooms[compute], size)
            room[len(rows) : size] = self.words_from(len(rows)).cached(compute)
            rows = room[:size]
        self._columns[compute] = rows
        return rows
