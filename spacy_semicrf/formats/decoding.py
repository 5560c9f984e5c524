"""Turns bytes into lines of text. chardet names the encoding, unless the user has."""

import io
import re
from collections.abc import Iterator
from typing import IO

import chardet

from ..errors import MAX_LINE_LENGTH, warn
from .files import PathName

_LONG_ASCII = re.compile(rb"(?<![\t-\r -~])[\t-\r -~]{200,}")  # tried only where a run begins
_LIKE_ASCII = ("utf-7", "hz")  # plain text with a "+" or a "~{" could pass for these
_REMEDY = "Save it as UTF-8, or name its code page with the `encoding` setting, such as cp1250, cp1251 or utf-16."


def detect_encoding(path: PathName, data: bytes) -> str:
    """Return chardet's choice for a file's bytes, and warn if it is not Unicode."""
    # chardet ranks code pages by the first 16 KB alone, where a long list may have no accent yet.
    data = _LONG_ASCII.sub(lambda run: run[0][:50] + run[0][-10:], data)
    found = chardet.detect(data, max_bytes=len(data) + 1, prefer_superset=False, exclude_encodings=_LIKE_ASCII)
    if found["encoding"] is None and found["mime_type"] != "application/octet-stream":
        raise ValueError(f"{path} is not text, but of the type {found['mime_type']}. Save its content as text or CSV.")
    encoding = (found["encoding"] or "ascii").lower().replace("ascii", "utf-8")
    if not encoding.startswith("utf"):
        example = next((word for word in data.decode(encoding, "replace").split() if not word.isascii()), "")
        warn(f"{path} is not Unicode, and was read as {encoding}, as in {example[:40]!r}. If that is wrong: {_REMEDY}")
    return encoding


def decode_lines(stream: IO[bytes], name: PathName, encoding: str) -> Iterator[str]:
    """Decode strictly, and yield the lines with their own ends and without byte-order marks."""
    number = 0
    try:
        with io.TextIOWrapper(stream, encoding, newline="") as text:
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH + 1), ""), 1):
                if len(line) > MAX_LINE_LENGTH:
                    raise ValueError(
                        f"{name}, line {number} has over {MAX_LINE_LENGTH:,} characters. Put each record on a line."
                    )
                if "\0" in line:
                    raise ValueError(f"{name}, line {number}: not text in {encoding}. {_REMEDY}")
                # Files that were joined have marks on later lines too; but one that stands alone there is a token.
                is_marked = line[0] == "\ufeff" and (number == 1 or line[1:2].strip())
                yield line.lstrip("\ufeff") if is_marked else line
    except LookupError:
        raise ValueError(f"`encoding` {encoding!r} is not known. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        lines_ahead = error.object.count(b"\n", 0, error.start) if isinstance(error, UnicodeDecodeError) else 0
        raise ValueError(f"{name}, line {number + 1 + lines_ahead}: not text in {encoding}. {_REMEDY}") from None
