"""The kinds of slip that people make, and how well each tells a misspelling from another name.

The shares are those among 46,661 real misspellings that are one edit from their word (the list of codespell 2.4). The
log-ratios set them against the shares among pairs of different names in MEDIC and in a list of cities. Misreadings and
British spellings are hardly in the first list, nor do they tell names apart, so they count as doubled letters do.
"""

import math
from os.path import commonprefix
from typing import NamedTuple


class EditKind(NamedTuple):
    share: float  # of misspellings
    ways: float  # to make it at one place of a word
    log_ratio: float
    longest: int = 13  # letters, beyond which a word has no fewer rivals


SWAPPED, DOUBLED = EditKind(0.18, 1, 3.3), EditKind(0.12, 1, 1.9)
_MISREAD = _VARIANT = DOUBLED
_DROPPED = EditKind(0.30, 1, 1.0)
_NEAR_ADDED, _OTHER_ADDED = EditKind(0.13, 10, 1.3), EditKind(0.06, 16, 0.6)  # near: a vowel or a neighbouring key
_VOWEL, _NEIGHBOUR, _OTHER = EditKind(0.10, 2, 0.0), EditKind(0.04, 5, -0.8), EditKind(0.05, 18, -2.1)
_FIRST_LETTER = EditKind(0.01, 6, -2.6)
_ONE_MORE_IN_FRONT = _FIRST_LETTER._replace(longest=8)  # ethyl- and methyl- begin words of any length
VERY_USUAL = (SWAPPED, DOUBLED)

_VOWELS = "aeiouyаеёиоуыэюяαεηιουω"
_KEY_ROWS = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_KEYS = {key: (row, place + row / 2) for row, keys in enumerate(_KEY_ROWS) for place, key in enumerate(keys)}
_LOOK_ALIKES = {"0": "o", "1": "il", "5": "s", "8": "b"}  # as OCR misreads letters
_VARIANTS = (("ae", "e"), ("oe", "e"), ("our", "or"), ("is", "iz"), ("ys", "yz"))  # British, and American

# Each further letter makes a rival one edit away rarer by this, in logs, in both lists.
_PER_LETTER = 0.5
_SHORTEST, _USUAL_LENGTH = 6, 8


def kind_of_edit(typed: str, word: str) -> EditKind:
    """Return the kind of the first edit that makes `typed` of a word."""
    at = len(commonprefix([typed, word]))
    if any(typed.replace(one, other) == word.replace(one, other) for one, other in _VARIANTS) and at:
        return _VARIANT
    if len(typed) == len(word):
        if typed[at : at + 2] == word[at : at + 2][::-1]:
            return SWAPPED
        if word[at] in _LOOK_ALIKES.get(typed[at], "") or {typed[at], word[at]} == {"i", "l"}:
            return _MISREAD
        if at == 0:
            return _FIRST_LETTER
        are_vowels = typed[at] in _VOWELS and word[at] in _VOWELS
        return _VOWEL if are_vowels else _NEIGHBOUR if _may_be_neighbours(typed[at], word[at]) else _OTHER
    longer = max(typed, word, key=len)
    if at == 0:
        return _ONE_MORE_IN_FRONT
    if longer[at] == longer[at - 1]:
        return DOUBLED
    if longer is word:
        return _DROPPED
    is_near = typed[at] in _VOWELS or any(_may_be_neighbours(typed[at], key) for key in word[at - 1 : at + 1])
    return _NEAR_ADDED if is_near else _OTHER_ADDED


def _may_be_neighbours(one: str, other: str) -> bool:
    """Return True for neighbours on a QWERTY keyboard. Those of other scripts are not known, so any two may be."""
    if one in _KEYS and other in _KEYS:
        return all(abs(own - others) <= 1 for own, others in zip(_KEYS[one], _KEYS[other], strict=True))
    return one.isalpha() and other.isalpha()


def is_misread(typed: str, word: str) -> bool:
    """Return True if a word of letters has a digit in the place of one that looks like it. A last digit is a number."""
    if len(typed) != len(word) or not word.isalpha() or not typed[-1].isalpha():
        return False
    return all(one == other or other in _LOOK_ALIKES.get(one, "") for one, other in zip(typed, word, strict=True))


def log_chance(kind: EditKind, letters: int) -> float:
    """Return log P(this very edit | a name of so many letters is misspelt)."""
    return math.log(kind.share / (kind.ways * letters))


def log_ratio(kind: EditKind, letters: int) -> float:
    """Return how much likelier such an edit in a word of so many letters is a slip than a usual one, in logs."""
    return kind.log_ratio + _PER_LETTER * (min(max(letters, _SHORTEST), kind.longest) - _USUAL_LENGTH)
