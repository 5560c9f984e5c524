"""The commands' arguments. Every `spacy` command imports this, so each of ours imports its own code."""

from pathlib import Path
from typing import Annotated, Any

import typer
from spacy.cli import app
from typer import Argument, Option
from typer.core import TyperCommand

from .console import plain_messages

semicrf = typer.Typer(name="semicrf", help="Train, explain and grow lists for semicrf_ner.", no_args_is_help=True)
app.add_typer(semicrf)

Encoding = Annotated[str | None, Option(help="Code page of input files that are not Unicode, such as cp1250")]
ColumnName = Annotated[
    str | None, Option(help="Column of names in lists that are tables: a heading, or a number from 0")
]
Language = Annotated[str, Option(help="Language code of the tokenizer")]
Format = Annotated[str | None, Option(help="Format of the labelled text, in place of what it looks like")]
TagColumn = Annotated[
    str | None, Option(help="Column of tags in the labelled text: a heading, a key, or a number from 0")
]
TagNames = Annotated[str | None, Option(help="Names of tags that are numbers, in order: O,B-PER,I-PER")]


class _WithBareEncoder(TyperCommand):
    """`--encoder` may stand without a name, which typer does not offer."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        following = [*args[1:], "-"]
        is_bare = (word == "--encoder" and after.startswith("-") for word, after in zip(args, following, strict=False))
        return super().parse_args(
            ctx, ["--encoder=" if bare else word for word, bare in zip(args, is_bare, strict=True)]
        )


@semicrf.command(cls=_WithBareEncoder)
def train(
    output: Annotated[Path, Option("--output", "-o", help="Folder for the trained pipeline")],
    corpus: Annotated[str | None, Argument(help="Labelled text: a labelling tool's export, CoNLL or .spacy")] = None,
    dev: Annotated[str | None, Option(help="Labelled text to score and calibrate on")] = None,
    dictionary: Annotated[
        list[str] | None,
        Option(help="A list of names, with any options: FILE,column=C,id_column=C,label=L. May be repeated"),
    ] = None,
    unlabelled: Annotated[str | None, Option(help="Raw text: lines, JSON, CSV, or a folder of .txt files")] = None,
    encoder: Annotated[
        str | None,
        Option(metavar="[NAME]", help="Use a pretrained network: the default, or a Hugging Face name or folder"),
    ] = None,
    texts: Annotated[
        str | None, Option(help="Raw text for a teacher to label; the fast student is what is saved")
    ] = None,
    teacher: Annotated[
        str | None, Option(help="A saved pipeline to be that teacher; without it, --encoder trains one")
    ] = None,
    lang: Language = "en",
    column: ColumnName = None,
    id_column: Annotated[str | None, Option(help="Column of ids in those tables")] = None,
    encoding: Encoding = None,
    format: Format = None,
    tag_column: TagColumn = None,
    tag_names: TagNames = None,
    seed: int = 0,
) -> None:
    """Train a pipeline from files, in one step."""
    from . import train as train_command
    from .inputs import Flags, column_of

    with plain_messages():
        flags = Flags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
        inputs = train_command.Inputs(
            corpus=flags.corpus(corpus) if corpus else None,
            dev=flags.corpus(dev) if dev else None,
            dictionaries=[flags.name_list(argument) for argument in dictionary or ()],
            unlabelled=flags.raw_text(unlabelled) if unlabelled else None,
            encoder=encoder,
            texts=flags.raw_text(texts) if texts else None,
            teacher=teacher,
            column=column_of(column),
            id_column=column_of(id_column),
        )
        train_command.run(inputs, output, lang=lang, seed=seed)


@semicrf.command()
def explain(
    model: Annotated[str, Argument(help="A trained pipeline: its folder or package name")],
    text: Annotated[str, Argument(metavar="TEXT_OR_FILE", help="Text, a file of text, or a labelled corpus")],
    html: Annotated[Path | None, Option(help="Write a self-contained page here instead of printing")] = None,
    limit: Annotated[int, Option(min=1, help="The most documents to show; those with errors come first")] = 100,
    encoding: Encoding = None,
    format: Format = None,
    tag_column: TagColumn = None,
    tag_names: TagNames = None,
) -> None:
    """Show why entities were found, and why others were not."""
    from . import explain as explain_command
    from .inputs import Flags

    with plain_messages():
        flags = Flags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
        explain_command.run(model, text, flags, html=html, limit=limit)


@semicrf.command()
def expand(
    pages: Annotated[list[Path], Argument(help="Saved HTML pages, or folders of them")],
    seed: Annotated[list[str] | None, Option(help="A seed name; may be repeated")] = None,
    seeds: Annotated[str | None, Option(help="A list of seed names")] = None,
    corpus: Annotated[str | None, Option(help="A labelled corpus whose entities are the seeds")] = None,
    label: Annotated[str | None, Option(help="The label of those entities")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .txt, .tsv or .csv list to write; else print")
    ] = None,
    min_seeds: Annotated[int, Option(min=1, help="The fewest seeds that a list or column must hold")] = 2,
    lang: Language = "en",
    column: ColumnName = None,
    encoding: Encoding = None,
    format: Format = None,
    tag_column: TagColumn = None,
    tag_names: TagNames = None,
) -> None:
    """Grow a list of names from saved web pages. Opens no network connection."""
    from . import expand as expand_command
    from .inputs import Flags

    with plain_messages():
        flags = Flags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
        sources = expand_command.Seeds(
            names=seed or [],
            name_list=flags.name_list(seeds, column=column, label=label) if seeds else None,
            corpus=flags.corpus(corpus) if corpus else None,
            label=label,
            lang=lang,
        )
        expand_command.run(pages, sources, output=output, min_seeds=min_seeds)
