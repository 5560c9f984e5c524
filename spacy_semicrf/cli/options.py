"""The options that several commands take, and the look of their help."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from .console import plain_messages

RESOURCES, PRETRAINED = "Lists, patterns and raw text", "Pretrained knowledge"
SETTINGS, READING = "Settings", "Reading files"


class Command(TyperCommand):
    """A command with plain messages. Its help has the options in groups, and ends with its epilog as an example."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let `--encoder` stand without a name, which typer does not offer."""
        following = [*args[1:], "-"]
        is_bare = (word == "--encoder" and after.startswith("-") for word, after in zip(args, following, strict=False))
        return super().parse_args(
            ctx, ["--encoder=" if bare else word for word, bare in zip(args, is_bare, strict=True)]
        )

    def invoke(self, ctx: Any) -> Any:
        with plain_messages():
            return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (parameter for parameter in self.get_params(ctx) if parameter.param_type_name == "argument")
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list, Arguments=[], Options=[])
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                if parameter.param_type_name == "argument":
                    groups["Arguments"].append((parameter.metavar or record[0], record[1]))
                else:
                    groups[getattr(parameter, "rich_help_panel", None) or "Options"].append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  python -m spacy semicrf {self.name} {self.epilog}\n")


def option(metavar: str, help: str, group: str | None = None, *names: str, **settings: Any) -> Any:
    return Option(*names, metavar=metavar, help=help, rich_help_panel=group, **settings)


Model = Annotated[str, Argument(metavar="MODEL", help="A trained pipeline: its folder or package name")]
Page = Annotated[Path | None, option("FILE", "Write a self-contained page here")]

Dictionaries = Annotated[
    list[str] | None,
    option(
        "FILE",
        "A list of names. May be repeated. Options follow the path: FILE,column=C,id_column=C,label=L,"
        "label_column=C,former_id_column=C,weight_column=C,context_columns=C+C",
        RESOURCES,
    ),
]
Patterns = Annotated[
    list[str] | None,
    option("FILE", "EntityRuler's patterns, or objects with a label and a regex, as JSONL. May be repeated", RESOURCES),
]
Reviews = Annotated[str | None, option("FILE", "A sheet of answers about names, as `review` writes it")]
NameColumn = Annotated[
    str | None, option("COLUMN", "Where lists that are tables have the names: a heading, or a number from 0", RESOURCES)
]
IdColumn = Annotated[str | None, option("COLUMN", "Where they have the ids", RESOURCES)]
Unlabelled = Annotated[
    str | None, option("FILE", "Raw text to learn similar words from: lines, JSON, CSV, or a folder", RESOURCES)
]
Encoder = Annotated[
    str | None, option("[NAME]", "Use a pretrained network: the default, or a Hugging Face name or folder", PRETRAINED)
]

Language = Annotated[str | None, option("CODE", "Language of the tokenizer. By default en", SETTINGS)]
Config = Annotated[Path | None, option("FILE", "A spaCy config with a [components.semicrf_ner] block", SETTINGS)]
Base = Annotated[str | None, option("MODEL", "A pipeline to add the component to, or whose own to renew", SETTINGS)]
BeforeNer = Annotated[
    bool, Option("--before-ner", help="Put the component before the base's ner, and not last", rich_help_panel=SETTINGS)
]
Code = Annotated[Path | None, option("FILE", "Python file with your registered functions", SETTINGS, "--code", "-c")]
Seed = Annotated[int | None, option("N", "The same seed and data give the same model. By default 0", SETTINGS)]

Encoding = Annotated[str | None, option("NAME", "Code page of files that are not Unicode, such as cp1250", READING)]
Format = Annotated[str | None, option("NAME", "Format of the labelled text, in place of what it looks like", READING)]
TagColumn = Annotated[
    str | None, option("COLUMN", "Where the labelled text has its tags: a heading, a key, or a number from 0", READING)
]
TagNames = Annotated[str | None, option("NAMES", "Names of tags that are numbers, in order: O,B-PER,I-PER", READING)]

RawFiles = Annotated[
    list[str] | None,
    Argument(metavar="[FILE]...", help="Raw text: lines, JSON, JSONL, CSV, or folders. By default standard input"),
]
RawFormat = Annotated[
    str | None, option("NAME", "lines, whole, json or table, in place of what the files look like", READING)
]
TextColumn = Annotated[
    str | None, option("COLUMN", "Where the records have their text: a key, a heading, or a number from 0", READING)
]
ByLine = Annotated[
    bool, Option("--by-line", help="In folders too, each line of a .txt file is a text", rich_help_panel=READING)
]
