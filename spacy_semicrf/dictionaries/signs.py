"""The marks that matching ignores but that make another name: "C++", "CD4-", "Model 1.5"."""

import re
import unicodedata

_MINUS = str.maketrans(dict.fromkeys("−‐‑–", "-") | {"♯": "#"})
_SIGN = re.compile(
    r"""
    [+#%*±=<>$€£¥♭]
    | (?<=\S)(?<!-)-(?=$|[\s)\]/,;])  # a minus closes its word, where a hyphen joins two
    | (?<=\s)-$
    | (?:^|(?<=[(\[]))-(?=\d)
    """,
    re.VERBOSE,
)
_THOUSANDS = re.compile(r"(?<=\d) ?[,'’] ?(?=\d{3}(?!\d))")
_NUMBER = re.compile(r"\d+(?: ?[.,/:] ?\d+)*")


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).translate(_MINUS).split())


def signs_of(text: str) -> list[str]:
    """Its signs, each with the letter before it, and then its numbers. Equal for names that these do not tell apart."""
    text = _plain(text).casefold()
    signs = [text[: sign.start()].rstrip()[-1:] + sign[0] for sign in _SIGN.finditer(text)]
    numbers = _NUMBER.findall(_THOUSANDS.sub("", text))
    return signs + [_digits(number) for number in numbers]


def _digits(number: str) -> str:
    """In any script, and with either decimal mark."""
    return "".join(str(unicodedata.decimal(mark, mark)) for mark in number.replace(" ", "").replace(",", "."))


def closing_signs(name: str) -> str:
    """Those that follow its last letter or digit, such as the "++" of "C++"; else ""."""
    if name[-1].isalnum():
        return ""
    closing = re.search(r"\W*$", _plain(name))
    marks = closing[0].replace(" ", "") if closing else ""
    return marks if all(map(_is_sign, marks)) else ""


def _is_sign(mark: str) -> bool:
    return bool(_SIGN.search(f"x{mark}"))


def as_signs(word: str) -> str:
    """The word as `closing_signs` would give it, if it is nothing but signs; else ""."""
    return "" if not word or any(map(str.isalnum, word)) else closing_signs(word)
