"""Writes the commands' results so that nothing of the user's is lost."""

import glob
import shutil
import sys
import tempfile
from collections.abc import Iterable
from itertools import count
from pathlib import Path

import srsly
from spacy.language import Language
from spacy.strings import StringStore

from ..formats.corpora.standoff import companion
from ..formats.files import files_in
from ..formats.writing import remove_leftovers, replacing
from .console import say, show

STANDARD_INPUT = Path("-")
_SCRATCH_ID = "????????"  # as tempfile makes them


def require_no_input(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write to a file that is being read, by whatever name."""
    for path in inputs if output.exists() else ():
        if any(output.samefile(file) for file in _files_behind(path)):
            raise ValueError(f"{output} is one of the inputs, and would be overwritten. Write to another file.")


def _files_behind(path: Path) -> list[Path]:
    if path == STANDARD_INPUT:
        return [redirected for redirected in [Path("/dev/stdin")] if redirected.is_file()]
    if path.is_dir():
        return [file for file in files_in(path) if file.suffix != ".html"]  # a page there is an earlier result
    if not path.exists():
        return []
    brat_pair = (companion(path, ".ann"), companion(path, ".txt"))
    return [path, *filter(None, brat_pair)] if all(brat_pair) else [path]


def write_stream(chunks: Iterable[bytes], output: Path | None) -> None:
    """Print chunks, or replace a file once all have come. If bad input ends them, they are kept beside it."""
    if output is None:
        _print(chunks)
        return
    if output.is_dir():
        raise ValueError(f"{output} is a folder. Give --output the name of a file.")
    remove_leftovers([output])
    with replacing(output) as file:
        try:
            file.writelines(chunks)
        except ValueError:
            if size := file.seekable() and file.tell():
                file.flush()
                shutil.copyfile(file.name, kept := _free_name(output, "incomplete"))
                say(f"Kept the {size:,} bytes of results so far in {kept}")
            raise
    say(f"Wrote {output}")


def _print(chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        if sys.stdout.isatty():
            show(chunk.decode().replace("\r\n", "\n").removesuffix("\n"))
        else:
            sys.stdout.buffer.write(chunk)
            sys.stdout.flush()


def _free_name(output: Path, remark: str) -> Path:
    paths = (output.with_stem(f"{output.stem}.{remark}{number or ''}") for number in count())
    return next(path for path in paths if not path.exists())


def is_pipeline(folder: Path) -> bool:
    return (folder / "config.cfg").is_file() and (folder / "meta.json").is_file()


def prepare_folder(output: Path, inputs: Iterable[Path]) -> None:
    """Make sure, before training, that `save_pipeline` may replace the folder."""
    _recover(output.resolve())
    is_in_use = output.is_file() or (output.is_dir() and any(output.iterdir()))
    if is_in_use and not is_pipeline(output):
        raise ValueError(f"{output} holds something other than a pipeline. Give --output a new or empty folder.")
    for path in [*inputs, Path.cwd()]:
        if path.resolve().is_relative_to(output.resolve()):
            raise ValueError(f"{path} is inside {output}, which would be replaced. Give --output another folder.")


def _recover(output: Path) -> None:
    """Clear the scratch folders of runs that were killed, and restore an earlier pipeline that one had set aside."""
    left = filter(Path.is_dir, output.parent.glob(f".{glob.escape(output.name)}.{_SCRATCH_ID}"))
    for scratch in sorted(left, key=lambda scratch: -scratch.stat().st_mtime):
        if (old := scratch / "old").exists() and output.exists():
            say(f"An interrupted run left an older pipeline in {old}. Delete it if you have no use for it.")
        elif old.exists():
            old.rename(output)
            say(f"Restored {output}, which an interrupted run had left in {old}")
        if all(each.name == "new" for each in scratch.iterdir()):
            shutil.rmtree(scratch)


def save_pipeline(nlp: Language, output: Path, strings: Iterable[str]) -> None:
    """Write beside the folder and then swap, so that a failure leaves an earlier pipeline whole.

    The saved vocab has only these strings, and not the words of the text that the pipeline has read.
    """
    output = output.resolve()
    output.parent.mkdir(parents=True, exist_ok=True)
    users_own = _not_of_pipeline(output) if is_pipeline(output) else []
    with tempfile.TemporaryDirectory(prefix=f".{output.name}.", dir=output.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        nlp.to_disk(new, exclude=["strings"])
        StringStore(strings).to_disk(new / "vocab" / "strings.json")
        try:
            if output.exists():
                output.rename(old)
            new.rename(output)
        finally:
            if old.exists() and not output.exists():
                old.rename(output)
        for name in users_own:
            if not (output / name).exists():
                (old / name).rename(output / name)


def _not_of_pipeline(folder: Path) -> list[str]:
    """Return the names in a pipeline's folder that are not its components', such as the user's own notes."""
    meta = srsly.read_json(folder / "meta.json")
    components = {*meta.get("components", ()), *meta.get("pipeline", ()), "tokenizer", "vocab"}
    return [path.name for path in folder.iterdir() if path.name not in components]
