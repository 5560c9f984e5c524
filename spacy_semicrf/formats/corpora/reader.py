"""Reads a labelled corpus in any supported format into spaCy Examples."""

from collections.abc import Callable, Iterator
from pathlib import Path

from spacy.attrs import SENT_START
from spacy.language import Language
from spacy.tokens import Doc, DocBin
from spacy.training import Example
from spacy.util import registry

from ..text import PathName, open_binary, suffix_of
from .conll import read_conll
from .jsonl import read_jsonl

_JSON = (".jsonl", ".json", ".ndjson")
_SUFFIXES = (".spacy", *_JSON, ".conll", ".conllu", ".iob", ".bio", ".bmes", ".tsv", ".txt")


def read_corpus(
    path: PathName, nlp: Language, *, encoding: str | None = None, column: int | None = None
) -> list[Example]:
    """Read a .spacy, JSONL or CoNLL file, or a folder of them. `column` is a CoNLL file's tag column, from 0."""
    files = [Path(path)]
    if files[0].is_dir():
        files = sorted(f for f in files[0].rglob("[!.]*") if f.is_file() and suffix_of(f) in _SUFFIXES)
    examples = [example for file in files for example in _read_file(file, nlp, encoding, column)]
    if not examples:
        raise ValueError(f"{path} holds no examples. Give a .spacy, JSONL or CoNLL file, or a folder of them.")
    return examples


def _read_file(path: Path, nlp: Language, encoding: str | None, column: int | None) -> Iterator[Example]:
    with open_binary(path) as file:
        head = file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").replace(b"\0", b"")
    if suffix_of(path) == ".spacy":
        for reference in _read_docbin(path, nlp):
            yield Example(nlp.make_doc(reference.text) if _has_real_text(reference) else _bare(reference), reference)
    elif suffix_of(path) in _JSON or head.startswith(b'{"'):
        yield from (Example(doc, reference) for doc, reference in read_jsonl(path, nlp, encoding))
    else:
        yield from (Example(_bare(reference), reference) for reference in read_conll(path, nlp.vocab, encoding, column))


def _read_docbin(path: Path, nlp: Language) -> list[Doc]:
    with open_binary(path) as file:
        data = file.read()
    try:
        return list(DocBin().from_bytes(data).get_docs(nlp.vocab))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not a readable .spacy file ({str(error)[:80]}). Convert or copy it again."
        ) from None


def _has_real_text(doc: Doc) -> bool:
    return not doc.has_unknown_spaces


def _bare(reference: Doc) -> Doc:
    """The reference's tokens and sentences, without its entities."""
    doc = Doc(reference.vocab, words=[t.text for t in reference], spaces=[bool(t.whitespace_) for t in reference])
    return doc.from_array([SENT_START], reference.to_array([SENT_START]))  # type: ignore[arg-type]


@registry.readers("spacy_semicrf.Corpus.v1")
def create_reader(
    path: Path | None, encoding: str | None = None, column: int | None = None
) -> Callable[[Language], list[Example]]:
    if path is None:
        raise ValueError("The corpus has no `path`. Set it in the config, or pass --paths.train and --paths.dev.")
    return lambda nlp: read_corpus(path, nlp, encoding=encoding, column=column)
