"""Names without their case, accents, Unicode form and punctuation."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from ..numeric.arrays import Array, join_columns, offsets_of, run_starts, where
from ..numeric.caching import cached_property
from ..numeric.hashing import LETTER_BASE, RangeKeys, code_points
from .sketch import sketch

_PLAIN = {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "ʼ": " ", "ʻ": " ", "ʿ": " "}
# Latin, Greek and Cyrillic accents, Hebrew and Arabic vowel points, variation selectors. Other marks spell words.
_ACCENTS = ((0x300, 0x36F), (0x591, 0x5C7), (0x64B, 0x65F), (0xFE00, 0xFE0F))
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
_CHUNK = 20_000  # names measured at once
_PAIRED_WITHIN = 8  # sorted terms: only those so near each other make a pair, which bounds the pairs of a long name


class _Folding(dict[int, str]):
    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", chr(code)).casefold())
        self[code] = folded = "".join(map(self._fold, parts))
        return folded

    @staticmethod
    def _fold(character: str) -> str:
        category = unicodedata.category(character)
        is_accent = category == "Mn" and any(first <= ord(character) <= last for first, last in _ACCENTS)
        is_invisible = category == "Cf"
        if is_accent or is_invisible:
            return ""
        if category[0] not in "LMN":
            return " "
        if unicodedata.name(character, "").startswith(_UNSPACED):
            return f" {character} "
        return _PLAIN.get(character, character)


_FOLDING = _Folding()


def fold(text: str) -> str:
    """The text's terms, separated by spaces. In scripts written without spaces, each character is a term."""
    return " ".join(text.translate(_FOLDING).split())


def spelling_of(text: str) -> str:
    """The text's terms, joined without spaces."""
    return fold(text).replace(" ", "")


def objects(items: Sequence[str]) -> Array:
    return np.fromiter(items, object, len(items))


class Names:
    """Folded names as arrays. A name's spelling is its terms joined without spaces, so tokenisation cannot matter."""

    def __init__(self, folded: Sequence[str]) -> None:
        self.folded = folded
        self.spellings = objects([name.replace(" ", "") for name in folded])
        self.sizes = np.fromiter(map(len, self.spellings), np.int64, len(folded))
        chunks = [self._measure(first) for first in range(0, max(len(folded), 1), _CHUNK)]
        # Per name, its key and sketch; per term of each name, that name's number and the term's key.
        self.keys, self.sketches, self.term_owners, self.terms = join_columns(chunks)

    def __len__(self) -> int:
        return len(self.folded)

    def _measure(self, first: int) -> tuple[Array, Array, Array, Array]:
        codes = code_points(" " + " ".join(self.folded[first : first + _CHUNK]) + " ")
        is_letter = codes != ord(" ")
        letters = codes[is_letter].astype(np.int64)
        keys = RangeKeys(letters, LETTER_BASE)
        bounds = offsets_of(self.sizes[first : first + _CHUNK])
        follows_space = ~is_letter[:-1][is_letter[1:]]  # per letter
        term_bounds = np.append(where(follows_space), len(letters))
        owners = bounds.searchsorted(term_bounds[:-1], side="right") - 1 + first
        return keys(bounds[:-1], bounds[1:]), sketch(letters, bounds), owners, keys(term_bounds[:-1], term_bounds[1:])

    @cached_property
    def term_sets(self) -> tuple[Array, Array]:
        """(name, term) without repeats, sorted."""
        order = np.lexsort((self.terms, self.term_owners))
        owners, terms = self.term_owners[order], self.terms[order]
        kept = run_starts(owners) | run_starts(terms)
        return owners[kept], terms[kept]

    @cached_property
    def subsets(self) -> tuple[Array, Array]:
        """(name, key) for its single terms, its pairs, all its terms but one, and all of them."""
        owners, terms = self.term_sets
        terms = terms ^ (terms >> 29)  # a subset's key is a sum, so term keys must not be linear in the letters
        terms = terms * LETTER_BASE
        sizes = np.bincount(owners, minlength=len(self))
        totals = np.diff(offsets_of(terms)[offsets_of(sizes)])
        # With few terms, these two are singles or pairs already.
        long, whole = where(sizes[owners] > 3), where(sizes > 2)
        all_but_one = owners[long], totals[owners[long]] - terms[long]
        subsets = [(owners, terms), all_but_one, (whole, totals[whole])]
        for distance in range(1, min(int(sizes.max(initial=0)), _PAIRED_WITHIN)):
            firsts = where(owners[distance:] == owners[:-distance])
            subsets.append((owners[firsts], terms[firsts] + terms[firsts + distance]))
        names, keys = join_columns(subsets)
        return names, keys
