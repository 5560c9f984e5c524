"""Tells which format a labelled corpus has."""

from collections.abc import Callable, Iterable
from pathlib import Path

from spacy.language import Language
from spacy.training import Example
from spacy.util import registry

from ..text import PathName, open_binary, suffix_of
from .conll import read_conll
from .docbin import read_docbin
from .jsonl import read_jsonl
from .request import CorpusFile

Reader = Callable[[CorpusFile], Iterable[Example]]

_READERS: dict[str, Reader] = {
    ".spacy": read_docbin,
    **dict.fromkeys([".jsonl", ".json", ".ndjson"], read_jsonl),
    **dict.fromkeys([".conll", ".conllu", ".iob", ".bio", ".bmes", ".tsv", ".txt"], read_conll),
}
_MARKS_AND_SPACES = b"\xef\xbb\xbf\xff\xfe \r\n"


def read_corpus(
    path: PathName, nlp: Language, *, encoding: str | None = None, column: int | None = None
) -> list[Example]:
    """Read labelled text for `fit` or `nlp.evaluate`.

    Args:
        path: A .spacy file, a Prodigy or doccano export, CoNLL columns, or a folder of those. Files may be gzipped.
        nlp: Its tokenizer cuts the text, unless the file has only tokens.
        encoding: The files' code page, if it is not Unicode.
        column: A CoNLL file's column of tags, from 0. By default the last that looks like tags.

    Returns:
        An Example for each document or record.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If it holds no examples, or cannot be read for certain. The message names the line and the remedy.
    """
    paths = [Path(path)]
    if Path(path).is_dir():
        paths = sorted(found for found in Path(path).rglob("[!.]*") if found.is_file() and suffix_of(found) in _READERS)
    examples: list[Example] = []
    for file_path in paths:
        examples += _reader_of(file_path)(CorpusFile(file_path, nlp, encoding=encoding, column=column))
    if not examples:
        raise ValueError(f"{path} holds no examples. Give a .spacy, JSONL or CoNLL file, or a folder of them.")
    return examples


def _reader_of(path: Path) -> Reader:
    reader = _READERS.get(suffix_of(path), read_conll)
    with open_binary(path) as file:
        head = file.read(64).lstrip(_MARKS_AND_SPACES).replace(b"\0", b"")  # also if it is UTF-16
    return read_jsonl if reader is read_conll and head.startswith(b'{"') else reader


@registry.readers("spacy_semicrf.Corpus.v1")
def create_reader(
    path: Path | None, encoding: str | None = None, column: int | None = None
) -> Callable[[Language], list[Example]]:
    """`read_corpus` for the `[corpora]` of a training config."""
    if path is None:
        raise ValueError("The corpus has no `path`. Set it in the config, or pass --paths.train and --paths.dev.")
    return lambda nlp: read_corpus(path, nlp, encoding=encoding, column=column)
