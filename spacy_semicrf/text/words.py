"""Word types: their spelling as arrays, and the lexicon that numbers them and caches what is computed from them."""

import unicodedata
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
from spacy.strings import get_string_id

from ..numeric.arrays import Array, distinct, expand, grown, objects, run_starts, where
from ..numeric.caching import RowCache
from ..numeric.hashing import LETTER_BASE, KeyTable, RangeKeys, code_points

Result = TypeVar("Result")

MAX_WORD_LENGTH = 100
NO_CASE, LOWER, TITLE, UPPER, MIXED, NUMBER, SYMBOL, BOUNDARY, UNCASED = range(9)
CASE_NAMES = (
    *("caseless", "lower case", "capitalised", "capitals", "mixed case"),
    *("number", "symbol", "sentence edge", "any case"),
)

_MARK = "\x1f"
_ANY_CASE = "u"  # in letter patterns
_UNSEEN, _CAPITAL, _SMALL, _DIGIT, _CASELESS, _OTHER = range(6)  # kinds of character
_KINDS = {"A": _CAPITAL, "a": _SMALL, "D": _DIGIT}
_SCRIPTS = {"HIRAGANA": "h", "KATAKANA": "k", "CJK": "c"}
_KIND_BITS = 1 << np.arange(6)
_CAPITAL_EXCESS = np.array([(kind == _CAPITAL) - (kind == _SMALL) for kind in range(6)])
_CHARACTERS = np.zeros((0x110000, 3), np.int64)  # (lower case, class, kind), filled in as characters are met


def _class_of(character: str) -> str:
    """Return what stands for the character in a letter pattern."""
    if character.isupper():
        return "A"
    if character.islower():
        return "a"
    if character.isdigit():
        return "D"
    if unicodedata.category(character)[0] not in "LM":
        return character
    script = unicodedata.name(character, "?").split()[0]
    return _SCRIPTS.get(script, "x")


def _case_with(kinds: int) -> int:
    """Return the case class of a word with these kinds of character (as bits), unless it is capitalised."""
    has_capitals, has_small, has_digits, has_caseless = (
        kinds >> kind & 1 for kind in (_CAPITAL, _SMALL, _DIGIT, _CASELESS)
    )
    if has_capitals:
        return MIXED if has_small else UPPER
    return LOWER if has_small else NO_CASE if has_caseless else NUMBER if has_digits else SYMBOL


_CASE_WITH = np.array([_case_with(kinds) for kinds in range(2 << _OTHER)])


def _look_up(codes: Array) -> Array:
    rows = _CHARACTERS.take(codes, axis=0)
    kinds = rows[:, 2]
    if np.count_nonzero(kinds) == len(kinds):
        return rows
    for code in distinct(codes[kinds == _UNSEEN]).tolist():
        group = _class_of(chr(code))
        kind = _KINDS.get(group, _CASELESS if group.isalpha() else _OTHER)
        _CHARACTERS[code] = ord(chr(code).lower()[0]), ord(group), kind
    return _CHARACTERS.take(codes, axis=0)


def among_cases(*cases: int) -> Array:
    """Return a look-up table that is true for these case classes."""
    return np.isin(np.arange(len(CASE_NAMES)), cases)


_HAS_CAPITAL = among_cases(TITLE, UPPER, MIXED)


def has_capital(case: Array) -> Array:
    return _HAS_CAPITAL[case]


def shape_name(text: str, case: int) -> str:
    """Describe a word's letter pattern in plain words, for explanations."""
    if case == SYMBOL:
        return f'"{text}"'
    return CASE_NAMES[case] if text.isalpha() or text.isdigit() or not text else f"like {text}"


def line_breaks(whitespace: str) -> int:
    """Count the line breaks in some whitespace. The mark that ends a paragraph or a page counts as two."""
    return len(f"{whitespace}.".splitlines()) - 1 + whitespace.count("\u2029") + whitespace.count("\f")


