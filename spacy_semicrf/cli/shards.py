"""The results of `tag --scheduler`: a file for each input file, and which of them are up to date."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from spacy.util import get_package_path, is_package

from ..formats.files import files_in
from ..formats.values import parse_json
from ..formats.writing import write_whole
from .inputs import InputFile
from .outputs import require_no_input
from .pipelines import SavedPipeline

_STAMP = ".tagged-by.json"  # hidden, so that readers of the folder pass over it


class Shard(NamedTuple):
    source: InputFile
    target: Path
    stamp: Path  # of the results' folder

    @property
    def is_older_than_source(self) -> bool:
        return self.target.exists() and self.target.stat().st_mtime < self.source.path.stat().st_mtime

    @property
    def is_done(self) -> bool:
        """True if the result is newer than its source, and than the last change of pipeline or options."""
        is_current = self.target.exists() and self.target.stat().st_mtime_ns > self.stamp.stat().st_mtime_ns
        return is_current and not self.is_older_than_source


class ResultFolder:
    """The folder of a run's results. Its stamp says what made those that are newer than the stamp."""

    def __init__(self, path: Path, files: list[InputFile], model: SavedPipeline, suffix: str) -> None:
        self._stamp = path / _STAMP
        self.shards = _shards(files, path, suffix)
        options = {repr((file.column, file.format, file.encoding, file.by_line)) for file in files}
        self._maker = {"pipeline": _checksum(model), "reading": sorted(options)}
        self._earlier = parse_json(self._stamp.read_text("utf-8")) if self._stamp.exists() else None
        if isinstance(self._earlier, dict) and self._earlier.get("pipeline") != self._maker["pipeline"]:
            targets = {shard.target for shard in self.shards}
            if kept := [file for file in files_in(path) if file.suffix == f".{suffix}" and file not in targets]:
                raise ValueError(
                    f"{path} has {len(kept):,} results of another pipeline that this run would not replace, such as "
                    f"{kept[0].name}. Give their inputs too, delete them, or give --output a new folder."
                )

    def to_do(self) -> list[Shard]:
        return [shard for shard in self.shards if self._earlier != self._maker or not shard.is_done]

    def stamp(self) -> None:
        """Mark all results as outdated, if another pipeline or other options made them."""
        if self._earlier != self._maker:
            write_whole(self._stamp, json.dumps(self._maker).encode())


def _checksum(model: SavedPipeline) -> str:
    """Hash a pipeline's files, the user's code and answers; or its name, if it has no files on this machine."""
    folder = get_package_path(model.name) if is_package(model.name) else Path(model.name)
    checksum = hashlib.sha256(b"" if folder.is_dir() else model.name.encode())
    for path in [*files_in(folder), *model.other_files]:
        if path.suffix != ".pyc" and path.is_file():
            with open(path, "rb") as file:
                checksum.update(hashlib.file_digest(file, "sha256").digest())
    return checksum.hexdigest()


def _shards(files: list[InputFile], output: Path, suffix: str) -> list[Shard]:
    shards = [shard for file in files for shard in _shards_of(file, output, suffix)]
    target, count = Counter(shard.target for shard in shards).most_common(1)[0]
    if count > 1:
        raise ValueError(f"Several files would be tagged into {target}. Give the folder that holds them all.")
    for path in {shard.source.path for shard in shards}.intersection(shard.target for shard in shards):
        require_no_input(path, [path])
    return shards


def _shards_of(file: InputFile, output: Path, suffix: str) -> Iterator[Shard]:
    given = file.path.resolve()
    if output.is_relative_to(given):
        raise ValueError(f"The results would be read as text the next time. Put --output outside {file.path}.")
    if not given.exists():
        raise FileNotFoundError(f"{file.path} does not exist. Give the path of a file or a folder.")
    for path in replace(file, path=given).texts().paths:
        name = path.relative_to(given) if given.is_dir() else path.name
        source = replace(file, path=path, is_whole=given.is_dir() and not file.by_line)
        yield Shard(source, output / f"{name}.{suffix}", output / _STAMP)
