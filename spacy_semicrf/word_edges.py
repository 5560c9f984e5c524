"""Tells whether an offset falls inside a word, in scripts that put spaces between words."""

import re
import unicodedata

# Scripts that put no space around a name: Chinese, Japanese, Korean, Thai, Lao, Tibetan, Burmese and Khmer.
UNSPACED = (
    "\u2e80-\u2fdf\u3005-\u3007\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003134f"
    "\uac00-\ud7af\u0e00-\u0eff\u0f00-\u0fff\u1000-\u109f\u1780-\u17ff"
)
LETTER = r"[^\W\d_]"  # of any script, in a regex
FEWEST_WITH_AFFIX = 3  # different words; fewer may share their last letter by chance

_HAS_UNSPACED = re.compile(f"[{UNSPACED}]")


def cuts_word(text: str, offset: int) -> bool:
    """Return True if an offset is between two letters or two digits, and no capital begins a new word there."""
    if not 0 < offset < len(text) or _HAS_UNSPACED.search(text, offset - 1, offset + 1):
        return False
    before, after = text[offset - 1], text[offset]
    if before.isdigit() and after.isdigit():
        return True
    return _is_letter(before) and _is_letter(after) and not (before.islower() and after.isupper())


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LM"  # the marks are accents, and the vowels of Indic scripts
