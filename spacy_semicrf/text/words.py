"""The spelling of many word types at once."""

import unicodedata
from collections.abc import Callable
from functools import cached_property
from itertools import groupby

import numpy as np

from ..numeric.arrays import Array, distinct, grown, offsets_of, run_starts, where
from ..numeric.hashing import LETTER_BASE, KeyTable, RangeKeys, code_points

MAX_WORD_LENGTH = 100
NO_CASE, LOWER, TITLE, UPPER, MIXED, NUMBER, SYMBOL, BOUNDARY = range(8)
CASE_NAMES = ("caseless", "lower case", "capitalised", "capitals", "mixed case", "number", "symbol", "boundary")
_KINDS = {"A": 1, "a": 2, "D": 3}
_CASELESS, _OTHER = 4, 5
_CHARACTERS = np.zeros((0x110000, 3), np.int32)  # (lower case, class, kind), filled in as characters are met


def _class_of(character: str) -> str:
    if character.isupper() or character.islower() or character.isdigit():
        return "A" if character.isupper() else "a" if character.islower() else "D"
    if unicodedata.category(character)[0] not in "LM":
        return character
    return {"HIRAGANA": "h", "KATAKANA": "k", "CJK": "c"}.get(unicodedata.name(character, "?").split()[0], "x")


def _look_up(codes: Array) -> Array:
    rows = _CHARACTERS.take(codes, axis=0)
    if rows[:, 2].all():
        return rows
    for code in distinct(codes[rows[:, 2] == 0]).tolist():
        group = _class_of(chr(code))
        kind = _KINDS.get(group, _CASELESS if group.isalpha() else _OTHER)
        _CHARACTERS[code] = ord(chr(code).lower()[0]), ord(group), kind
    return _CHARACTERS.take(codes, axis=0)


def pattern_of(text: str) -> str:
    """The letter pattern as people read it: "McCoy" is "AaAa+"."""
    return "".join(group + "+" * (len(list(run)) > 1) for group, run in groupby(map(_class_of, text)))


def _tidy(text: str) -> str:
    if len(text) > MAX_WORD_LENGTH:
        text = text[: MAX_WORD_LENGTH // 2] + text[-MAX_WORD_LENGTH // 2 :]
    return unicodedata.normalize("NFC", text)


class Words:
    """Word types, their characters laid end to end with a mark around each word. "" is the sentence boundary."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = [t if t.isascii() and len(t) <= MAX_WORD_LENGTH else _tidy(t) for t in texts]
        self.sizes = np.fromiter(map(len, self.texts), np.int64, len(texts))
        self.marks = offsets_of(self.sizes + 1)  # word i lies between marks[i] and marks[i + 1]
        self.starts, self.ends = self.marks[:-1] + 1, self.marks[1:]
        self._codes = code_points("\x1f" + "\x1f".join(self.texts) + "\x1f")
        self._lower, self._classes, self._kinds = _look_up(self._codes).T
        self.shared: dict[object, object] = {}  # work that a feature group needs twice

    def __len__(self) -> int:
        return len(self.texts)

    @cached_property
    def letters(self) -> RangeKeys:
        """Keys of lower-cased runs of characters."""
        return RangeKeys(self._lower, LETTER_BASE)

    @cached_property
    def lower(self) -> Array:
        return self.letters(self.starts, self.ends)

    @cached_property
    def exact(self) -> Array:
        return RangeKeys(self._codes, LETTER_BASE)(self.starts, self.ends)

    @cached_property
    def pattern(self) -> Array:
        opens = run_starts(self._classes)
        opens[self.marks] = opens[self.starts] = True
        runs = where(opens)
        repeated = ~np.concatenate([opens, [True]])[runs + 1]
        run_of = opens.cumsum() - 1
        return RangeKeys(self._classes[runs] * 2 + repeated, LETTER_BASE)(run_of[self.starts], run_of[self.ends])

    @cached_property
    def case(self) -> Array:
        """One of the classes in CASE_NAMES."""
        counts = np.add.reduceat(1 << (10 * self._kinds[:-1].astype(np.int64)), self.marks[:-1])
        upper, lower, digits, caseless = ((counts >> (10 * kind)) & 1023 for kind in (1, 2, 3, _CASELESS))
        case = np.where(caseless, NO_CASE, np.where(digits, NUMBER, SYMBOL))
        case[lower > 0] = LOWER
        case[upper > 0] = MIXED
        case[(upper > 0) & (lower == 0)] = UPPER
        case[(self._kinds[self.starts] == 1) & (lower >= upper)] = TITLE
        case[self.sizes == 0] = BOUNDARY
        return case

    def show(self, i: int) -> str:
        return self.texts[i] or "(sentence boundary)"


class Lexicon:
    """Numbers word types as they are met, and keeps whatever is computed from them. Type 0 is the boundary."""

    def __init__(self) -> None:
        self.texts = [""]
        self._table = KeyTable()
        self._columns: dict[object, tuple[int, Array]] = {}
        self._newest: tuple[range, Words] | None = None

    def __len__(self) -> int:
        return len(self.texts)

    def number(self, orths: Array, text_of: Callable[[int], str]) -> Array:
        """The types of spaCy's string ids. Strings are copied, since a memory zone may free spaCy's."""
        types = self._table.find(orths)
        if types.all():
            return types
        new = distinct(orths[types == 0])
        texts = [text_of(orth) for orth in new.view(np.uint64).tolist()]
        self.texts += [t if len(t) <= MAX_WORD_LENGTH else " " if t.isspace() else _tidy(t) for t in texts]
        self._table.extend(new)
        return self._table.find(orths)

    def words_from(self, first: int) -> Words:
        wanted = range(first, len(self))
        if self._newest is None or self._newest[0] != wanted:
            self._newest = wanted, Words(self.texts[first:])
        return self._newest[1]

    def column(self, name: object, compute: Callable[[Words], Array]) -> Array:
        """An array with a row per type; `compute` sees each type once."""
        done, column = self._columns.get(name, (0, np.empty(0)))
        if done < len(self):
            rows = compute(self.words_from(done))
            column = grown(column if done else rows[:0], len(self))
            column[done : len(self)] = rows
            self._columns[name] = len(self), column
        return column[: len(self)]
