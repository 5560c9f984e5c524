"""`spacy semicrf expand`."""

import csv
import io
import sys
from pathlib import Path

import spacy

from ..dictionaries.expansion import Found, expand
from ..formats.corpora.reader import read_corpus
from ..formats.lists.reader import read_list
from ..formats.lists.request import Column
from ..formats.saved.container import write_whole
from ..formats.text import open_binary, suffix_of

_PAGE_SUFFIXES = (".html", ".htm", ".xhtml")
_DELIMITERS = {".txt": None, ".tsv": "\t", ".csv": ","}  # by the output's suffix


def names_in_list(path: Path, *, column: Column, label: str | None, encoding: str | None) -> list[str]:
    return [name for name, _ in read_list(path, column=column, label=label, encoding=encoding)]


def names_in_corpus(path: Path, *, label: str | None, lang: str, encoding: str | None) -> list[str]:
    """The label may be left out if the corpus has only one."""
    examples = read_corpus(path, spacy.blank(lang), encoding=encoding)
    entities = [span for example in examples for span in example.reference.ents]
    labels = sorted({span.label_ for span in entities})
    if not label and len(labels) == 1:
        label = labels[0]
    if label not in labels:
        raise ValueError(f"Set --label to one of the labels in {path}: {', '.join(labels) or 'it has none'}.")
    return [span.text for span in entities if span.label_ == label]


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.rglob("*") if suffix_of(file) in _PAGE_SUFFIXES)
    if not files:
        raise ValueError(f"{path} holds no .html file. Save the pages there first.")
    return files


def _page(path: Path) -> bytes | str:
    """Text if it is UTF-8; otherwise the parser follows the page's own declaration."""
    with open_binary(path) as file:
        data = file.read()
    try:
        return data if b"\0" in data else data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data


def _as_text(found: list[Found], delimiter: str | None) -> str:
    if delimiter is None:
        return "".join(f"{item.name}\n" for item in found)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(("name", "score", "lists"))
    writer.writerows((item.name, f"{item.score:.3f}", item.lists) for item in found)
    return text.getvalue()


def run(pages: list[Path], seeds: list[str], *, output: Path | None, min_seeds: int) -> None:
    if not seeds:
        raise ValueError(
            "There are no seeds. Give --seed NAME several times, --seeds LIST, or --corpus FILE with --label."
        )
    suffix = output.suffix.lower() if output else ".txt"
    if suffix not in _DELIMITERS:
        raise ValueError(f"{output}: give --output a name that ends in .txt, .tsv or .csv.")
    files = [file for path in pages for file in _files(path)]
    found = expand(seeds, map(_page, files), min_seeds)
    if not found:
        raise ValueError(
            f"No list or table column in the {len(files)} page(s) holds {min_seeds} of the seeds and other names. "
            "Give more seeds, spelt as the pages spell them."
        )
    text = _as_text(found, _DELIMITERS[suffix])
    if output:
        write_whole(output, text.encode())
        print(f"Wrote {len(found):,} names to {output}", file=sys.stderr)
    else:
        print(text, end="")
