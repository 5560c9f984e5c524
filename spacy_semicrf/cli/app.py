"""The commands' arguments. Every `spacy` command imports this, so each of ours imports its own code."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from spacy.cli import app
from typer import Argument, Option

semicrf = typer.Typer(name="semicrf", help="Train, explain and grow lists for semicrf_ner.", no_args_is_help=True)
app.add_typer(semicrf)

Encoding = Annotated[str | None, Option(help="Code page of input files that are not Unicode, such as cp1250")]
ColumnName = Annotated[
    str | None, Option(help="Column of names in lists that are tables: a heading, or a number from 0")
]
Language = Annotated[str, Option(help="Language code of the tokenizer")]


@contextmanager
def _one_line_messages() -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        print("Warning:", str(message).removeprefix("[semicrf_ner] "), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except (ValueError, OSError, ImportError) as error:
            print("Error:", *str(error).split(), file=sys.stderr)
            raise typer.Exit(1) from None


def _column(value: str | None) -> str | int | None:
    return int(value) if value and value.isdecimal() else value


@semicrf.command()
def train(
    corpus: Annotated[Path, Argument(help="Labelled text: .spacy, CoNLL or JSONL")],
    output: Annotated[Path, Option("--output", "-o", help="Folder for the trained pipeline")],
    dev: Annotated[Path | None, Option(help="Labelled text to score and calibrate on")] = None,
    dictionary: Annotated[list[Path] | None, Option(help="A list of names; may be repeated")] = None,
    unlabelled: Annotated[Path | None, Option(help="Raw text, a document per line")] = None,
    lang: Language = "en",
    column: ColumnName = None,
    id_column: Annotated[str | None, Option(help="Column of ids in those tables")] = None,
    encoding: Encoding = None,
    seed: int = 0,
) -> None:
    """Train a pipeline from files, in one step."""
    from . import train as train_command

    with _one_line_messages():
        inputs = train_command.Inputs(
            corpus=corpus,
            dev=dev,
            dictionaries=dictionary or [],
            unlabelled=unlabelled,
            column=_column(column),
            id_column=_column(id_column),
            encoding=encoding,
        )
        train_command.run(inputs, output, lang=lang, seed=seed)


@semicrf.command()
def explain(
    model: Annotated[str, Argument(help="A trained pipeline: its folder or package name")],
    text: Annotated[str, Argument(metavar="TEXT_OR_FILE", help="Text, a file of text, or a labelled corpus")],
    html: Annotated[Path | None, Option(help="Write a self-contained page here instead of printing")] = None,
    limit: Annotated[int, Option(min=1, help="The most documents to show; those with errors come first")] = 100,
    encoding: Encoding = None,
) -> None:
    """Show why entities were found, and why others were not."""
    from . import explain as explain_command

    with _one_line_messages():
        explain_command.run(model, text, html=html, limit=limit, encoding=encoding)


@semicrf.command()
def expand(
    pages: Annotated[list[Path], Argument(help="Saved HTML pages, or folders of them")],
    seed: Annotated[list[str] | None, Option(help="A seed name; may be repeated")] = None,
    seeds: Annotated[Path | None, Option(help="A list of seed names")] = None,
    corpus: Annotated[Path | None, Option(help="A labelled corpus whose entities are the seeds")] = None,
    label: Annotated[str | None, Option(help="The label of those entities")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .txt, .tsv or .csv list to write; else print")
    ] = None,
    min_seeds: Annotated[int, Option(min=1, help="The fewest seeds that a list or column must hold")] = 2,
    lang: Language = "en",
    column: ColumnName = None,
    encoding: Encoding = None,
) -> None:
    """Grow a list of names from saved web pages. Opens no network connection."""
    from . import expand as expand_command

    with _one_line_messages():
        names = list(seed or [])
        if seeds:
            names += expand_command.names_in_list(seeds, column=_column(column), label=label, encoding=encoding)
        if corpus:
            names += expand_command.names_in_corpus(corpus, label=label, lang=lang, encoding=encoding)
        expand_command.run(pages, names, output=output, min_seeds=min_seeds)
