"""The spelling of many word types at once."""

import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..numeric.arrays import Array, distinct, expand, offsets_of, run_starts, where
from ..numeric.caching import cached_property
from ..numeric.hashing import LETTER_BASE, RangeKeys, code_points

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
_COUNT_BITS = 10  # enough to count one kind of character in a word
_CHARACTERS = np.zeros((0x110000, 3), np.int32)  # (lower case, class, kind), filled in as characters are met


def _class_of(character: str) -> str:
    """What stands for the character in a letter pattern."""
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


def _look_up(codes: Array) -> Array:
    rows = _CHARACTERS.take(codes, axis=0)
    kinds = rows[:, 2]
    if kinds.all():
        return rows
    for code in distinct(codes[kinds == _UNSEEN]).tolist():
        group = _class_of(chr(code))
        kind = _KINDS.get(group, _CASELESS if group.isalpha() else _OTHER)
        _CHARACTERS[code] = ord(chr(code).lower()[0]), ord(group), kind
    return _CHARACTERS.take(codes, axis=0)


def has_capital(case: Array) -> Array:
    return (case == TITLE) | (case == UPPER) | (case == MIXED)


def shape_name(text: str, case: int) -> str:
    """The nearest to a word's pattern that can be said in plain words."""
    if case == SYMBOL:
        return f'"{text}"'
    return CASE_NAMES[case] if text.isalpha() or text.isdigit() or not text else f"like {text}"


def line_breaks(whitespace: str) -> int:
    """The mark that ends a paragraph or a page counts as two."""
    return len(f"{whitespace}.".splitlines()) - 1 + whitespace.count("\u2029") + whitespace.count("\f")


def tidy(text: str) -> str:
    """The word as features see it: composed, and without its middle if it is very long."""
    if len(text) > MAX_WORD_LENGTH:
        text = text[: MAX_WORD_LENGTH // 2] + text[-MAX_WORD_LENGTH // 2 :]
    return unicodedata.normalize("NFC", text)


class Words:
    """Word types, their characters laid end to end with a mark around each word. "" is the sentence boundary.

    An *uncased* word is in lower case, but its pattern and its case say that it might be written in any.
    """

    def __init__(self, texts: list[str], *, uncased: Sequence[bool] = ()) -> None:
        self.texts = [text if text.isascii() and len(text) <= MAX_WORD_LENGTH else tidy(text) for text in texts]
        self.sizes = np.fromiter(map(len, self.texts), np.int64, len(texts))
        self.marks = offsets_of(self.sizes + 1)  # word i lies between marks[i] and marks[i + 1]
        self.starts, self.ends = self.marks[:-1] + 1, self.marks[1:]
        self._codes = code_points(_MARK + _MARK.join(self.texts) + _MARK)
        self._lower, self._classes, self._kinds = _look_up(self._codes).T
        self._uncased = where(np.array(uncased, bool))
        if len(self._uncased):
            _, places = expand(self.starts[self._uncased], self.sizes[self._uncased])
            self._classes[places[self._kinds[places] == _SMALL]] = ord(_ANY_CASE)
        self._results: dict[Callable[[Words], Any], Any] = {}

    def __len__(self) -> int:
        return len(self.texts)

    def once(self, compute: Callable[["Words"], Result]) -> Result:
        """`compute(self)`, for work that several features need. An equal function is not run again."""
        if compute not in self._results:
            self._results[compute] = compute(self)
        return self._results[compute]

    @cached_property
    def letters(self) -> RangeKeys:
        """Keys of lower-cased runs of characters."""
        return RangeKeys(self._lower, LETTER_BASE)

    @cached_property
    def lower(self) -> Array:
        """A key for each word in lower case."""
        return self.letters(self.starts, self.ends)

    @cached_property
    def exact(self) -> Array:
        """A key for each word as it is written."""
        keys = RangeKeys(self._codes, LETTER_BASE)(self.starts, self.ends)
        keys[self._uncased] = ~keys[self._uncased]
        return keys

    @cached_property
    def pattern(self) -> Array:
        """A key for each word's letter pattern, in which runs count once: that of "McCoy" is AaAa+."""
        opens_run = run_starts(self._classes)
        opens_run[self.marks] = opens_run[self.starts] = True
        runs = where(opens_run)
        is_repeated = ~np.concatenate([opens_run, [True]])[runs + 1]
        run_at = opens_run.cumsum() - 1
        keys = RangeKeys(self._classes[runs] * 2 + is_repeated, LETTER_BASE)
        return keys(run_at[self.starts], run_at[self.ends])

    @cached_property
    def case(self) -> Array:
        """One of the classes in CASE_NAMES."""
        # One sum counts every kind of character, each in bits of its own.
        ones = 1 << (_COUNT_BITS * self._kinds[:-1].astype(np.int64))
        totals = np.add.reduceat(ones, self.marks[:-1])

        def count(kind: int) -> Array:
            return (totals >> (_COUNT_BITS * kind)) & (2**_COUNT_BITS - 1)

        capitals, small = count(_CAPITAL), count(_SMALL)
        case = np.where(count(_DIGIT), NUMBER, SYMBOL)
        case[count(_CASELESS) > 0] = NO_CASE
        case[small > 0] = LOWER
        case[capitals > 0] = MIXED
        case[(capitals > 0) & (small == 0)] = UPPER
        case[(self._kinds[self.starts] == _CAPITAL) & (small >= capitals)] = TITLE
        case[self.sizes == 0] = BOUNDARY
        case[self._uncased] = UNCASED
        return case

    def show(self, i: int) -> str:
        return self.texts[i] or f"({CASE_NAMES[BOUNDARY]})"
