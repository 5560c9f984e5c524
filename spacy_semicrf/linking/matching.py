"""Describes how a phrase differs from a name: not at all, by a typo, or word by word."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from os.path import commonprefix
from typing import NamedTuple

from rapidfuzz.distance import OSA

from .features import LinkFeatures
from .names import GREEK_LETTER_NAMES, Name, is_marker

_ACRONYM = 4  # letters at most
_SWAP_FROM, _EDIT_FROM, _TWO_EDITS_FROM = 5, 6, 16  # letters; one edit in a shorter name mostly makes another name
_KINDS_OF_EDIT, _LETTERS = 4, 26
_TYPO_RATE = 0.04  # of misspelt listed names, against names that the list lacks
_MOST_LOG_ODDS = 3.0  # a short list says too little about the names that it lacks
_SHORTEST_STEM, _LONGEST_ENDING = 3, 5
_DOUBLES = re.compile(r"(.)(?=\1)")
_OPPOSITE_PREFIXES = [
    *(("hyper", "hypo"), ("micro", "macro"), ("inter", "intra"), ("intra", "extra"), ("endo", "exo"), ("endo", "ecto")),
    *(("homo", "hetero"), ("pre", "post"), ("ab", "ad"), ("af", "ef"), ("in", "ex"), ("im", "ex"), ("in", "de")),
    *(("", negation) for negation in ("a", "an", "un", "in", "non", "anti")),
]


def exact_features(phrase: Name, name: Name) -> LinkFeatures | None:
    """None unless only case, accents and punctuation differ."""
    if phrase.spelling != name.spelling or phrase.signs != name.signs:
        return None
    features = {"exact": 1.0}
    typed, written = phrase.text.replace(" ", ""), name.text.replace(" ", "")
    if typed.casefold() == written.casefold():
        features["letters"] = 1.0
    if typed == written:
        features["case"] = 1.0
    elif len(phrase.spelling) <= _ACRONYM and typed.isupper() and not written.isupper():
        features["initials" if "." in typed and "." not in written else "capitals"] = 1.0
    return features


def most_edits(letters: int) -> int:
    return 2 if letters >= _TWO_EDITS_FROM else 1


def is_typo(phrase: Name, name: Name) -> bool:
    """One edit, or two that lie apart in a long name. Side by side, they are mostly another syllable."""
    typed, spelling = phrase.spelling, name.spelling
    edits = OSA.distance(typed, spelling, score_cutoff=2)
    if edits == 2 == most_edits(min(len(typed), len(spelling))):
        alike = len(commonprefix([typed, spelling])) + len(commonprefix([typed[::-1], spelling[::-1]]))
        edits -= max(len(typed), len(spelling)) - alike > 3
    if edits != 1 or phrase.signs != name.signs:
        return False
    extra, missing = _without(phrase.words, name.words), _without(name.words, phrase.words)
    is_opposite = any(word_pair(word, other).kind == "conflict" for word in extra for other in missing)
    return not (is_opposite or any(map(is_marker, extra + missing)))


def typo_features(
    phrase: Name, names: Sequence[Name], *, log_expected: float, is_known: bool
) -> Iterator[LinkFeatures]:
    """A noisy channel: P(this typo of each name) against `log_expected`, the chance of the phrase as a name itself."""
    typed = phrase.spelling
    all_odds = [math.log(_TYPO_RATE) + _log_chance_of_typo(typed, name.spelling) - log_expected for name in names]
    excess = max(max(all_odds) - _MOST_LOG_ODDS, 0)
    for name, log_odds in zip(names, all_odds, strict=True):
        features, size = {"typo": 1.0, "typo odds": log_odds - excess}, len(name.spelling)
        if size < _EDIT_FROM and not (min(len(typed), size) >= _SWAP_FROM and _keeps_letters(typed, name.spelling)):
            features["short typo"] = 1.0
        if is_known:
            features["known typo"] = 1.0
        yield features


def _keeps_letters(typed: str, spelling: str) -> bool:
    """They are only swapped or doubled."""
    return sorted(typed) == sorted(spelling) or _DOUBLES.sub("", typed) == _DOUBLES.sub("", spelling)


def _log_chance_of_typo(typed: str, spelling: str) -> float:
    """That each edit is of this kind, in this place and, if it brings a new letter, with that letter."""
    brings_letter = len(typed) >= len(spelling) and not _keeps_letters(typed, spelling)
    choices = _KINDS_OF_EDIT * len(spelling) * (_LETTERS if brings_letter else 1)
    return -OSA.distance(typed, spelling) * math.log(choices)


class WordPair(NamedTuple):
    """How a typed word differs from one of the name's."""

    kind: str = ""  # a feature's key; "" if they are unrelated
    letters: int = 0  # that differ
    lexical: str = ""


