"""The spelling of many word types at once."""

import unicodedata
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from ..numeric.arrays import Array, distinct, expand, run_starts, where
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
_KIND_BITS = 1 << np.arange(6)
_CAPITAL_EXCESS = np.array([(kind == _CAPITAL) - (kind == _SMALL) for kind in range(6)])
_CHARACTERS = np.zeros((0x110000, 3), np.int64)  # (lower case, class, kind), filled in as characters are met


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


def _case_with(kinds: int) -> int:
    """That of a word with these kinds of character, as bits, unless it is capitalised."""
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
    """Per class of case: is it one of these?"""
    return np.isin(np.arange(len(CASE_NAMES)), cases)


_HAS_CAPITAL = among_cases(TITLE, UPPER, MIXED)


def has_capital(case: Array) -> Array:
    return _HAS_CAPITAL[case]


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
        """One of the classes in CASE_NAMES."""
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
