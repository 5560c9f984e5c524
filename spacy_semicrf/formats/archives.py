"""A zip archive, read as a folder. Its members have paths such as export.zip/anna.jsonl, and are never unpacked."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import MAX_ARCHIVE_MEMBERS, require_modest_inflation

_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}  # a workbook or a document is a zip archive too
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)


def is_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
    with _opened(path) as archive:
        return _OFFICE_MEMBERS.isdisjoint(archive.namelist())


def members_of(path: Path) -> list[Path]:
    """Its files, once the archive is known to be within bounds."""
    with _opened(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise ValueError(f"{path} has over {MAX_ARCHIVE_MEMBERS:,} files. Unpack it, and give the folder.")
    # zipfile reads no further than these sizes say.
    require_modest_inflation(path, sum(member.file_size for member in members), path.stat().st_size)
    names = [_tidy(member.filename) for member in members]
    if len(set(names)) < len(names) or any(member.flag_bits & 1 for member in members):
        raise ValueError(f"{path} has a password, or two files with one name. Unpack it, and give the folder.")
    return [path / name for name in names]


def archive_around(path: Path) -> Path | None:
    """The one that this path would be a member of."""
    return next((parent for parent in path.parents if is_archive(parent)), None)


@contextmanager
def open_member(archive_path: Path, path: Path) -> Iterator[IO[bytes]]:
    name = path.relative_to(archive_path).as_posix()
    with _opened(archive_path) as archive:
        member = next((each for each in archive.infolist() if _tidy(each.filename) == name), None)
        if member is None:
            raise FileNotFoundError(f"{path} does not exist. Give the path of a file.")
        if member.flag_bits & 1:
            raise ValueError(f"{archive_path} has a password. Unpack it, and give the folder.")
        require_modest_inflation(path, member.file_size, archive_path.stat().st_size)
        with archive.open(member) as file:
            yield file


def _tidy(name: str) -> str:
    """So that no member's path leads out of its archive."""
    return "/".join(part for part in PurePosixPath(name.replace("\\", "/")).parts if part.strip("/") not in ("", ".."))


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE as error:
        raise ValueError(f"{path} is a damaged zip archive ({error}). Copy or export it again.") from None
