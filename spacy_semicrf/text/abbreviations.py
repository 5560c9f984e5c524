"""Finds the abbreviations that a text defines, by the rule of Schwartz and Hearst (2003)."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, count

from spacy.attrs import ORTH
from spacy.strings import get_string_id
from spacy.tokens import Doc

from .reading import as_read

_OPENING = frozenset(map(get_string_id, "([（"))
_CLOSING = frozenset(map(get_string_id, ")]）;,"))
_MOST_TOKENS = 16  # in brackets, and before them
_MOST_LETTERS = 10  # in a short form
_RUN = re.compile(r"[^\W_]+")
_WORD = re.compile(r"\w[\w'’]*")
_CAPITALS = re.compile(r"[^\W_]*[A-ZÀ-ÞΑ-ΩА-Я][-.&/ ]*[a-z]{0,2}[A-ZÀ-ÞΑ-ΩА-Я\d]")


def may_hold_abbreviation(text: str) -> bool:
    return not text.islower() and bool(_CAPITALS.search(text))


def definitions_in(doc: Doc) -> dict[str, str]:
    """Return the long form of each short form that a Doc defines. The first definition counts."""
    definitions: dict[str, str] = {}
    for opening, closing in _brackets(doc):
        inside = as_read(doc[opening + 1 : closing].text).strip()
        if is_short_form(inside):
            before = as_read(doc[max(opening - _MOST_TOKENS, 0) : opening].text)
            found = filter(None, [long_form(inside, before), _with_initials(inside, before)])
            short, long = inside, min(found, key=len, default=None)
        elif is_short_form(short := as_read(doc[opening - 1].text)):
            long = inside if long_form(short, inside) == inside else None
        else:
            continue
        if long:
            definitions.setdefault(short, expanded(long, definitions))
    return definitions


def _brackets(doc: Doc) -> Iterator[tuple[int, int]]:
    tokens = doc.to_array(ORTH).tolist()
    for opening in compress(count(), map(_OPENING.__contains__, tokens)):
        following = enumerate(tokens[opening + 1 : opening + _MOST_TOKENS], opening + 1)
        closing = next((i for i, token in following if token in _CLOSING), 0)
        if closing > opening + 1 > 1:
            yield opening, closing


def is_short_form(text: str) -> bool:
    is_one_word = len(text.replace(" - ", "-").split()) == 1
    return len(text) <= _MOST_LETTERS and is_one_word and may_hold_abbreviation(text)


def long_form_start(short: str, words: Sequence[str]) -> int | None:
    """Return the number of the word at which the long form begins, among those before the short form; or None.

    The short form's letters are matched from the last backwards, and the first must begin a word.
    """
    letters = _letters_of(short)
    for number in reversed(range(len(words))):
        word = words[number].lower()
        end = len(word)
        while len(letters) > 1 and (place := word.rfind(letters[-1], 0, end)) >= 0:
            end = place
            letters.pop()
        if len(letters) == 1 and end > 0 and word[0] == letters[0]:
            return number
    return None


def _letters_of(short: str) -> list[str]:
    return [letter for letter in short.lower() if letter.isalnum()]


def long_form(short: str, before: str) -> str | None:
    """Return the end of `before` that the short form stands for, unless that has implausibly many words."""
    words, letters = list(_RUN.finditer(before)), len(_letters_of(short))
    start = long_form_start(short, [word[0] for word in words])
    if start is None:
        return None
    long, own_words = before[words[start].start() :].strip(), [word[0] for word in words[start:]]
    is_plausible = len(own_words) <= min(letters + 5, 2 * letters) and len(long) > len(short)
    return long if is_plausible and short not in own_words else None


def _with_initials(short: str, before: str) -> str | None:
    """Return the last words if their initials are the short form's in any order: "myotonic dystrophy (DM)"."""
    letters = sorted(_letters_of(short))
    last = list(_WORD.finditer(before))[-len(letters) :]
    has_initials = sorted([word[0][0].lower() for word in last]) == letters
    return before[last[0].start() :].strip() if has_initials else None


def expanded(text: str, definitions: dict[str, str]) -> str:
    """Replace short forms by their long forms, also within a longer name such as "X-linked EMD"."""
    if text in definitions:
        return definitions[text]
    if not (definitions and may_hold_abbreviation(text)):
        return text
    text = re.sub(r" ?\( ?([^()]+?) ?\)", lambda aside: "" if aside[1] in definitions else aside[0], text)
    return re.sub(r"\w+", lambda word: definitions.get(word[0], word[0]), text)
