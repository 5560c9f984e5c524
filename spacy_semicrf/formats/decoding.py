"""Decodes text files as people save them."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, Any

from ..errors import MAX_LINE_LENGTH, warn
from .opening import PathName, first_bytes, open_binary

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# By their first bytes: files that no encoding would make readable.
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Office file. Unpack it, or save its content as text",
    b"\xd0\xcf\x11\xe0": "an old Office file. Save it as xlsx, CSV or text",
    b"%PDF-": "a PDF. Save its content as text",
    b"PAR1\x15": "a Parquet file. Save it as JSONL",
    b"\x80\x04\x95": "a pickle, which could run code. Save it as JSON",
    b"SQLite format 3\0": "a database. Export its content",
}
_XML_DECLARATION = re.compile(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)")
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
# What other code pages look like when read as Western: runs of accents, symbols in words, stray capitals.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[¡-ÿ]{4}|(?<!\S)[¡-ª¬-º¼-ÿ]{2,}(?!\S)|[a-z][¡-¬¯±-³µ-¹¼-¿×÷ƒ†‡ˆ‰˜]+[a-z]|[a-z][À-Þ‚„][a-z]|[ýþðÝÞÐ\ufffd]"
)
_REMEDY = "Save it as UTF-8, or name its code page with the `encoding` setting, such as cp1250, cp1251 or gbk."


def detect_encoding(path: PathName, given: str | None) -> str:
    head = first_bytes(path)
    if evident := _evident_encoding(path, head, given):
        return evident
    if _is_utf8(path):
        return "utf-8"
    if (declared := _XML_DECLARATION.match(head)) and _is_known(declared[1].decode()):
        return declared[1].decode()
    return _western(path)


def _evident_encoding(path: PathName, head: bytes, given: str | None) -> str | None:
    """A byte-order mark overrules the given one."""
    if kind := next((kind for mark, kind in _NOT_TEXT.items() if head.startswith(mark)), None):
        raise ValueError(f"{path} is {kind}.")
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if given:
        if not _is_known(given):
            raise ValueError(f"`encoding` {given!r} is not known. Try utf-8, utf-16 or cp1252.")
        return given
    # Without a mark, UTF-16 shows as zero bytes at every other place.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    strays = max(len(head) // 50, 1)
    if max(even, odd) > 4 * min(even, odd) + strays:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded_lines(path: PathName, encoding: str) -> Iterator[str]:
    """The lines of a file, with their own ends and without byte-order marks."""
    return _checked(path, _numbered_lines(path, encoding), encoding)


def streamed_lines(stream: Any, name: PathName, given: str | None) -> Iterator[str]:
    """The same of bytes that can be read only once, which leaves no way to guess a code page."""
    buffered = io.BufferedReader(stream)
    encoding = _evident_encoding(name, buffered.peek(), given) or "utf-8"
    return _checked(name, _numbered(buffered, name, encoding), encoding)


def _checked(path: PathName, lines: Iterator[tuple[int, str]], encoding: str) -> Iterator[str]:
    number = 0
    try:
        for number, line in lines:
            if "\0" in line:
                raise ValueError(f"{path}, line {number}: not text. Give a text file, or set `encoding` (utf-16?).")
            if not line.isascii():
                if _UNDECODED.search(line):
                    raise ValueError(f"{path}, line {number}: not {encoding}. {_REMEDY}")
                # Files that were joined have marks on later lines too; but one that stands alone there is a token.
                if number == 1 or line[1:2].strip():
                    line = line.lstrip("\ufeff")
            yield line
    except UnicodeError:
        raise ValueError(f"{path}, after line {number}: not {encoding}, or cut short. {_REMEDY}") from None


def _numbered_lines(path: PathName, encoding: str) -> Iterator[tuple[int, str]]:
    with open_binary(path) as file:
        yield from _numbered(file, path, encoding)


def _numbered(file: IO[bytes], path: PathName, encoding: str) -> Iterator[tuple[int, str]]:
    with io.TextIOWrapper(file, encoding, "surrogateescape", newline="") as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH + 1), ""), 1):
            if len(line) > MAX_LINE_LENGTH:
                raise ValueError(
                    f"{path}, line {number} has over {MAX_LINE_LENGTH:,} characters. Put each record on a line."
                )
            yield number, line


def _is_known(encoding: str) -> bool:
    try:
        "".encode(encoding)
    except LookupError:
        return False
    return True


def _is_utf8(path: PathName) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_binary(path) as file:
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _western(path: PathName) -> str:
    """Windows-1252, which covers Latin-1, if the file reads like it."""
    first, example = 0, ""
    legacy_lines = foreign_lines = utf8_lines = lines_with_utf8 = 0
    for number, line in _numbered_lines(path, "utf-8"):
        has_utf8 = bool(_DECODED.search(line))
        lines_with_utf8 += has_utf8
        if not _UNDECODED.search(line):
            utf8_lines += has_utf8
            continue
        text = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        legacy_lines += 1
        foreign_lines += bool(_NOT_WESTERN.search(text))
        first = first or number
        example = example or next((word for word in text.split() if not word.isascii()), "")[:40]
    place = f"{path}, line {first}" + (f" and {legacy_lines - 1:,} more" if legacy_lines > 1 else "")
    if utf8_lines >= legacy_lines:
        raise ValueError(f"{place}: not UTF-8, though other text is. Type the text there again, or set `encoding`.")
    # A few lines may look foreign, or like UTF-8, by chance.
    if 20 * foreign_lines > legacy_lines or 50 * lines_with_utf8 > legacy_lines:
        raise ValueError(f"{place}: the file as a whole is neither UTF-8 nor Western European text. {_REMEDY}")
    warn(f"{path} is not UTF-8 and was read as Windows-1252 (line {first}: {example!r}). If that is wrong: {_REMEDY}")
    return "cp1252"
