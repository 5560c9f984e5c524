"""Finds the words that were broken at the end of a line, also after the lines were joined."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..numeric.arrays import Array
from .invisible import SOFT_HYPHEN, visible

HYPHENS = f"-\u2010\u2011¬{SOFT_HYPHEN}"  # the fourth is what OCR writes

_LETTER = r"[^\W\d_]"
# Before a mere space, a hyphen after one or two letters is rather a minus, as in "Rh- blood".
_BREAK = re.compile(
    rf"(?<!{_LETTER})({_LETTER}+)([{HYPHENS}])([ \t]*\r?\n[ \t]*|(?<={_LETTER}{{3}}.) )(?=({_LETTER}+))"
)

AreKnown = Callable[[Sequence[str]], Array]  # of words in lower case


class Break(NamedTuple):
    """Two runs of letters with a hyphen between."""

    left: str
    right: str
    is_soft: bool
    separator: str  # after the hyphen: a line feed, a space, or nothing

    @property
    def is_possible(self) -> bool:
        """A word goes on in the case that it has."""
        is_same_case = self.right[0].islower() or (self.left + self.right).isupper()
        return len(self.left) > 1 and len(self.right) > 1 and is_same_case


def as_read(text: str) -> str:
    """Return the text without invisible characters and with its broken words rejoined, by no vocabulary."""
    if text.isascii() and "\n" not in text and "- " not in text:
        return text
    return visible(_BREAK.sub(_closed_up, text))


def _closed_up(match: re.Match[str]) -> str:
    """Drop the gap after a hyphen, and the hyphen too unless it is that of a compound such as "Baden-Baden"."""
    left, hyphen, gap, right = match.groups()
    found = Break(left, right, is_soft=hyphen == SOFT_HYPHEN, separator="\n" if "\n" in gap else " ")
    is_one_word = found.is_possible and _is_broken_word(found, knows_left=False, knows_right=False, knows_whole=False)
    return left if is_one_word else left + hyphen


def are_broken_words(breaks: Sequence[Break], are_known: AreKnown) -> list[bool]:
    """Compounds have hyphens too ("London-based", "pre- and post-war"), and the vocabulary tells them apart."""
    words = [word.lower() for left, right, *_ in breaks for word in (left, right, left + right)]
    known = are_known(words).reshape(-1, 3).tolist()
    return [_is_broken_word(each, *flags) for each, flags in zip(breaks, known, strict=True)]


def _is_broken_word(found: Break, knows_left: bool, knows_right: bool, knows_whole: bool) -> bool:
    """The less that is left of the line break, the more evidence is needed."""
    has_fragment = not (knows_left and knows_right)
    if found.separator == "\n":
        return found.is_soft or knows_whole or has_fragment
    if found.separator == " ":
        return knows_whole or not (knows_right or (found.is_soft and knows_left))  # a soft one may just end a word
    return knows_whole and has_fragment
