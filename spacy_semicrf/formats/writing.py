"""Writes files so that they are never seen half done."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_SCRATCH = re.compile(r"\.(.+)\.\w+\.partial")  # with the name of the file that it is to become


def write_whole(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Replace a file in one step when the block ends, so that a failure leaves the earlier one."""
    if path.is_char_device() or path.is_fifo():  # such as /dev/null, which must stay what it is
        with open(path, "wb") as device:
            yield device
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # A scratch folder is private, while the file in it gets the usual permissions.
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", suffix=".partial", dir=path.parent) as scratch:
        with open(new := Path(scratch, "new"), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, new)
        os.replace(new, path)


def remove_leftovers(paths: Iterable[Path]) -> None:
    """Remove what processes left behind that were killed while writing these files."""
    resolved = {path.resolve() for path in paths}
    for folder in {path.parent for path in resolved}:
        for leftover in folder.glob(".*.partial"):
            if (found := _SCRATCH.fullmatch(leftover.name)) and folder / found[1] in resolved:
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
