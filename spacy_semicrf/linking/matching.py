"""Compares a phrase with a name, both in a standard form: they differ not at all, by a typo, or word by word."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from os.path import commonprefix
from typing import NamedTuple

from rapidfuzz.distance import OSA

from ..dictionaries.normalise import fold, fold_lines, signs_of, spelling_of
from ..text.reading import as_read
from ..word_edges import LETTER
from .edits import VERY_USUAL, is_misread, kind_of_edit, log_chance, log_ratio
from .features import LinkFeatures

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξοπρστυφχψω"
}
GREEK_LETTER_NAMES = frozenset(_GREEK.values())
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
_ROMAN_UNITS = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_ROMAN_NUMERALS = ["x" * (number // 10) + _ROMAN_UNITS[number % 10] for number in range(1, 40)]
_STANDARD_WORDS = {
    **dict.fromkeys(("saint", "sankt", "street"), "st"),
    **{"sainte": "ste", "mount": "mt", "fort": "ft", "und": "and", "et": "and"},
    **{numeral: str(number) for number, numeral in enumerate(_ROMAN_NUMERALS, 1)},
}

_PLAIN = re.compile(r"[A-Za-z]+(?:(?: |-|, | - )[A-Za-z]+)*")  # no rewriting applies, and there are no signs
_REWRITINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        rf"(?<={LETTER}{{3}})(?:[⁰¹²³⁴-⁹†‡*]+|\s?\[\d+\]?)$": "",  # a footnote's mark
        r"(?<=\w) ?['’]s\b": "",  # a possessive
        rf"(?<={LETTER}{{3}})['’](?={LETTER})": "",  # an ending after an apostrophe: Ankara'dan
    }.items()
]
_MAY_BE_REWRITTEN = re.compile(r"[&'*\[]|- ")  # in ASCII
_LONE_GREEK_LETTER = re.compile(r"(?<![\u0370-\u03ff])[α-ω](?![\u0370-\u03ff])")

_ACRONYM = 4  # letters at most
_SWAP_FROM, _EDIT_FROM, _TWO_EDITS_FROM = 5, 6, 16  # letters; one edit in a shorter name mostly makes another name
_TYPO_RATE = 0.04  # of misspelt listed names, against names that the list lacks
# A short list says too little about the names that it lacks. So the edit bounds the odds of a typo, as does this.
_MOST_LOG_ODDS, _LOG_ODDS_OF_USUAL_EDIT = 3.0, 1.5
_OFTEN = 10  # entries
_SHORTEST_STEM, _LONGEST_ENDING, _LONGEST_PREFIX = 3, 5, 3
_OPPOSITE_PREFIXES = [
    *(("hyper", "hypo"), ("micro", "macro"), ("inter", "intra"), ("intra", "extra"), ("endo", "exo"), ("endo", "ecto")),
    *(("homo", "hetero"), ("pre", "post"), ("ab", "ad"), ("af", "ef"), ("in", "ex"), ("im", "ex"), ("in", "de")),
    *(("", negation) for negation in ("a", "an", "un", "in", "non", "anti")),
]


class StandardName(NamedTuple):
    text: str  # as it was written, with single spaces
    spelling: str  # folded and joined, as the lists' index has it
    words: tuple[str, ...]  # in the standard form
    spelt_out: tuple[str, ...]  # the same words with oe for ö, and so on
    signs: tuple[str, ...]  # its signs and numbers, as `signs_of` gives them


@lru_cache(maxsize=20_000)
def name_of(text: str) -> StandardName:
    if _PLAIN.fullmatch(text):
        folded = fold(text).split()
        words = _standard(folded)
        return StandardName(text, "".join(folded), words, words, signs=())
    written, rewritten = " ".join(unicodedata.normalize("NFC", text).split()), _rewritten(text)
    words = _standard(fold(rewritten).split())
    spelt_out = words if text.isascii() else _standard(fold(rewritten.translate(_UMLAUTS)).split())
    return StandardName(written, spelling_of(text), words, spelt_out, tuple(signs_of(rewritten)))


def standard_lines(lines: list[str]) -> list[str]:
    """Return the words that `name_of` spells out, with spaces between, several times quicker than it does."""
    rewritten = [
        _rewritten(line).translate(_UMLAUTS) if not line.isascii() or _MAY_BE_REWRITTEN.search(line) else line
        for line in lines
    ]
    return " ".join(_standard(" \n ".join(fold_lines(rewritten)).split(" "))).split(" \n ")[: len(lines)]


def _standard(words: list[str]) -> tuple[str, ...]:
    return tuple(map(_STANDARD_WORDS.get, words, words))


def _rewritten(text: str) -> str:
    text = as_read(unicodedata.normalize("NFC", text)).lower()
    for pattern, replacement in _REWRITINGS:
        text = pattern.sub(replacement, text)
    return _LONE_GREEK_LETTER.sub(_greek_letter_name, text.replace("µ", "μ").replace("&", " and "))


def _greek_letter_name(letter: re.Match[str]) -> str:
    """Spell a Greek letter out as a word of its own, but add no space after a hyphen: that makes a minus."""
    before, after = letter.string[: letter.start()][-1:], letter.string[letter.end() :][:1]
    return " " * before.isalnum() + _GREEK.get(letter[0], letter[0]) + " " * after.isalnum()


@lru_cache(maxsize=20_000)
def is_marker(word: str) -> bool:
    """Return True for a number or a single letter, which tells names apart: "Henry VIII", "hepatitis B"."""
    return word.islower() if len(word) == 1 and word.isalpha() else not word.isalpha() and any(map(str.isdigit, word))


def exact_features(phrase: StandardName, name: StandardName) -> LinkFeatures | None:
    """Describe a match in which only case, accents and punctuation differ, or return None."""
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


def is_typo(phrase: StandardName, name: StandardName) -> bool:
    """Return True for one edit, or two that lie apart in a long name. Adjacent ones mostly make another syllable."""
    typed, spelling = phrase.spelling, name.spelling
    edits = OSA.distance(typed, spelling, score_cutoff=2)
    if edits == 2 == most_edits(min(len(typed), len(spelling))):
        alike = len(commonprefix([typed, spelling])) + len(commonprefix([typed[::-1], spelling[::-1]]))
        edits -= max(len(typed), len(spelling)) - alike > 3
    if edits != 1:
        return False
    extra, missing = _without(phrase.words, name.words), _without(name.words, phrase.words)
    if len(extra) == len(missing) == 1 and len(extra[0]) >= _SWAP_FROM and is_misread(extra[0], missing[0]):
        return _without_numbers(phrase.signs) == _without_numbers(name.signs)
    if phrase.signs != name.signs:
        return False
    is_opposite = any(word_pair(word, other).kind == "conflict" for word in extra for other in missing)
    return not (is_opposite or any(map(is_marker, extra + missing)))


def typo_features(
    phrase: StandardName,
    names: Sequence[StandardName],
    *,
    log_expected: float,
    is_labelled: bool,
    is_familiar: Callable[[str], bool],
    entries_with: Callable[[str], int],
) -> Iterator[LinkFeatures]:
    """Describe typos by a noisy channel: P(this typo of a name) against P(the phrase is a name itself).

    `is_labelled`: the examples have the phrase. `is_familiar` tells the words that are too well known to be slips,
    and `entries_with` counts the list's entries that have a word.
    """
    for name in names:
        size, edits = len(name.spelling), _edited_words(phrase, name)
        kinds = [kind_of_edit(typed, word) for typed, word in edits]
        further_edits = OSA.distance(phrase.spelling, name.spelling) - len(kinds)
        of_channel = sum(log_chance(kind, size) for kind in kinds + kinds[:further_edits])
        of_edits = min(
            log_ratio(kind, len(word)) + (_lack_of_rivals(typed, word, entries_with) if len(name.words) > 1 else 0)
            for kind, (typed, word) in zip(kinds, edits, strict=True)
        )
        log_odds = min(math.log(_TYPO_RATE) + of_channel - log_expected, _LOG_ODDS_OF_USUAL_EDIT + of_edits)
        features = {"typo": 1.0, "typo odds": min(log_odds, _MOST_LOG_ODDS)}
        is_very_usual = all(kind in VERY_USUAL for kind in kinds)
        if size < _EDIT_FROM and not (min(len(phrase.spelling), size) >= _SWAP_FROM and is_very_usual):
            features["short typo"] = 1.0
        if not is_very_usual and (is_labelled or any(is_familiar(typed) for typed, _ in edits)):
            features["known typo"] = 1.0
        yield features


def _lack_of_rivals(typed: str, word: str, entries_with: Callable[[str], int]) -> float:
    """Return the log-odds for a slip in a word that the list has often, and would have the typed word beside."""
    count = entries_with(word)
    return math.log(count / _OFTEN) if count > _OFTEN and not entries_with(typed) else 0.0


def _edited_words(phrase: StandardName, name: StandardName) -> list[tuple[str, str]]:
    """Return the (typed, listed) words that differ; or the whole spellings, if they are not cut into words alike."""
    typed, listed = fold(phrase.text).split(), fold(name.text).split()
    pairs = [pair for pair in zip(typed, listed, strict=False) if pair[0] != pair[1]]
    is_cut_alike = len(typed) == len(listed) and 0 < len(pairs) <= OSA.distance(phrase.spelling, name.spelling)
    return pairs if is_cut_alike else [(phrase.spelling, name.spelling)]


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
    if len(word) >= _SHORTEST_STEM and len(prefix := typed.removesuffix(word)) <= min(_LONGEST_PREFIX, len(typed) - 1):
        return WordPair("prefix", len(prefix), f"prefix\t{prefix}")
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
    """Return True if one word abbreviates the other, as "Calif." and "Intl." do."""
    letters = iter(word)
    return short[0] == word[0] and len(short) < len(word) - 1 and all(letter in letters for letter in short)


def _without(words: tuple[str, ...], others: tuple[str, ...]) -> list[str]:
    return [word for word in words if word not in others]


def word_features(phrase: StandardName, name: StandardName, *, is_known: bool) -> LinkFeatures:
    """Align a phrase's words with a name's, and describe what differs. `is_known`: the examples have the phrase."""
    features = {"words": 1.0}
    if phrase.signs == name.signs and "".join(phrase.spelt_out) == "".join(name.spelt_out):
        return features
    if phrase.signs != name.signs and _without_numbers(phrase.signs) != _without_numbers(name.signs):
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


def beginning_features(phrase: StandardName, name: StandardName) -> LinkFeatures | None:
    """Describe a phrase that is a name's first words, of which the last may be cut short: "Torrent Pharma"."""
    *first, last = phrase.words
    if len(phrase.words) > len(name.words) or tuple(first) != name.words[: len(first)] or phrase.signs != name.signs:
        return None
    word, rest = name.words[len(first)], name.words[len(first) + 1 :]
    is_cut_short = bool(first) and len(last) >= _SHORTEST_STEM and word.startswith(last.removesuffix("s"))
    if not (last == word or is_cut_short) or any(map(is_marker, rest)):
        return None
    return {"beginning": 1.0} if first else {"beginning": 1.0, "first word": 1.0}


def _words_beside(name: StandardName, other: StandardName) -> tuple[str, ...]:
    """Return a name's words, with umlauts spelt out only where the other's are: one may mark an ending (Würste)."""
    if name.spelt_out == name.words:
        return name.words
    return tuple(long if long in other.words else word for word, long in zip(name.words, name.spelt_out, strict=True))


def _without_numbers(signs: tuple[str, ...]) -> list[str]:
    """Drop the whole numbers from some signs, since those are compared as words."""
    return [sign for sign in signs if not sign.isdigit()]


def _has_full_stop(word: str, name: StandardName) -> bool:
    return f"{word}." in name.text.lower()


def _add_unpaired(features: LinkFeatures, extra: list[str], missing: list[str]) -> None:
    """Describe the unaligned words. Markers get no lexical features, lest "type 1" be learned as optional."""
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
