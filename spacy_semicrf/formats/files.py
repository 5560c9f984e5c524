"""Finds the files in a folder or a zip archive, and opens them as bytes."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import MAX_ARCHIVE_MEMBERS, require_modest_inflation

PathName = str | PathLike[str]

ARCHIVE_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)  # the last for unknown methods

_GZIP_MARK, _ZIP_MARKS = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_HIDDEN = (".", "~$", "__MACOSX")  # the others are what Office and the Mac's archiver leave behind
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}  # a workbook or a document is a zip archive too


def suffix_of(path: PathName) -> str:
    """Return a file's suffix in lower case, looking past ".gz"."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def stem_of(path: PathName) -> str:
    """Return a file's name without that suffix."""
    path = Path(path)
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def files_in(folder: PathName) -> list[Path]:
    """Return a folder's files at any depth, in order, and without hidden ones."""
    paths = Path(folder).rglob("*")
    return sorted(path for path in paths if path.is_file() and not _is_hidden(path.relative_to(folder)))


def _is_hidden(relative: Path) -> bool:
    return any(part.startswith(_HIDDEN) for part in relative.parts)


class _BoundedGzip(io.RawIOBase):
    """A gzip file that refuses to inflate beyond the limit."""

    def __init__(self, path: PathName, packed: IO[bytes]) -> None:
        self._path, self._packed, self._gzip = path, packed, gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._gzip.readinto(memoryview(buffer)[: io.DEFAULT_BUFFER_SIZE * 128])
        require_modest_inflation(self._path, self._gzip.tell(), self._packed.tell())
        return count


@contextmanager
def open_binary(path: PathName, content: bytes | None = None) -> Iterator[IO[bytes]]:
    """Open a file, or the `content` of an archive's member, and inflate it if it is gzipped."""
    if content is None and not Path(path).is_file():
        problem = "is a folder" if Path(path).is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Give the path of a file.")
    with open(path, "rb") if content is None else io.BytesIO(content) as file:
        is_gzip = file.read(len(_GZIP_MARK)) == _GZIP_MARK
        file.seek(0)
        try:
            yield io.BufferedReader(_BoundedGzip(path, file)) if is_gzip else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}). Copy or compress it again.") from None


def read_bytes(path: PathName, content: bytes | None = None, *, most: int = -1) -> bytes:
    with open_binary(path, content) as file:
        return file.read(most)


def is_archive(path: Path) -> bool:
    if not path.is_file() or not read_bytes(path, most=4).startswith(_ZIP_MARKS):
        return False
    with _open_archive(path) as archive:
        return _OFFICE_MEMBERS.isdisjoint(archive.namelist())


def read_archive(path: Path) -> dict[Path, bytes]:
    """Return the content of each file in a zip archive, by paths such as export.zip/anna.jsonl. None is unpacked."""
    with _open_archive(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if len(members) > MAX_ARCHIVE_MEMBERS:
            raise ValueError(f"{path} has over {MAX_ARCHIVE_MEMBERS:,} files. Unpack it, and give the folder.")
        by_name = {_relative_path(member): member for member in members}
        if len(by_name) < len(members) or any(member.flag_bits & 1 for member in members):
            raise ValueError(f"{path} has a password, or two files with one name. Unpack it, and give the folder.")
        # zipfile reads no further than these sizes say; but a member may be gzipped in its turn.
        size, packed_size, contents = sum(member.file_size for member in members), path.stat().st_size, {}
        require_modest_inflation(path, size, packed_size)
        for name in sorted(name for name in by_name if not _is_hidden(name)):
            contents[path / name] = read_bytes(path / name, archive.read(by_name[name]))
            size += len(contents[path / name]) - by_name[name].file_size
            require_modest_inflation(path, size, packed_size)
    return contents


def _relative_path(member: zipfile.ZipInfo) -> Path:
    """Return a member's path without the parts that would lead out of its archive."""
    parts = PurePosixPath(member.filename.replace("\\", "/")).parts
    return Path(*(part for part in parts if part.strip("/") not in ("", "..")))


@contextmanager
def _open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except ARCHIVE_DAMAGE as error:
        raise ValueError(f"{path} is a damaged zip archive ({error}). Copy or export it again.") from None
