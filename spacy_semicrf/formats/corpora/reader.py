"""Tells which format a labelled corpus has, and reads it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from spacy.language import Language
from spacy.training import Example
from spacy.util import registry

from ...errors import warn
from ..files import PathName, files_in, is_archive, read_archive, read_bytes, suffix_of
from ..report import Report
from ..source import Column, format_of
from ..values import JSON_SUFFIXES
from . import columns, conllu, exports, inline, prodigy, spacy_formats, standoff, tokens, webanno
from .examples import example_of
from .members import with_members_joined
from .offsets import in_characters, with_shift_mended
from .record import CorpusFile, CorpusFormat, Places, Record
from .structured import items_of

# The first that recognises a file reads it, so those with the plainest signs come first.
FORMATS: list[CorpusFormat] = [
    spacy_formats.DOCBIN,
    standoff.BRAT,
    webanno.FORMAT,
    standoff.PUBTATOR,
    inline.RASA,
    prodigy.DOCCANO,  # before the other objects, whose fields it may have imported
    spacy_formats.SPACY_JSON,
    exports.LABEL_STUDIO,
    exports.DATATURKS,
    tokens.GLINER,
    tokens.HUGGING_FACE,
    spacy_formats.PAIRS,
    prodigy.PRODIGY,
    conllu.FORMAT,
    tokens.WORD_TAG,
    columns.FORMAT,
    inline.XML,
]
_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".7z", ".rar")
_ENOUGH_SPANS = 20  # to judge a file's offsets by themselves
_NEVER_RAW = (".spacy", ".conll", ".conllu", ".iob", ".iob2", ".bio", ".bmes", ".ann")
# In a folder, files of the first kind must be corpora. Those of the second may be, and the rest are passed over.
CORPUS_SUFFIXES = (*_NEVER_RAW, *JSON_SUFFIXES, ".tsv", ".txt")
_POSSIBLE_SUFFIXES = (".csv", ".xml", ".yml", ".yaml", ".py", ".pubtator", ".md")


class LoadedCorpus(NamedTuple):
    examples: list[Example]
    description: str  # the format, and the choices that its reader made
    places: list[Places]  # per Example


def read_corpus(
    path: PathName,
    nlp: Language,
    *,
    encoding: str | None = None,
    column: Column = None,
    format: str | None = None,
    tag_names: Sequence[str] | None = None,
) -> list[Example]:
    """Read labelled text for `fit` or `nlp.evaluate`.

    Args:
        path: A file as spaCy or a labelling tool writes it (docs/files.md lists them), or a folder or a zip archive
            of such. Files may be gzipped.
        nlp: Its tokenizer cuts the text, unless the file has only tokens.
        encoding: The files' code page, if it is not Unicode.
        column: The number (from 0), heading or key of the tags or spans. By default those with the outer entities.
        format: The name of the format, in place of what the file looks like.
        tag_names: The names of tags that are numbers, in order from 0.

    Returns:
        An Example for each document or record.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If it holds no examples, or cannot be read for certain. The message names the lines and the remedy.
    """
    return load_corpus(path, nlp, encoding=encoding, column=column, format=format, tag_names=tag_names).examples


def load_corpus(
    path: PathName,
    nlp: Language,
    *,
    encoding: str | None = None,
    column: Column = None,
    format: str | None = None,
    tag_names: Sequence[str] | None = None,
) -> LoadedCorpus:
    """Read a corpus as `read_corpus` does, with what the commands tell about it."""
    if isinstance(tag_names, str):
        tag_names = [name.strip() for name in tag_names.split(",")]
    examples: list[Example] = []
    places: list[Places] = []
    described: list[str] = []
    with Report() as report:
        given = CorpusFile(
            path=Path(path),
            nlp=nlp,
            encoding=encoding,
            report=report,
            column=column,
            tag_names=tag_names,
            format=format,
        )
        ready: dict[Path, list[Example]] = {}
        records: dict[Path, list[Record]] = {}
        for file in _files_of(given):
            chosen = format_of(file, FORMATS, format) or _to_name_the_fault(file)
            found = list(chosen.read(file))
            ready[file.path] = [each for each in found if isinstance(each, Example)]
            records[file.path] = [each for each in found if isinstance(each, Record)]
            described += [chosen.name, *file.details]
        read: list[tuple[Path, Record | Example]] = []
        for file_path, mended in _with_shifts_mended(records).items():
            read += [(file_path, example) for example in ready[file_path]]
            read += [(file_path, record) for record in in_characters(mended, report)]
        for example, its_places in _examples(read, nlp, report):
            examples.append(example)
            places.append(its_places)
    if not examples:
        raise ValueError(f"{path} holds no examples that were labelled. Check the file, or set `format`.")
    _warn_of_case_variants(path, examples)
    return LoadedCorpus(examples, ", ".join(dict.fromkeys(described)), places)


def is_corpus(path: Path, nlp: Language, *, encoding: str | None) -> bool:
    """Return True if the path holds labelled data, and not just raw text."""
    given = CorpusFile(path=path, nlp=nlp, encoding=encoding, report=Report(), column=None, tag_names=None)
    return any(file.suffix in _NEVER_RAW or _is_recognised(file) for file in _files_of(given))


def _is_recognised(file: CorpusFile) -> bool:
    try:
        return format_of(file, FORMATS, None) is not None
    except ValueError:
        return False


def _files_of(given: CorpusFile) -> Iterable[CorpusFile]:
    return _files_in_folder(given) if given.path.is_dir() or is_archive(given.path) else [given]


def _files_in_folder(folder: CorpusFile) -> Iterator[CorpusFile]:
    """Yield the files of a folder or an archive that hold labelled text."""
    contents = dict.fromkeys(files_in(folder.path)) if folder.path.is_dir() else read_archive(folder.path)
    brat_folders = {path.parent for path in contents if suffix_of(path) == ".ann"}
    if brat_folders and not folder.path.is_dir():
        raise ValueError(f"{folder.path} has brat's files, which cannot be read in an archive. Unpack it.")
    for path, content in contents.items():
        file = replace(folder, path=path, content=content)
        if file.suffix in _ARCHIVE_SUFFIXES:
            _require_unpacked(file, contents)
        elif file.suffix == ".txt" and path.parent in brat_folders:
            if standoff.companion(path, ".ann") is None:
                folder.report.remark("texts have no .ann file and were left out", str(path))
        elif file.suffix in CORPUS_SUFFIXES:
            yield file
        elif file.suffix in _POSSIBLE_SUFFIXES:
            if _is_recognised(replace(file, report=Report())):
                yield file
            elif file.suffix != ".md":
                folder.report.remark("files are not labelled text in a known format, and were left out", str(path))


def _require_unpacked(archive: CorpusFile, beside: Iterable[Path]) -> None:
    """Refuse an archive among other files, unless it was unpacked there. It may be more text, or an old copy."""
    if archive.content is None and is_archive(archive.path):
        members = read_archive(archive.path)
        names = {path.name for path in members}
        if set(members.values()) <= {read_bytes(path) for path in beside if path.name in names}:
            return
    raise ValueError(
        f"{archive.path} is an archive among other files. Take it out, and unpack it if its files are to be read."
    )


def _to_name_the_fault(file: CorpusFile) -> CorpusFormat:
    """Return the nearest format to a file that none recognises. Its reader can tell what is wrong, and where."""
    return prodigy.PRODIGY if items_of(file) or file.suffix in (*JSON_SUFFIXES, ".py") else columns.FORMAT


def _with_shifts_mended(records: dict[Path, list[Record]]) -> dict[Path, list[Record]]:
    """Mend the offsets of each large file by itself, and those of the small ones together."""
    small = {path: each for path, each in records.items() if sum(len(record.marks) for record in each) < _ENOUGH_SPANS}
    mended = iter(with_shift_mended([record for each in small.values() for record in each]))
    return {
        path: list(islice(mended, len(each)) if path in small else with_shift_mended(each))
        for path, each in records.items()
    }


def _examples(
    read: list[tuple[Path, Record | Example]], nlp: Language, report: Report
) -> Iterator[tuple[Example, Places]]:
    joined = iter(with_members_joined([(path, each) for path, each in read if isinstance(each, Record)], report))
    counts = Counter[Path]()
    for path, each in read:
        if isinstance(each, Example):
            counts[path] += 1
            yield each, Places(path, f"{path}, document {counts[path]}")
        elif version := next(joined):
            with report.checking(version[1].place):
                yield example_of(version[1], nlp, report), Places.of_record(*version)


def _warn_of_case_variants(path: PathName, examples: list[Example]) -> None:
    spellings = defaultdict(set)
    for example in examples:
        for span in example.reference.ents:
            spellings[span.label_.casefold()].add(span.label_)
    if variants := [" and ".join(sorted(labels)) for labels in spellings.values() if len(labels) > 1]:
        warn(
            f"{path} has labels that differ only in case, and each will be learned by itself: {'; '.join(variants)}. "
            "Spell them alike if they mean the same."
        )


@registry.readers("spacy_semicrf.Corpus.v1")
def create_reader(
    path: Path | None,
    encoding: str | None = None,
    column: int | str | None = None,
    format: str | None = None,
    tag_names: list[str] | None = None,
) -> Callable[[Language], list[Example]]:
    """`read_corpus` for the `[corpora]` of a training config."""
    if path is None:
        raise ValueError("The corpus has no `path`. Set it in the config, or pass --paths.train and --paths.dev.")
    return lambda nlp: read_corpus(path, nlp, encoding=encoding, column=column, format=format, tag_names=tag_names)