def tidy(text: str) -> str:
    """Return the word as features see it: composed, and without its middle if it is very long."""
    if len(text) > MAX_WORD_LENGTH:
        text = text[: MAX_WORD_LENGTH // 2] + text[-MAX_WORD_LENGTH // 2 :]
    return unicodedata.normalize("NFC", text)


class Words:
    """Word types, their characters laid end to end with a mark around each word. "" is the sentence boundary.

    An *uncased* word is in lower case, but its pattern and its case say that it might be written in any.
    """

    def __init__(self, texts: list[str], *, uncased: Sequence[bool] = ()) -> None:
        self.texts = [text if text.isascii() and len(text) <= MAX_WORD_LENGTH else tidy(text) for text in texts]
        self.marks = np.array([0, *accumulate([len(text) + 1 for text in self.texts])])  # word i follows marks[i]
        self.starts, self.ends = self.marks[:-1] + 1, self.marks[1:]
        self.sizes = self.ends - self.starts
        self._codes = code_points(_MARK + _MARK.join(self.texts) + _MARK)
        characters = _look_up(self._codes)
        self._lower, self._classes, self._kinds = characters[:, 0], characters[:, 1], characters[:, 2]
        self._uncased = where(np.array(uncased)) if any(uncased) else None
        if self._uncased is not None:
            _, places = expand(self.starts[self._uncased], self.sizes[self._uncased])
            self._classes[places[self._kinds[places] == _SMALL]] = ord(_ANY_CASE)
        self._results: dict[Callable[[Words], Any], Any] = {}

    def __len__(self) -> int:
        return len(self.texts)

    def cached(self, compute: Callable[["Words"], Result]) -> Result:
        """Return `compute(self)`, which is run only once however many features need it."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        return self._results[compute]

    @cached_property
    def letters(self) -> RangeKeys:
        """A rolling hash over the characters in lower case."""
        return RangeKeys(self._lower, LETTER_BASE)

    @cached_property
    def lower(self) -> Array:
        """A key for each word in lower case."""
        return self.letters(self.starts, self.ends)

    @cached_property
    def exact(self) -> Array:
        """A key for each word as it is written."""
        keys = RangeKeys(self._codes, LETTER_BASE)(self.starts, self.ends)
        if self._uncased is not None:
            keys[self._uncased] = ~keys[self._uncased]
        return keys

    @cached_property
    def pattern(self) -> Array:
        """A key for each word's letter pattern, in which runs count once: that of "McCoy" is AaAa+."""
        opens_run = run_starts(self._classes)
        opens_run[self.marks] = opens_run[self.starts] = True
        runs = where(opens_run)  # the last is the closing mark
        is_repeated = ~opens_run[1:][runs[:-1]]
        classes = self._classes[runs[:-1]]
        keys = RangeKeys(classes + classes + is_repeated, LETTER_BASE)
        return keys(runs.searchsorted(self.starts), runs.searchsorted(self.ends))

    @cached_property
    def case(self) -> Array:
        """Each word's case class, as an index into CASE_NAMES."""
        kinds = self._kinds
        case = _CASE_WITH[np.bitwise_or.reduceat(_KIND_BITS[kinds], self.starts)]
        is_mostly_small = np.add.reduceat(_CAPITAL_EXCESS[kinds], self.starts) <= 0
        case[(kinds[self.starts] == _CAPITAL) & is_mostly_small] = TITLE
        case[self.starts == self.ends] = BOUNDARY
        if self._uncased is not None:
            case[self._uncased] = UNCASED
        return case

    def show(self, i: int) -> str:
        return self.texts[i] or f"({CASE_NAMES[BOUNDARY]})"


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
        self._memos: dict[Hashable, RowCache] = {}
        self._newest: dict[int, Words] = {}  # by first type; each reaches to the last

    def __len__(self) -> int:
        return len(self.texts)

    def number(self, orths: Array, text_of: Callable[[int], str], *, uncased: bool = False) -> Array:
        """Return the type numbers of spaCy's string ids. The strings are copied, since a memory zone may free them."""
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
        """Return the types that stand for the same words in any case. A word without case keeps its type."""
        case = self.column(CASE)[types]
        has_case, types = where(_HAS_CASE[case]), types.copy()
        keys = ~self.column(LOWER_KEY)[types[has_case]]  # unlike spaCy's ids, of which the small ones are taken
        type_by_key = dict(zip(keys.view(np.uint64).tolist(), types[has_case].tolist(), strict=True))
        types[has_case] = self.number(keys, lambda key: self.texts[type_by_key[key]].lower(), uncased=True)
        return types

    def words(self, types: Array) -> Words:
        return Words([self.texts[word] for word in types], uncased=[self._is_uncased[word] for word in types])

    def words_from(self, first: int) -> Words:
        """Return the types from this one on. Callers who ask for the same ones share one `Words` and its work."""
        if first not in self._newest:
            self._newest[first] = Words(self.texts[first:], uncased=self._is_uncased[first:])
        return self._newest[first]

    def memo(self, topic: Hashable, *, capacity: int) -> RowCache:
        """Return the cache with this name, in which feature groups keep their results for recent phrases."""
        if topic not in self._memos:
            self._memos[topic] = RowCache(capacity)
        return self._memos[topic]

    def column(self, compute: WordProperty) -> Array:
        """Return a property of every type. It is cached under `compute`, which must be equal at each call."""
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
