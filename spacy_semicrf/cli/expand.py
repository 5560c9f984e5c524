"""The command `expand`, which grows a list of names from saved web pages."""

from pathlib import Path
from typing import NamedTuple

import spacy

from ..dictionaries.expansion import FoundName, expand
from ..formats.files import files_in, suffix_of
from ..formats.markup import read_html
from ..formats.tables import format_table
from ..formats.writing import remove_leftovers, write_whole
from .console import say, show
from .inputs import InputFile, corpus_in, list_in
from .outputs import require_no_input

_PAGE_SUFFIXES = (".html", ".htm", ".xhtml")
_DELIMITERS = {".txt": None, ".tsv": "\t", ".csv": ","}  # by the output's suffix


class Seeds(NamedTuple):
    """The sources of the seed names."""

    names: list[str]
    name_list: InputFile | None
    corpus: InputFile | None
    label: str | None
    lang: str

    def read(self) -> list[str]:
        names = list(self.names)
        if self.name_list:
            names += [name for name, _ in list_in(self.name_list).entries]
        if self.corpus:
            names += _names_in_corpus(self.corpus, label=self.label, lang=self.lang)
        if not names:
            raise ValueError(
                "There are no seeds. Give --seed NAME several times, --seeds LIST, or --corpus FILE with --label."
            )
        return names


def _names_in_corpus(file: InputFile, *, label: str | None, lang: str) -> list[str]:
    """Return a corpus's names with a label, which may be left out if the corpus has only one."""
    examples = corpus_in(file, spacy.blank(lang)).examples
    entities = [span for example in examples for span in example.reference.ents]
    labels = sorted({span.label_ for span in entities})
    if not label and len(labels) == 1:
        label = labels[0]
    if label not in labels:
        raise ValueError(f"Set --label to one of the labels in {file.path}: {', '.join(labels) or 'it has none'}.")
    return [span.text for span in entities if span.label_ == label]


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in files_in(path) if suffix_of(file) in _PAGE_SUFFIXES]
    if not files:
        raise ValueError(f"{path} holds no .html file. Save the pages there first.")
    return files


def _as_text(found: list[FoundName], delimiter: str | None) -> str:
    if delimiter is None:
        return "".join(f"{item.name}\n" for item in found)
    rows = [(item.name, f"{item.score:.3f}", str(item.lists)) for item in found]
    return format_table([("name", "score", "lists"), *rows], delimiter)


def run(pages: list[Path], seeds: Seeds, *, output: Path | None, min_seeds: int) -> None:
    suffix = output.suffix.lower() if output else ".txt"
    if suffix not in _DELIMITERS:
        raise ValueError(f"{output}: give --output a name that ends in .txt, .tsv or .csv.")
    names = seeds.read()
    files = [file for path in pages for file in _files(path)]
    if output:
        require_no_input(output, [*files, *(file.path for file in (seeds.name_list, seeds.corpus) if file)])
    found = expand(names, map(read_html, files), min_seeds)
    say(f"Read {len(files):,} HTML page(s)")
    if not found:
        raise ValueError(
            f"No list or table column in the {len(files)} page(s) holds {min_seeds} of the seeds and other names. "
            "Give more seeds, spelt as the pages spell them."
        )
    text = _as_text(found, _DELIMITERS[suffix])
    if output:
        remove_leftovers([output])
        write_whole(output, text.encode())
        say(f"Wrote {len(found):,} names to {output}")
    else:
        show(text.removesuffix("\n"))
