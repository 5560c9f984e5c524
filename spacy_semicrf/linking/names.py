"""Names in a standard form, in which the usual ways to write one are the same."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ..dictionaries.normalise import fold, fold_lines, spelling_of
from ..dictionaries.signs import signs_of
from ..text.hyphenation import as_read

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξοπρστυφχψω"
}
GREEK_LETTER_NAMES = frozenset(_GREEK.values())
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN_NUMERALS = ["x" * (number // 10) + _ROMAN_UNITS[number % 10] for number in range(1, 40)]
_STANDARD_WORDS = {
    **dict.fromkeys(("saint", "sankt", "street"), "st"),
    **{"sainte": "ste", "mount": "mt", "fort": "ft", "und": "and", "et": "and"},
    **{numeral: str(number) for number, numeral in enumerate(_ROMAN_NUMERALS, 1)},
}

_PLAIN = re.compile(r"[A-Za-z]+(?:(?: |-|, | - )[A-Za-z]+)*")  # no rewriting applies, and there are no signs
_LETTER = r"[^\W\d_]"
_REWRITINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        rf"(?<={_LETTER}{{3}})(?:[⁰¹²³⁴-⁹†‡*]+|\s?\[\d+\]?)$": "",  # a footnote's mark
        r"(?<=\w) ?['’]s\b": "",  # a possessive
        rf"(?<={_LETTER}{{3}})['’](?={_LETTER})": "",  # an ending after an apostrophe: Ankara'dan
    }.items()
]
_MAY_BE_REWRITTEN = re.compile(r"[&'*\[]|- ")  # in ASCII
_LONE_GREEK_LETTER = re.compile(r"(?<![\u0370-\u03ff])[α-ω](?![\u0370-\u03ff])")


class Name(NamedTuple):
    text: str  # as it was written, with single spaces
    spelling: str  # folded and joined, as the lists' index has it
    words: tuple[str, ...]  # in the standard form
    spelt_out: tuple[str, ...]  # the same words with oe for ö, and so on
    signs: tuple[str, ...]  # its signs and numbers, as `signs_of` gives them


@lru_cache(maxsize=20_000)
def name_of(text: str) -> Name:
    if _PLAIN.fullmatch(text):
        folded = fold(text).split()
        words = _standard(folded)
        return Name(text, "".join(folded), words, words, signs=())
    written, rewritten = " ".join(unicodedata.normalize("NFC", text).split()), _rewritten(text)
    words = _standard(fold(rewritten).split())
    spelt_out = words if text.isascii() else _standard(fold(rewritten.translate(_UMLAUTS)).split())
    return Name(written, spelling_of(text), words, spelt_out, tuple(signs_of(rewritten)))


def standard_lines(lines: list[str]) -> list[str]:
    """The words that `name_of` spells out, with one or more spaces between, and several times quicker."""
    rewritten = [
        _rewritten(line).translate(_UMLAUTS) if not line.isascii() or _MAY_BE_REWRITTEN.search(line) else line
        for line in lines
    ]
    return " ".join(_standard(" \n ".join(fold_lines(rewritten)).split(" "))).split(" \n ")[: len(lines)]


def _standard(words: list[str]) -> tuple[str, ...]:
    return tuple(map(_STANDARD_WORDS.get, words, words))


def _rewritten(text: str) -> str:
    text = as_read(unicodedata.normalize("NFC", text)).lower()
    for pattern, replacement in _REWRITINGS:
        text = pattern.sub(replacement, text)
    return _LONE_GREEK_LETTER.sub(_greek_letter_name, text.replace("µ", "μ").replace("&", " and "))


def _greek_letter_name(letter: re.Match[str]) -> str:
    """As a word of its own. A space after a hyphen would make a minus of that."""
    before, after = letter.string[: letter.start()][-1:], letter.string[letter.end() :][:1]
    return " " * before.isalnum() + _GREEK.get(letter[0], letter[0]) + " " * after.isalnum()


@lru_cache(maxsize=20_000)
def is_marker(word: str) -> bool:
    """Numbers and single letters tell names apart: "Henry VIII", "hepatitis B"."""
    return word.islower() if len(word) == 1 and word.isalpha() else not word.isalpha() and any(map(str.isdigit, word))
