"""Where a token may be cut, and which word types may hold a listed name, as "sertraline;gabapentin" does.

A token may be cut beside a sign, or between a letter and a digit.
"""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..numeric.arrays import Array
from ..text.words import Words
from .index import NameIndex
from .normalise import fold, keys_of_names

SHORTEST_GLUED = 4  # letters of a name that is cut out although it touches a digit

_ABBREVIATION = re.compile(r"[^\W\d]{2,}\.|(?:[^\W\d]{1,3}\.){2,}")  # its full stops are its own, unlike that of "B."
_LETTER = re.compile(r"[^\W\d_]")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)*")
_LONG_RUN = re.compile(rf"[^\d ]{{{SHORTEST_GLUED},}}")


def cuts_in(word: str) -> list[int]:
    """Return the offsets at which a word may be cut."""
    if word.isalpha() or _NUMBER.fullmatch(word) or _ABBREVIATION.fullmatch(word) or not any(map(str.isalnum, word)):
        return []
    kinds = "".join(map(_kind_of, word))
    kinds = re.sub(r"(?<=0)[.,](?=0)", "0", kinds)  # within a number
    cuts = [i for i, (before, after) in enumerate(pairwise(kinds), 1) if before != after or before not in "a0"]
    # "10-year" is one word, and "5-fluorouracil" one name.
    return [i for i in cuts if not (kinds.endswith("0-", 0, i) and word[i].islower())]


def _kind_of(character: str) -> str:
    """Return "a" for what belongs to a word, "0" for a digit, and a sign itself."""
    category = unicodedata.category(character)
    if category == "Nd":
        return "0"
    return "a" if category[0] in "LMN" or category == "Cf" or character in "'’_" else character


@dataclass(frozen=True, eq=False)
class MayHoldName:
    """Marks the word types in which a name may begin or end: they can be cut, and a list or an answer has a piece."""

    index: NameIndex
    has_patterns: bool
    accepted_terms: frozenset[str]

    def __call__(self, words: Words) -> Array:
        may_hold_name = np.zeros(len(words), bool)
        mixed = [(i, text) for i, text in enumerate(words.texts) if not text.isalpha() and len(text) > 1]
        if self.has_patterns:
            may_hold_name[[i for i, text in mixed if cuts_in(text)]] = True
        elif pieces := [(i, piece) for i, text in mixed for piece in _separable_words(text)]:
            keys = self.index.salted(keys_of_names([piece for _, piece in pieces]))
            lists_with = self.index.has_term(keys).reshape(len(pieces), len(self.index)).sum(axis=1).tolist()
            for (i, piece), count in zip(pieces, lists_with, strict=True):
                may_hold_name[i] |= bool((count or piece in self.accepted_terms) and cuts_in(words.texts[i]))
        return may_hold_name


def _separable_words(token: str) -> list[str]:
    """Return the parts of a token at which a listed name may end: words between signs, and long ones beside digits."""
    if not _LETTER.search(token) or _ABBREVIATION.fullmatch(token):
        return []
    words = fold(token).split()
    glued = [run for word in words if not word.isalpha() for run in _LONG_RUN.findall(word) if run != word]
    return glued if token.isalnum() else [word for word in words if not word.isdigit()] + glued
