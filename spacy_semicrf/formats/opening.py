"""Finds files and opens them as bytes."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

from ..errors import require_modest_inflation
from .archives import archive_around, is_archive, members_of, open_member

PathName = str | PathLike[str]

_GZIP_MARK = b"\x1f\x8b"
_HIDDEN = (".", "~$", "__MACOSX")  # the others are what Office and the Mac's archiver leave behind


def suffix_of(path: PathName) -> str:
    """In lower case, and looking past ".gz"."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def stem_of(path: PathName) -> str:
    """The file's name without that suffix."""
    path = Path(path)
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def files_in(folder: PathName) -> list[Path]:
    """Those at any depth, in order, without hidden files and all that is in hidden folders."""
    folder = Path(folder)
    found = members_of(folder) if is_archive(folder) else (path for path in folder.rglob("*") if path.is_file())
    return sorted(
        path for path in found if not any(part.startswith(_HIDDEN) for part in path.relative_to(folder).parts)
    )


class _Inflating(io.RawIOBase):
    def __init__(self, path: PathName, packed: IO[bytes]) -> None:
        self._path, self._packed, self._gzip = path, packed, gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._gzip.readinto(buffer)
        require_modest_inflation(self._path, self._gzip.tell(), self._packed.tell())
        return count


@contextmanager
def open_binary(path: PathName) -> Iterator[IO[bytes]]:
    """Gzip is recognised by content."""
    if not Path(path).is_file():
        if archive := archive_around(Path(path)):
            with open_member(archive, Path(path)) as member:
                yield member
            return
        problem = "is a folder" if Path(path).is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Give the path of a file.")
    with open(path, "rb") as file:
        try:
            is_gzip = file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK)
            yield io.BufferedReader(_Inflating(path, file)) if is_gzip else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}). Copy or compress it again.") from None


def first_bytes(path: PathName) -> bytes:
    with open_binary(path) as file:
        return file.read(4096)
