"""Which of a batch's tokens make its words."""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, where
from .hyphenation import HYPHENS, AreKnown, Break, are_broken_words
from .invisible import SOFT_HYPHEN, visible
from .lexicon import Lexicon
from .words import Words, line_breaks

# Bits of a token's kind. A plain word has none.
_SPACE, _INVISIBLE, _HAS_INVISIBLE, _ENDS_IN_HYPHEN = 1, 2, 4, 8


class TokenTable(NamedTuple):
    """Per token."""

    types: Array
    has_space: Array  # after it
    opens_sentence: Array


class WordsRead(NamedTuple):
    """Per word."""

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
    """Per token."""
    return lexicon.column(_kinds)[types] & _HAS_INVISIBLE > 0


def words_as_tokenised(tokens: TokenTable, lexicon: Lexicon) -> WordsRead:
    """Each token that is not whitespace."""
    numbers = where(lexicon.column(_kinds)[tokens.types] != _SPACE)
    return WordsRead(numbers, numbers, tokens.types[numbers])


def mended_words(tokens: TokenTable, lexicon: Lexicon, are_known: AreKnown) -> WordsRead:
    """Without invisible characters, and with the pieces of a broken word as one."""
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
    """`hyphens` are the words that are one, or end in one."""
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


def _break_at(hyphen: int, words: WordsRead, tokens: TokenTable, lexicon: Lexicon) -> tuple[int, Break] | None:
    """With the word that has its left part: the hyphen's own, or the one before."""
    texts, numbers = lexicon.texts, words.first_tokens
    first = hyphen if texts[words.types[hyphen]].rstrip(HYPHENS) else hyphen - 1
    if first < hyphen and (first < 0 or tokens.has_space[numbers[first]] or numbers[first] + 1 < numbers[hyphen]):
        return None
    left, right = texts[words.types[first]], texts[words.types[hyphen + 1]]
    left, right = left[:-1] if left[-1] in HYPHENS else left, right.rstrip(HYPHENS)
    if (
        not (left.isalpha() and right.isalpha())
        or tokens.opens_sentence[numbers[first] + 1 : numbers[hyphen + 1] + 1].any()
    ):
        return None
    between = "".join(texts[word] for word in tokens.types[numbers[hyphen] + 1 : numbers[hyphen + 1]].tolist())
    breaks = line_breaks(between)
    if breaks > 1 or (not breaks and visible(between)):  # a paragraph or a cell ends there
        return None
    separator = "\n" if breaks else " " * bool(tokens.has_space[numbers[hyphen]])
    found = Break(left, right, texts[tokens.types[numbers[hyphen]]].endswith(SOFT_HYPHEN), separator)
    return (first, found) if found.is_possible else None
