"""Rules that would split a token at a given place, as patterns for spaCy's tokenizer."""

import re
from typing import NamedTuple

from spacy.lang.char_classes import ALPHA_LOWER, ALPHA_UPPER

# Scripts that put no space around a name: Chinese, Japanese, Korean, Thai, Lao, Tibetan, Burmese and Khmer.
_UNSPACED = (
    "\u2e80-\u2fdf\u3005-\u3007\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003134f"
    "\uac00-\ud7af\u0e00-\u0eff\u0f00-\u0fff\u1000-\u109f\u1780-\u17ff"
)
_LETTER = r"[^\W\d_]"


class Split(NamedTuple):
    pattern: str  # it matches nothing but the place
    description: str


def _either_side(characters: str) -> str:
    return f"(?<={characters})|(?={characters})"


_GENERAL = (
    Split(_either_side(f"[{_UNSPACED}]"), "scripts that are written without spaces into characters"),
    Split(rf"(?<={_LETTER})(?=\d)", "between a letter and a digit"),
    Split(rf"(?<=\d)(?={_LETTER})", "between a digit and a letter"),
    Split(f"(?<=[{ALPHA_LOWER}])(?=[{ALPHA_UPPER}])", "between a small letter and a capital"),
)


def splits_at(token: str, place: int) -> list[Split]:
    """The most general first. The last is for this token alone, and the others may serve words not yet seen."""
    left, right = token[:place], token[place:]
    splits = [split for split in _GENERAL if re.compile(split.pattern).match(token, place)]
    for mark in dict.fromkeys(left[-1] + right[0]):
        if not mark.isalnum():
            splits.append(Split(_either_side(re.escape(mark)), f"at {mark!r}"))
    if not splits:
        # Within a word, the shorter side is taken for an ending or a prefix, as in "Berlins" and "vBerlin".
        if len(right) <= len(left):
            splits.append(Split(rf"(?<=\w)(?={re.escape(right)}$)", f"off the ending {right!r}"))
        else:
            splits.append(Split(rf"(?<=^{re.escape(left)})(?=\w)", f"off the beginning {left!r}"))
    return [*splits, Split(f"(?<={re.escape(left)})(?={re.escape(right)})", f"{token!r} after {left!r}")]