@lru_cache(maxsize=100_000)
def word_pair(typed: str, word: str, may_be_short: bool = False) -> WordPair:
    if _are_opposites(typed, word):
        return WordPair("conflict")
    if not (typed.isalpha() and word.isalpha()) and (is_marker(typed) or is_marker(word)):
        return WordPair()
    if may_be_short and (_shortens(typed, word) or _shortens(word, typed)):
        return WordPair("shortened", letters=int(min(len(typed), len(word)) == 1))
    stem = len(commonprefix([typed, word]))
    endings = sorted([typed[stem:], word[stem:]])
    if stem >= _SHORTEST_STEM and max(map(len, endings)) <= min(_LONGEST_ENDING, stem):
        return WordPair("ending", sum(map(len, endings)), "\t".join(["ending", *endings]))
    if min(len(typed), len(word)) >= _SWAP_FROM and OSA.distance(typed, word, score_cutoff=1) == 1:
        return WordPair("misspelt", letters=1)
    return WordPair()


def _are_opposites(one: str, other: str) -> bool:
    if one[-4:] != other[-4:]:
        return one in GREEK_LETTER_NAMES and other in GREEK_LETTER_NAMES
    return any(
        first.startswith(prefix) and second == opposite + first[len(prefix) :]
        for first, second in ((one, other), (other, one))
        for prefix, opposite in _OPPOSITE_PREFIXES
    )


def _shortens(short: str, word: str) -> bool:
    """As in "Calif." and "Intl."."""
    letters = iter(word)
    return short[0] == word[0] and len(short) < len(word) - 1 and all(letter in letters for letter in short)


def _without(words: tuple[str, ...], others: tuple[str, ...]) -> list[str]:
    return [word for word in words if word not in others]


def word_features(phrase: Name, name: Name, *, is_known: bool) -> LinkFeatures:
    """Equal words are paired first, then related ones. `is_known` says that the examples have the phrase."""
    features = {"words": 1.0}
    if phrase.signs == name.signs and "".join(phrase.spelt_out) == "".join(name.spelt_out):
        return features
    if phrase.signs != name.signs and _beyond_words(phrase.signs) != _beyond_words(name.signs):
        features["conflict"] = 1.0

    typed_words, words = _words_beside(phrase, name), _words_beside(name, phrase)
    extra, missing = _without(typed_words, words), _without(words, typed_words)
    letters, in_name, has_full_stops = 0, {}, "." in phrase.text or "." in name.text
    for typed in extra.copy():
        for word in missing:
            may_be_short = has_full_stops and (_has_full_stop(typed, phrase) or _has_full_stop(word, name))
            kind, differing, lexical = word_pair(typed, word, may_be_short)
            if kind:
                features[kind] = features.get(kind, 0.0) + 1
                if lexical:
                    features[lexical] = 1.0
                letters, in_name[typed] = letters + differing, word
                extra.remove(typed)
                missing.remove(word)
                break
    _add_unpaired(features, extra, missing)
    letters += sum(map(len, extra + missing))
    features["unmatched"] = letters / max(len(phrase.spelling) + len(name.spelling), 1)

    paired = [in_name.get(word, word) for word in typed_words if word not in extra]
    if paired != [word for word in words if word not in missing]:
        features["inverted" if "," in name.text or "," in phrase.text else "reordered"] = 1.0
    if is_known and "misspelt" in features:
        features["known typo"] = 1.0
    if is_known and "ending" in features:
        features["known ending"] = 1.0
    return features


def _words_beside(name: Name, other: Name) -> tuple[str, ...]:
    """An umlaut is spelt out only if the other name does so, since it may belong to an ending: Wurst, Würste."""
    if name.spelt_out == name.words:
        return name.words
    return tuple(long if long in other.words else word for word, long in zip(name.words, name.spelt_out, strict=True))


def _beyond_words(signs: tuple[str, ...]) -> list[str]:
    """Whole numbers are compared as words."""
    return [sign for sign in signs if not sign.isdigit()]


def _has_full_stop(word: str, name: Name) -> bool:
    return f"{word}." in name.text.lower()


def _add_unpaired(features: LinkFeatures, extra: list[str], missing: list[str]) -> None:
    """Markers have no lexical features, or training might learn that "type 1" can be left out."""
    sides_with_marker = any(map(is_marker, extra)) + any(map(is_marker, missing))
    for kind, words in (("extra", extra), ("missing", missing)):
        if words:
            features[kind] = len(words)
        for word in () if sides_with_marker else words:
            features[f"{kind}\t{word}"] = 1.0
    if sides_with_marker:
        features["conflict" if sides_with_marker == 2 else "marker"] = 1.0
    elif len(extra) == len(missing) == 1:
        features["\t".join(["swap", *sorted(extra + missing)])] = 1.0
