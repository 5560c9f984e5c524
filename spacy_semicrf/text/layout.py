"""The lines and the cells of a text, as its whitespace shows them."""

from typing import NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array
from .words import Words, line_breaks

# What stands between two words. From TAB on, a cell ends there; a line of running text is a cell too.
NO_GAP, TWO_SPACES, TAB, LINE_BREAK, BLANK_LINE, DOC_EDGE = range(6)
GAP_NAMES = ("a space", "two spaces", "a tab or wide gap", "a line break", "a blank line", "the edge of the text")


def _gap_within_line(whitespace: str) -> int:
    """Classify a whitespace token. A plain space is a word's second; any other single one is its only one."""
    return TAB if "\t" in whitespace or len(whitespace) > 1 else TWO_SPACES * (whitespace == " ")


def whitespace_of(words: Words) -> Array:
    """Describe each word type as (its line breaks, whether it is a tab or as wide, whether a second space)."""
    rows = np.zeros((len(words), 3), np.int8)
    for i, text in enumerate(words.texts):
        if text.isspace():
            gap = _gap_within_line(text)
            rows[i] = min(line_breaks(text), 2), gap == TAB, gap == TWO_SPACES
    return rows


def gaps_between(whitespace: Array, *, ends: Array, starts: Array) -> Array:
    """Classify the gap over the tokens ends[i]:starts[i], given `whitespace_of` for each token."""
    so_far = np.concatenate([np.zeros((1, 3), np.int64), whitespace.cumsum(axis=0)])
    breaks, tabs, spaces = (so_far[starts] - so_far[ends]).T
    return np.select([breaks > 1, breaks > 0, tabs > 0, spaces > 0], [BLANK_LINE, LINE_BREAK, TAB, TWO_SPACES])


class TextLayout(NamedTuple):
    """The gaps around each position's word, and the size of its cell."""

    before: Array  # the gap before the word
    after: Array
    cell_size: Array  # in words

    @classmethod
    def of(cls, gaps: Array, positions: Array, size: int) -> Self:
        """Lay out a batch, given the gap before each word."""
        cells = (gaps >= TAB).cumsum() - 1
        table = np.zeros((3, size), np.int64)
        table[:, positions] = gaps, np.append(gaps[1:], DOC_EDGE), np.bincount(cells)[cells]
        return cls(*table)
