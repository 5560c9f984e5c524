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
from typing import IO, Any, NamedTuple, cast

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
_BLANK = re.compile(r"\s*")
_GZIP_MARK = b"\x1f\x8b"


class Record(NamedTuple):
    place: str  # the file, and the line or item
    value: Any


def suffix_of(path: PathName) -> str:
    """In lower case, and looking past ".gz"."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


@contextmanager
def open_binary(path: PathName) -> Iterator[IO[bytes]]:
    """Gzip is recognised by content."""
    if not Path(path).is_file():
        problem = "is a folder" if Path(path).is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Give the path of a file.")
    with open(path, "rb") as file:
        try:
            is_gzip = file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzip else file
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
    # Without a mark, UTF-16 shows as zero bytes at every other place.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    strays = max(len(head) // 50, 1)
    if max(even, odd) > 4 * min(even, odd) + strays:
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
    first, example = 0, ""
    legacy_lines = foreign_lines = utf8_lines = 0
    for number, line in enumerate(_decode(path, "utf-8", "surrogateescape"), 1):
        if _DECODED.search(line):
            utf8_lines += 1
        if _UNDECODED.search(line):
            text = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            legacy_lines += 1
            if _NOT_WESTERN.search(text):
                foreign_lines += 1
            first = first or number
            example = example or next((word for word in text.split() if not word.isascii()), "")[:40]
    # A few lines may look foreign, or like UTF-8, by chance.
    if 20 * foreign_lines > legacy_lines:
        raise ValueError(f"{path}, line {first}: neither UTF-8 nor Western European text. {_REMEDY}")
    if 50 * utf8_lines > legacy_lines:
        raise ValueError(f"{path}, line {first}: not UTF-8, though other text is. Mend that line, or set `encoding`.")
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
                # Files that were joined have marks on later lines too; but one that stands alone there is a token.
                if number == 1 or line[1:2].strip():
                    line = line.lstrip("\ufeff")
            yield line.removesuffix("\n")
    except UnicodeError:
        raise ValueError(f"{path}, after line {number}: not {encoding}, or cut short. {_REMEDY}") from None


def read_records(path: PathName, encoding: str | None = None, **options: Any) -> list[Record]:
    """Each line of JSONL, or each item of one JSON array. `options` go to the JSON decoder."""
    records = list(_json_values(path, "\n".join(read_lines(path, encoding)), json.JSONDecoder(**options)))
    if len(records) != 1 or not isinstance(items := records[0].value, list):
        return records
    is_one_line_of_jsonl = suffix_of(path) == ".jsonl" and not all(isinstance(item, dict) for item in items)
    if is_one_line_of_jsonl:
        return records
    return [Record(f"{path}, item {number}", item) for number, item in enumerate(items, 1)]


def _json_values(path: PathName, text: str, decoder: json.JSONDecoder) -> Iterator[Record]:
    line, start, end = 1, 0, 0  # of the latest value
    while (blank := _BLANK.match(text, end)) and blank.end() < len(text):
        line += text.count("\n", start, blank.end())
        start = blank.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            at = line if suffix_of(path) == ".jsonl" else error.lineno
            raise ValueError(f"{path}, line {at}: not valid JSON ({error.msg}). Mend or remove that line.") from None
        except RecursionError:
            raise ValueError(f"{path}, line {line}: the JSON is nested too deeply. Mend or remove that line.") from None
        yield Record(f"{path}, line {line}", value)


def field_of(record: dict[str, Any], *names: str) -> Any:
    """The value under the first of these keys that the record has, in any letter case; else None."""
    tidy = {key.strip().casefold(): value for key, value in record.items()}
    return next((value for name in names if (value := tidy.get(name.strip().casefold())) is not None), None)


def read_texts(path: PathName, encoding: str | None = None) -> Iterator[str]:
    """Read raw text as `add_unlabelled` does, a line at a time.

    Args:
        path: A file with a text per line, or a .jsonl file with a "text" per record. It may be gzipped.
        encoding: The file's code page, if it is not Unicode.

    Yields:
        The texts. Blank lines are skipped.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If a line cannot be read. The message names it.
    """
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
