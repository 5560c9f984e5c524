"""Opens text files as people save them. Every reader decodes here."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any, cast

from ..errors import warn

PathName = str | PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
# What other code pages look like when read as Western: runs of accents, symbols in words, stray capitals.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[a-z][¡-¬¯±-³µ-¹¼-¿×÷ƒ†‡ˆ‰˜]+[a-z]|[a-z][À-Þ][a-z]|[a-z][‚„][a-z]|[ýþðÝÞÐ\ufffd]")
_REMEDY = "Save it as UTF-8, or name its code page with the `encoding` setting, such as cp1250 or cp1251."


def suffix_of(path: PathName) -> str:
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_binary(path: PathName) -> Iterator[IO[bytes]]:
    """Gzip is recognised by content."""
    if not Path(path).is_file():
        problem = "is a folder" if Path(path).is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Give the path of a file.")
    with open(path, "rb") as file:
        try:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}). Copy or compress it again.") from None


def _decode(path: PathName, encoding: str, errors: str) -> Iterator[str]:
    with open_binary(path) as file, io.TextIOWrapper(file, encoding, errors) as lines:
        yield from lines


def _detect(path: PathName, encoding: str | None) -> str:
    with open_binary(path) as file:
        head = file.read(4096)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if encoding:
        try:
            "".encode(encoding)
        except LookupError:
            raise ValueError(f"`encoding` {encoding!r} is not known. Try utf-8, utf-16 or cp1252.") from None
        return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 4 * min(even, odd) + max(len(head) // 50, 1):
        return "utf-16-be" if even > odd else "utf-16-le"
    if _is_utf8(path):
        return "utf-8"
    return _western(path)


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
    first = legacy = odd = valid = 0
    example = ""
    for number, line in enumerate(_decode(path, "utf-8", "surrogateescape"), 1):
        if _UNDECODED.search(line):
            text = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            first, legacy, odd = first or number, legacy + 1, odd + bool(_NOT_WESTERN.search(text))
            example = example or next((word for word in text.split() if not word.isascii()), "")[:40]
        valid += bool(_DECODED.search(line))
    if valid * 50 > legacy and odd * 20 <= legacy:
        raise ValueError(f"{path}, line {first}: not UTF-8, though other text is. Mend that line, or set `encoding`.")
    if odd * 20 > legacy:
        raise ValueError(f"{path}, line {first}: neither UTF-8 nor Western European text. {_REMEDY}")
    warn(f"{path} is not UTF-8 and was read as Windows-1252 (line {first}: {example!r}). If that is wrong: {_REMEDY}")
    return "cp1252"


def read_lines(path: PathName, encoding: str | None = None) -> Iterator[str]:
    """The lines of a file, without their ends or byte-order marks."""
    encoding = _detect(path, encoding)
    number = 0
    try:
        for number, line in enumerate(_decode(path, encoding, "surrogateescape"), 1):
            if "\0" in line:
                raise ValueError(f"{path}, line {number}: not text. Give a text file, or set `encoding` (utf-16?).")
            if not line.isascii():
                if _UNDECODED.search(line):
                    raise ValueError(f"{path}, line {number}: not {encoding}. {_REMEDY}")
                line = line.lstrip("\ufeff") if line[1:2].strip() or number == 1 else line
            yield line.removesuffix("\n")
    except UnicodeError:
        raise ValueError(f"{path}, after line {number}: not {encoding}, or cut short. {_REMEDY}") from None


def read_records(path: PathName, encoding: str | None = None, **options: Any) -> Iterator[tuple[str, Any]]:
    """(place, value) for each line of JSONL, or each item of one JSON array. `options` go to the JSON decoder."""
    text, decoder = "\n".join(read_lines(path, encoding)), json.JSONDecoder(**options)
    blank, values, line, end = re.compile(r"\s*"), [], 1, 0
    start = 0
    while (skipped := blank.match(text, end)) and skipped.end() < len(text):
        line += text.count("\n", start, skipped.end())
        start = skipped.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            at = line if suffix_of(path) == ".jsonl" else error.lineno
            raise ValueError(f"{path}, line {at}: not valid JSON ({error.msg}). Mend or remove that line.") from None
        except RecursionError:
            raise ValueError(f"{path}, line {line}: the JSON is nested too deeply. Mend or remove that line.") from None
        values.append((f"{path}, line {line}", value))
    items = values[0][1] if len(values) == 1 else None
    if isinstance(items, list) and (suffix_of(path) != ".jsonl" or all(isinstance(item, dict) for item in items)):
        values = [(f"{path}, item {number}", value) for number, value in enumerate(items, 1)]
    return iter(values)


def field_of(record: dict[str, Any], *names: str) -> Any:
    """The value under the first of these keys that the record has, in any letter case; else None."""
    tidy = {key.strip().casefold(): value for key, value in record.items()}
    return next((value for name in names if (value := tidy.get(name.strip().casefold())) is not None), None)


def read_texts(path: PathName, encoding: str | None = None) -> Iterator[str]:
    """Stream a text per line: the line itself or, in a .jsonl file, its "text"."""
    is_json = suffix_of(path) == ".jsonl"
    for number, line in enumerate(read_lines(path, encoding), 1):
        if not line.strip():
            continue
        if not is_json:
            yield line
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        text = field_of(record, "text") if isinstance(record, dict) else record
        if not isinstance(text, str):
            raise ValueError(f'{path}, line {number}: expected a JSON object with a "text". Mend or remove that line.')
        yield text
