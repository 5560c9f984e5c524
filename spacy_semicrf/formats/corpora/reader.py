"""Tells which format a labelled corpus has, and reads it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from spacy.language import Language
from spacy.training import Example
from spacy.util import registry

from ...errors import warn
from ..archives import is_archive
from ..opening import PathName, files_in, suffix_of
from ..report import Report
from ..source import Column, format_of
from ..syntax.json import LINE_SUFFIXES
from . import (
    brat,
    columns,
    conllu,
    dataturks,
    docbin,
    inline_xml,
    label_studio,
    pairs,
    prodigy,
    pubtator,
    rasa,
    spacy_json,
    tokens,
    webanno,
    word_tag,
)
from .examples import example_of
from .members import with_members_joined
from .offsets import in_characters
from .places import Places
from .record import CorpusFile, CorpusFormat, Record
from .structured import items_of

# The first that recognises a file reads it, so those with the plainest signs come first.
FORMATS: list[CorpusFormat] = [
    docbin.FORMAT,
    brat.FORMAT,
    webanno.FORMAT,
    pubtator.FORMAT,
    rasa.FORMAT,
    spacy_json.FORMAT,
    label_studio.FORMAT,
    dataturks.FORMAT,
    tokens.GLINER,
    tokens.HUGGING_FACE,
    pairs.FORMAT,
    prodigy.DOCCANO,
    prodigy.PRODIGY,
    conllu.FORMAT,
    word_tag.FORMAT,
    columns.FORMAT,
    inline_xml.FORMAT,
]
_JSON_SUFFIXES = (".json", *LINE_SUFFIXES)
_NEVER_RAW = (".spacy", ".conll", ".conllu", ".iob", ".iob2", ".bio", ".bmes", ".ann")
# In a folder, files of the first kind must be corpora. Those of the second may be, and the rest are passed over.
CORPUS_SUFFIXES = (*_NEVER_RAW, *_JSON_SUFFIXES, ".tsv", ".txt")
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
        column: The number (from 0), heading or key of the tags. By default those with the outer entities.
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
    """`read_corpus`, with what the commands tell about it."""
    if isinstance(tag_names, str):
        tag_names = [name.strip() for name in tag_names.split(",")]
    examples: list[Example] = []
    places: list[Places] = []
    described: list[str] = []
    with Report() as report:
        given = CorpusFile(
            path=Path(path), nlp=nlp, encoding=encoding, report=report, column=column, tag_names=tag_names
        )
        read: list[tuple[Path, Record | Example]] = []
        for file in _files_of(given):
            chosen = format_of(file, FORMATS, format) or _to_name_the_fault(file)
            read += [(file.path, each) for each in _read(file, chosen)]
            described += [chosen.name, *file.details]
        for example, its_places in _examples(read, nlp, report):
            examples.append(example)
            places.append(its_places)
    if not examples:
        raise ValueError(f"{path} holds no examples that were labelled. Check the file, or set `format`.")
    _warn_of_case_variants(path, examples)
    return LoadedCorpus(examples, ", ".join(dict.fromkeys(described)), places)


def is_corpus(path: Path, nlp: Language, *, encoding: str | None) -> bool:
    """Or else it may be raw text. A folder is one if it has a file that is."""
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
    paths = files_in(folder.path)
    brat_folders = {path.parent for path in paths if suffix_of(path) == ".ann"}
    if brat_folders and not folder.path.is_dir():
        raise ValueError(f"{folder.path} has brat's files, which cannot be read in an archive. Unpack it.")
    for path in paths:
        suffix = suffix_of(path)
        if suffix == ".zip" and is_archive(path):
            folder.report.remark("zip archives were left out (give each by itself)", str(path))
        elif suffix == ".txt" and path.parent in brat_folders:
            if brat.companion(path, ".ann") is None:
                folder.report.remark("texts have no .ann file and were left out", str(path))
        elif suffix in CORPUS_SUFFIXES:
            yield replace(folder, path=path)
        elif suffix in _POSSIBLE_SUFFIXES:
            if _is_recognised(replace(folder, path=path, report=Report())):
                yield replace(folder, path=path)
            elif suffix != ".md":
                folder.report.remark("files are not labelled text in a known format, and were left out", str(path))


def _to_name_the_fault(file: CorpusFile) -> CorpusFormat:
    """The nearest format to a file that none recognises. Its reader can tell what is wrong, and where."""
    return prodigy.PRODIGY if items_of(file) or file.suffix in (*_JSON_SUFFIXES, ".py") else columns.FORMAT


def _read(file: CorpusFile, chosen: CorpusFormat) -> list[Record | Example]:
    read = list(chosen.read(file))
    records = in_characters([record for record in read if isinstance(record, Record)], file.report)
    return [*(example for example in read if isinstance(example, Example)), *records]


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
