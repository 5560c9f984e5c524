"""Finds the abbreviations that a text defines, by the rule of Schwartz and Hearst (2003)."""

import re
from collections.abc import Iterator
from itertools import compress, count

from spacy.attrs import ORTH
from spacy.strings import get_string_id
from spacy.tokens import Doc

from ..text.hyphenation import as_read

_OPENING = frozenset(map(get_string_id, "([（"))
_CLOSING = frozenset(map(get_string_id, ")]）;,"))
_MOST_TOKENS = 16  # in brackets, and before them
_MOST_LETTERS = 10  # in a short form
_WORD = re.compile(r"\w[\w'’]*")
_CAPITALS = re.compile(r"[^\W_]*[A-ZÀ-ÞΑ-ΩА-Я][-.&/ ]*[a-z]{0,2}[A-ZÀ-ÞΑ-ΩА-Я\d]")


def may_hold_abbreviation(text: str) -> bool:
    return not text.islower() and bool(_CAPITALS.search(text))


def definitions_in(doc: Doc) -> dict[str, str]:
    """The long form of each short form. The first definition counts."""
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


def long_form(short: str, before: str) -> str | None:
    """The shortest end of `before` that has the short form's letters in order, the first at the start of a word."""
    letters = [letter for letter in short.lower() if letter.isalnum()]
    lower, place = before.replace("İ", "I").lower(), len(before)  # that alone has a longer lower case
    for number, letter in reversed(list(enumerate(letters))):
        place = lower.rfind(letter, 0, place)
        while number == 0 and place > 0 and lower[place - 1].isalnum():
            place = lower.rfind(letter, 0, place)
        if place < 0:
            return None
    long = before[place:].strip()
    words = re.findall(r"\w+", long)
    is_plausible = len(words) <= min(len(letters) + 5, 2 * len(letters)) and len(long) > len(short)
    return long if is_plausible and short not in words else None


def _with_initials(short: str, before: str) -> str | None:
    """The last words, if they have its letters as initials in any order, as in "myotonic dystrophy (DM)"."""
    letters = sorted(filter(str.isalnum, short.lower()))
    last = list(_WORD.finditer(before))[-len(letters) :]
    has_initials = sorted([word[0][0].lower() for word in last]) == letters
    return before[last[0].start() :].strip() if has_initials else None


def expanded(text: str, definitions: dict[str, str]) -> str:
    """With the long forms in place of the short ones, also within a longer name: "X-linked EMD"."""
    if text in definitions:
        return definitions[text]
    if not (definitions and may_hold_abbreviation(text)):
        return text
    text = re.sub(r" ?\( ?([^()]+?) ?\)", lambda aside: "" if aside[1] in definitions else aside[0], text)
    return re.sub(r"\w+", lambda word: definitions.get(word[0], word[0]), text)
