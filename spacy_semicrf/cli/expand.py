"""`spacy semicrf expand`."""

import csv
import io
import sys
from pathlib import Path

import spacy

from ..dictionaries.expansion import expand
from ..formats.corpora.reader import read_corpus
from ..formats.lists.reader import read_list
from ..formats.lists.tables import Column
from ..formats.saved.container import write_whole
from ..formats.text import open_binary, suffix_of


def gather_seeds(
    names: list[str],
    seeds: Path | None,
    corpus: Path | None,
    label: str | None,
    lang: str,
    column: Column,
    encoding: str | None,
) -> list[str]:
    if seeds:
        names = names + [name for name, _ in read_list(seeds, column=column, label=label, encoding=encoding)]
    if corpus:
        entities = [
            span
            for example in read_corpus(corpus, spacy.blank(lang), encoding=encoding)
            for span in example.reference.ents
        ]
        labels = sorted({span.label_ for span in entities})
        if label not in labels and (label or len(labels) != 1):
            raise ValueError(f"Set --label to one of the labels in {corpus}: {', '.join(labels) or 'it has none'}.")
        names = names + [span.text for span in entities if label in (None, span.label_)]
    if not names:
        raise ValueError(
            "There are no seeds. Give --seed NAME several times, --seeds LIST, or --corpus FILE with --label."
        )
    return names


def _page(path: Path) -> bytes | str:
    """Text if it is UTF-8; otherwise the parser follows the page's own declaration."""
    with open_binary(path) as file:
        data = file.read()
    try:
        return data if b"\0" in data else data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data


def run(pages: list[Path], seeds: list[str], output: Path | None, min_seeds: int) -> None:
    if output and output.suffix.lower() not in (".txt", ".tsv", ".csv"):
        raise ValueError(f"{output}: give --output a name that ends in .txt, .tsv or .csv.")
    files = []
    for path in pages:
        inside = (
            sorted(f for f in path.rglob("*") if suffix_of(f) in (".html", ".htm", ".xhtml"))
            if path.is_dir()
            else [path]
        )
        if not inside:
            raise ValueError(f"{path} holds no .html file. Save the pages there first.")
        files += inside
    found = expand(seeds, map(_page, files), min_seeds)
    if not found:
        raise ValueError(
            f"No list or table column in the {len(files)} page(s) holds {min_seeds} of the seeds and other names. "
            "Give more seeds, spelt as the pages spell them."
        )
    text = io.StringIO()
    if output and output.suffix.lower() != ".txt":
        writer = csv.writer(text, delimiter="," if output.suffix.lower() == ".csv" else "\t", lineterminator="\n")
        writer.writerows([("name", "score", "lists"), *((name, f"{score:.3f}", lists) for name, score, lists in found)])
    else:
        text.writelines(f"{item.name}\n" for item in found)
    if output:
        write_whole(output, text.getvalue().encode())
        print(f"Wrote {len(found):,} names to {output}", file=sys.stderr)
    else:
        print(text.getvalue(), end="")
