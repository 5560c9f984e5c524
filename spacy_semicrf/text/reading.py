"""Reads tokens as words: without invisible characters, and with words that a line break has cut rejoined."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, where
from ..word_edges import LETTER
from .invisible import SOFT_HYPHEN, visible
from .words import Lexicon, Words, line_breaks

HYPHENS = f"-\u2010\u2011¬{SOFT_HYPHEN}"  # the fourth is what OCR writes

# Before a mere space, a hyphen after one or two letters is rather a minus, as in "Rh- blood".
_BREAK = re.compile(rf"(?<!{LETTER})({LETTER}+)([{HYPHENS}])([ \t]*\r?\n[ \t]*|(?<={LETTER}{{3}}.) )(?=({LETTER}+))")

AreKnown = Callable[[Sequence[str]], Array]  # of words in lower case

# Bits of a token's kind. A plain word has none.
_SPACE, _INVISIBLE, _HAS_INVISIBLE, _ENDS_IN_HYPHEN = 1, 2, 4, 8


class HyphenBreak(NamedTuple):
    """Two runs of letters with a hyphen between."""

    left: str
    right: str
    is_soft: bool
    separator: str  # after the hyphen: a line feed, a space, or nothing

    @property
    def is_possible(self) -> bool:
        """False if a part is one letter, or if the case changes as it never does within a word."""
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
    found = HyphenBreak(left, right, is_soft=hyphen == SOFT_HYPHEN, separator="\n" if "\n" in gap else " ")
    is_one_word = found.is_possible and _is_broken_word(found, knows_left=False, knows_right=False, knows_whole=False)
    return left if is_one_word else left + hyphen


def are_broken_words(breaks: Sequence[HyphenBreak], are_known: AreKnown) -> list[bool]:
    """Tell broken words from compounds ("London-based", "pre- and post-war") by the vocabulary."""
    words = [word.lower() for left, right, *_ in breaks for word in (left, right, left + right)]
    known = are_known(words).reshape(-1, 3).tolist()
    return [_is_broken_word(each, *flags) for each, flags in zip(breaks, known, strict=True)]


def _is_broken_word(found: HyphenBreak, knows_left: bool, knows_right: bool, knows_whole: bool) -> bool:
    """Judge one hyphen. The less that is left of the line break, the more evidence is needed."""
    has_fragment = not (knows_left and knows_right)
    if found.separator == "\n":
        return found.is_soft or knows_whole or has_fragment
    if found.separator == " ":
        return knows_whole or not (knows_right or (found.is_soft and knows_left))  # a soft one may just end a word
    return knows_whole and has_fragment


class TokenTable(NamedTuple):
    """A batch's tokens, as arrays."""

    types: Array
    has_space: Array  # after it
    opens_sentence: Array


class WordsRead(NamedTuple):
    """A batch's words: the tokens that make each, and its type."""

    first_tokens: Array
    last_tokens: Array  # the same, but for a broken word
    types: Array


def _kind_of(text: str) -> int:
    shown = visible(text)
    if not shown or shown.isspace():
        return (_SPACE if shown else _INVISIBLE) + _HAS_INVISIBLE * (shown != text)
    return _HAS_INVISIBLE * (shown != text) + _ENDS_IN_HYPHEN * (shown[-1] in HYPHENS or text[-1] == SOFT_HYPHEN)


def _kinds(words: Words) -> Array:
    return np.array([0 if text.isalnum() else _kind_of(text) for text in words.texts], np.int8)


def has_invisible(types: Array, lexicon: Lexicon) -> Array:
    """Return which tokens hold an invisible character."""
    return lexicon.column(_kinds)[types] & _HAS_INVISIBLE > 0


def words_as_tokenised(tokens: TokenTable, lexicon: Lexicon) -> WordsRead:
    """Read each token that is not whitespace as one word."""
    numbers = where(lexicon.column(_kinds)[tokens.types] != _SPACE)
    return WordsRead(numbers, numbers, tokens.types[numbers])


def mended_words(tokens: TokenTable, lexicon: Lexicon, are_known: AreKnown) -> WordsRead:
    """Read words without their invisible characters, and the pieces of a broken word as one."""
    kinds = lexicon.column(_kinds)[tokens.types]
    if not np.count_nonzero(kinds):
        numbers = np.arange(len(kinds))
        return WordsRead(numbers, numbers, tokens.types)
    numbers = where(kinds & (_SPACE | _INVISIBLE) == 0)
    words, kinds = WordsRead(numbers, numbers, tokens.types[numbers]), kinds[numbers]
    if len(marked := where(kinds & _HAS_INVISIBLE)):
        words.types[marked] = lexicon.number_texts([visible(lexicon.texts[word]) for word in words.types[marked]])
    hyphens = where(kinds[:-1] & _ENDS_IN_HYPHEN)
    return _rejoined(words, hyphens, tokens, lexicon, are_known) if len(hyphens) else words


def _rejoined(words: WordsRead, hyphens: Array, tokens: TokenTable, lexicon: Lexicon, are_known: AreKnown) -> WordsRead:
    """Merge the pieces of broken words. `hyphens` are the words that are a hyphen, or end in one."""
    found = [(at, *each) for at in hyphens.tolist() if (each := _break_at(at, words, tokens, lexicon))]
    verdicts = are_broken_words([each for *_, each in found], are_known) if found else []
    last_tokens, is_kept = words.last_tokens.copy(), np.ones(len(words.types), bool)
    texts: dict[int, str] = {}  # by the first piece
    for (hyphen, first, _), is_broken in zip(found, verdicts, strict=True):
        if is_broken:
            is_kept[first + 1 : hyphen + 2] = False
            while not is_kept[first]:  # it was broken twice
                first -= 1
            so_far = texts.get(first, lexicon.texts[words.types[first]])
            texts[first] = so_far.rstrip(HYPHENS) + lexicon.texts[words.types[hyphen + 1]]
            last_tokens[first] = words.last_tokens[hyphen + 1]
    if not texts:
        return words
    words.types[list(texts)] = lexicon.number_texts(list(texts.values()))
    return WordsRead(words.first_tokens[is_kept], last_tokens[is_kept], words.types[is_kept])


def _break_at(hyphen: int, words: WordsRead, tokens: TokenTable, lexicon: Lexicon) -> tuple[int, HyphenBreak] | None:
    """Return the possible break at a hyphen, with the number of the word that has its left part; or None."""
    texts, numbers = lexicon.texts, words.first_tokens
    first = hyphen if texts[words.types[hyphen]].rstrip(HYPHENS) else hyphen - 1
    if first < hyphen and (first < 0 or tokens.has_space[numbers[first]] or numbers[first] + 1 < numbers[hyphen]):
        return None
    left, right = texts[words.types[first]], texts[words.types[hyphen + 1]]
    left, right = left[:-1] if left[-1] in HYPHENS else left, right.rstrip(HYPHENS)
    crosses_sentence_start = tokens.opens_sentence[numbers[first] + 1 : numbers[hyphen + 1] + 1].any()
    if crosses_sentence_start or not (left.isalpha() and right.isalpha()):
        return None
    between = "".join(texts[word] for word in tokens.types[numbers[hyphen] + 1 : numbers[hyphen + 1]].tolist())
    breaks = line_breaks(between)
    if breaks > 1 or (not breaks and visible(between)):  # a paragraph or a cell ends there
        return None
    separator = "\n" if breaks else " " * bool(tokens.has_space[numbers[hyphen]])
    found = HyphenBreak(left, right, texts[tokens.types[numbers[hyphen]]].endswith(SOFT_HYPHEN), separator)
    return (first, found) if found.is_possible else None
