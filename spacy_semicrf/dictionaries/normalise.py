"""Folds names: drops their case, accents, Unicode form and punctuation.

The *signs* of a name are the marks that folding drops, but that make another name: "C++", "CD4-", "Model 1.5".
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from spacy.tokens import Span

from ..numeric.arrays import Array, expand, join_columns, objects, offsets_of, run_starts, where
from ..numeric.hashing import LETTER_BASE, RangeKeys, code_points

FOLDING_VERSION = 3  # raise it whenever `fold` changes, so that saved indexes are built anew

_PLAIN = {
    **{"ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "ʼ": " ", "ʻ": " ", "ʿ": " "},
    **{"\u0671": "\u0627", "\u06cc": "\u064a", "\u0649": "\u064a", "\u06a9": "\u0643"},  # forms of alef, yeh and kaf
}
_TRADE_MARKS = "™℠🅪🅫"  # which Unicode would spell out as letters
_LATIN_VARIANT = re.compile(r"LATIN SMALL LETTER (\w) WITH ")  # a stroke or a hook, which Unicode does not take off
# The combining marks that writers may leave out. The others spell words, as the vowel signs of Indic scripts do.
_ACCENTS = (
    *((0x300, 0x36F), (0x483, 0x487), (0x1AB0, 0x1AFF), (0x1DC0, 0x1DFF), (0x20D0, 0x20FF), (0xFE20, 0xFE2F)),
    *((0x591, 0x5C7), (0x610, 0x61A), (0x64B, 0x670), (0x6D6, 0x6ED), (0x898, 0x8FF)),  # Hebrew and Arabic points
    *((0x711, 0x74A), (0x7EB, 0x7F3), (0x816, 0x85B), (0x135D, 0x135F)),  # Syriac, N'Ko, Samaritan, Mandaic, Ethiopic
    (0x951, 0x954),  # Vedic tones
)
# By their Unicode names: what stretches a word, fills a gap in it, or chooses among the shapes of a letter.
_DECORATIONS = ("TATWEEL", "LAJANYALAN", "NIRUGU", "HANGUL FILLER", "SEONG FILLER", "VARIATION SELECTOR", "SIGN NUKTA")
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
_PAIRED_WITHIN = 8  # sorted terms: only those so near each other make a pair, which bounds the pairs of a long name

_MINUS = str.maketrans(dict.fromkeys("−‐‑–", "-") | {"♯": "#"})
_SIGN = re.compile(
    r"""
    [+#%*±=<>$€£¥♭]
    | (?<=\S)(?<!-)-(?=$|[\s)\]/,;])  # a minus closes its word, where a hyphen joins two
    | (?<=\s)-$
    | (?:^|(?<=[(\[]))-(?=\d)
    """,
    re.VERBOSE,
)
_THOUSANDS = re.compile(r"(?<=\d) ?[,'’] ?(?=\d{3}(?!\d))")
_NUMBER = re.compile(r"\d+(?: ?[.,/:] ?\d+)*")


class _Folding(dict[int, str]):
    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", chr(code)).casefold())
        self[code] = folded = " " if chr(code) in _TRADE_MARKS else "".join(map(self._fold, parts))
        return folded

    @staticmethod
    def _fold(character: str) -> str:
        category, name = unicodedata.category(character), unicodedata.name(character, "")
        is_accent = category == "Mn" and any(first <= ord(character) <= last for first, last in _ACCENTS)
        is_invisible = category == "Cf"
        if is_accent or is_invisible or any(decoration in name for decoration in _DECORATIONS):
            return ""
        if category[0] not in "LMN":
            return " "
        if name.startswith(_UNSPACED):
            return f" {character} "
        if variant := _LATIN_VARIANT.match(name):
            return variant[1].lower()
        return _PLAIN.get(character, character)


_FOLDING = _Folding()
_ASCII_FOLDING = bytes(code if code > 127 or chr(code) == "\n" else ord(_FOLDING[code]) for code in range(256))


def fold(text: str) -> str:
    """Return the text's normalised terms, between spaces. In unspaced scripts each character is a term."""
    folded = text.encode().translate(_ASCII_FOLDING).decode() if text.isascii() else text.translate(_FOLDING)
    return " ".join(folded.split())


def fold_lines(lines: list[str]) -> list[str]:
    """Fold many texts without line breaks, several times quicker than `fold`. Spare spaces may stay."""
    half_folded = _joined_with_ascii_folded(lines).split("\n")[: len(lines)]
    return [line if line.isascii() else fold(line) for line in half_folded]


def _joined_with_ascii_folded(lines: list[str]) -> str:
    """Join lines into one text, and fold only its ASCII characters."""
    return "\n".join(lines).encode("utf-8", "surrogatepass").translate(_ASCII_FOLDING).decode("utf-8", "surrogatepass")


def spelling_of(text: str) -> str:
    """Return the text's normalised terms, joined without spaces."""
    return fold(text).replace(" ", "")


def spellings_of_lines(lines: list[str]) -> list[str]:
    """Return the same for many texts without line breaks."""
    half_folded = _joined_with_ascii_folded(lines).replace(" ", "").split("\n")[: len(lines)]
    return [line if line.isascii() else spelling_of(line) for line in half_folded]


class FoldedNames:
    """Folded names as arrays. A name's spelling is its terms joined without spaces, so tokenisation cannot matter."""

    def __init__(self, folded: Sequence[str]) -> None:
        self.folded = folded
        self.spellings = objects([name.replace(" ", "") for name in folded])
        self.sizes = np.fromiter(map(len, self.spellings), np.int64, len(folded))
        codes = code_points(" ".join(["", *folded, "."]))  # the last letter only ends the last term
        is_letter = codes != ord(" ")
        keys, bounds = RangeKeys(codes[is_letter], LETTER_BASE), offsets_of(self.sizes)
        term_bounds = where(~is_letter[:-1][is_letter[1:]])  # the letters that follow a space
        self.keys = keys.between(bounds)
        # Per term of each name.
        self.term_owners = bounds[1:].searchsorted(term_bounds[:-1], side="right")
        self.terms = keys.between(term_bounds)

    def __len__(self) -> int:
        return len(self.folded)

    @cached_property
    def term_sets(self) -> tuple[Array, Array]:
        """The distinct (name, term) pairs, sorted."""
        order = self.terms.argsort()
        order = order[self.term_owners[order].argsort(kind="stable")]
        owners, terms = self.term_owners[order], self.terms[order]
        kept = run_starts(owners) | run_starts(terms)
        return owners[kept], terms[kept]

    @cached_property
    def subsets(self) -> tuple[Array, Array]:
        """The (name, key) of each name's single terms, its pairs, all its terms but one, and all of them."""
        owners, terms = self.term_sets
        terms = terms ^ (terms >> 29)  # a subset's key is a sum, so term keys must not be linear in the letters
        terms = terms * LETTER_BASE
        sizes = np.bincount(owners, minlength=len(self))
        totals = np.zeros(len(self), np.int64)
        np.add.at(totals, owners, terms)
        # With few terms, these two are singles or pairs already.
        long, whole = where(sizes[owners] > 3), where(sizes > 2)
        all_but_one = owners[long], totals[owners[long]] - terms[long]
        later = np.arange(1, len(owners) + 1)
        firsts, seconds = expand(later, np.minimum(sizes.cumsum()[owners] - later, _PAIRED_WITHIN - 1))
        pairs = owners[firsts], terms[firsts] + terms[seconds]
        names, keys = join_columns([(owners, terms), pairs, all_but_one, (whole, totals[whole])])
        return names, keys


def _with_plain_signs(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_MINUS).split())


def signs_of(text: str) -> list[str]:
    """Return a name's signs, each with the letter before it, and then its numbers."""
    text = _with_plain_signs(text).casefold()
    signs = [text[: sign.start()].rstrip()[-1:] + sign[0] for sign in _SIGN.finditer(text)]
    numbers = _NUMBER.findall(_THOUSANDS.sub("", text))
    return signs + [_digits(number) for number in numbers]


def _digits(number: str) -> str:
    """Normalise a number's script and decimal mark."""
    return "".join(str(unicodedata.decimal(mark, mark)) for mark in number.replace(" ", "").replace(",", "."))


def closing_signs(name: str) -> str:
    """Return the signs after a name's last letter or digit, such as the "++" of "C++"; or ""."""
    if name[-1].isalnum():
        return ""
    closing = re.search(r"\W*$", _with_plain_signs(name))
    marks = closing[0].replace(" ", "") if closing else ""
    return marks if all(map(_is_sign, marks)) else ""


def _is_sign(mark: str) -> bool:
    return bool(_SIGN.search(f"x{mark}"))


def as_signs(word: str) -> str:
    """Return a word of nothing but signs as `closing_signs` would give it, and "" for any other word."""
    return "" if not word or any(map(str.isalnum, word)) else closing_signs(word)


def signs_after(span: Span) -> str:
    """Return the signs that close a span's last word. A hyphen that joins it to the next word is none."""
    doc, end = span.doc, span.end
    while end < len(doc) and not doc[end - 1].whitespace_ and as_signs(doc[end].text):
        end += 1
    if end == span.end:
        return ""
    is_joined = end < len(doc) and not doc[end - 1].whitespace_ and doc[end].text[0].isalnum()
    return "" if is_joined else doc[span.end : end].text


def keys_of_strings(texts: Sequence[str]) -> Array:
    """Hash strings as they are, such as ids."""
    bounds = offsets_of(np.fromiter(map(len, texts), np.int64, len(texts)))
    return RangeKeys(code_points("".join(texts)), LETTER_BASE).between(bounds)


def keys_of_names(names: list[str]) -> Array:
    """Return the keys of the names' spellings, as `FoldedNames` has them."""
    return keys_of_strings(spellings_of_lines(names))
