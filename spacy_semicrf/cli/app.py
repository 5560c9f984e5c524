"""The commands' arguments. Every `spacy` command imports this, so each of ours imports its own code."""

from pathlib import Path
from typing import Annotated

import typer
from spacy.cli import app
from typer import Argument, Option

from . import options
from .options import PRETRAINED, RESOURCES, Command, option

semicrf = typer.Typer(
    name="semicrf", help="Train, check and run named entity models with semicrf_ner.", no_args_is_help=True
)
app.add_typer(semicrf)

_CORPORA = "Labelled text: labelling tools' exports, CoNLL or .spacy. Of a repeated text, the last file's labels count"


@semicrf.command(cls=Command, epilog="labelled.jsonl --dictionary cities.csv --output model")
def train(
    output: Annotated[Path, option("FOLDER", "Where to save the trained pipeline", None, "--output", "-o")],
    corpora: Annotated[list[str] | None, Argument(metavar="CORPUS...", help=_CORPORA)] = None,
    dev: Annotated[str | None, option("FILE", "Other labelled text, to score and calibrate on")] = None,
    cross_validate: Annotated[bool, Option(help="Without --dev, score on held-out parts of the corpus")] = True,
    dictionary: options.Dictionaries = None,
    patterns: options.Patterns = None,
    column: options.NameColumn = None,
    id_column: options.IdColumn = None,
    unlabelled: options.Unlabelled = None,
    encoder: options.Encoder = None,
    texts: Annotated[
        str | None,
        option("FILE", "Raw text for a teacher to label, or else for the labelled lists and patterns", RESOURCES),
    ] = None,
    reviews: options.Reviews = None,
    teacher: Annotated[
        str | None,
        option(
            "MODEL", "A saved pipeline to label --texts; --encoder trains one. Its fast student is saved", PRETRAINED
        ),
    ] = None,
    lang: options.Language = None,
    config: options.Config = None,
    base: options.Base = None,
    before_ner: options.BeforeNer = False,
    code: options.Code = None,
    seed: options.Seed = None,
    encoding: options.Encoding = None,
    format: options.Format = None,
    tag_column: options.TagColumn = None,
    tag_names: options.TagNames = None,
) -> None:
    """Train a pipeline from files, and say how good it is."""
    from . import train as command
    from .inputs import ReadingFlags, ResourceFiles, review_sheet
    from .pipelines import PipelineFlags

    flags = ReadingFlags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
    inputs = command.Inputs(
        corpora=list(map(flags.corpus, corpora or ())),
        dev=flags.corpus(dev) if dev else None,
        resources=ResourceFiles.of(flags, dictionary, patterns, unlabelled, column=column, id_column=id_column),
        encoder=encoder,
        texts=flags.raw_text(texts) if texts else None,
        teacher=teacher,
        reviews=review_sheet(reviews),
        settings=PipelineFlags(lang=lang, config=config, base=base, code=code, seed=seed, before_ner=before_ner),
    )
    command.run(inputs, output, cross_validate=cross_validate)


@semicrf.command(cls=Command, epilog="model tickets.csv --output tagged.jsonl")
def tag(
    model: options.Model,
    files: options.RawFiles = None,
    output: Annotated[
        Path | None, option("FILE", "A .jsonl, .csv or .spacy file. By default standard output", None, "--output", "-o")
    ] = None,
    output_format: Annotated[
        str | None, option("NAME", "jsonl, csv or spacy, in place of what the output's name says")
    ] = None,
    n_process: Annotated[
        int | None, option("N", "How many processes tag; -1 for one on each core", "Large jobs", "--n-process", "-n")
    ] = None,
    scheduler: Annotated[
        str | None,
        option(
            "ADDRESS",
            "Run on this Dask scheduler, or on a new one with 'local'. --output is then a folder, with a result for "
            "each file, and a rerun skips those that are done",
            "Large jobs",
        ),
    ] = None,
    reviews: options.Reviews = None,
    code: options.Code = None,
    column: options.TextColumn = None,
    by_line: options.ByLine = False,
    format: options.RawFormat = None,
    encoding: options.Encoding = None,
) -> None:
    """Find the entities in raw text, with their ids and confidences."""
    from . import tag as command
    from .inputs import raw_files, review_sheet
    from .pipelines import SavedPipeline

    pipeline = SavedPipeline(model, code, review_sheet(reviews))
    sources = raw_files(files, column=column, format=format, encoding=encoding, by_line=by_line)
    writer = command.writer_name(output_format, None if scheduler else output)
    if scheduler:
        from . import cluster

        cluster.run(pipeline, sources, output, writer=writer, scheduler=scheduler, workers=n_process)
    else:
        command.run(pipeline, sources, output, writer=writer, processes=n_process)


@semicrf.command(cls=Command, epilog="model tickets.csv --output review.csv")
def review(
    model: options.Model,
    files: Annotated[list[str], Argument(metavar="FILE...", help="Raw text: lines, JSON, JSONL, CSV, or folders")],
    output: Annotated[
        str,
        option("FILE", "The sheet of answers, .csv or .xlsx. Those that it has already stay", None, "--output", "-o"),
    ],
    count: Annotated[
        int | None, option("N", "Ask nothing, but add so many rows to fill in", None, "--count", "-n", min=1)
    ] = None,
    code: options.Code = None,
    column: options.TextColumn = None,
    by_line: options.ByLine = False,
    format: options.RawFormat = None,
    encoding: options.Encoding = None,
) -> None:
    """Answer yes or no for the names that matter most."""
    from . import review as command
    from .inputs import ReadingFlags, raw_files
    from .pipelines import SavedPipeline

    pool = raw_files(files, column=column, format=format, encoding=encoding, by_line=by_line)
    command.run(SavedPipeline(model, code), pool, ReadingFlags(encoding=None).patterns(output), count=count)


@semicrf.command(cls=Command, epilog="old new tickets.csv --output changes.csv")
def diff(
    old: Annotated[str, Argument(metavar="OLD", help="A pipeline: its folder or package name")],
    new: Annotated[str, Argument(metavar="NEW", help="The pipeline to compare with it")],
    texts: Annotated[str, Argument(metavar="TEXTS", help="Raw text, or a labelled corpus to judge the changes by")],
    output: Annotated[
        Path | None, option("FILE", "Write all changes to a .csv or .tsv", None, "--output", "-o")
    ] = None,
    limit: Annotated[int, option("N", "The most changes to print", min=0)] = 30,
    code: options.Code = None,
    column: options.TextColumn = None,
    encoding: options.Encoding = None,
    format: options.Format = None,
    tag_column: options.TagColumn = None,
    tag_names: options.TagNames = None,
) -> None:
    """Say by name what changes between two pipelines."""
    from . import diff as command
    from .inputs import ReadingFlags
    from .pipelines import SavedPipeline

    flags = ReadingFlags(encoding=encoding, format=format, tag_column=tag_column or column, tag_names=tag_names)
    command.run(SavedPipeline(old, code), SavedPipeline(new, code), flags.corpus(texts), output, limit=limit)


@semicrf.command(cls=Command, epilog="model labelled.jsonl --html errors.html")
def explain(
    model: options.Model,
    text: Annotated[str, Argument(metavar="TEXT_OR_FILE", help="Text, a file of text, or a labelled corpus")],
    html: options.Page = None,
    limit: Annotated[int, option("N", "The most documents to show; those with errors come first", min=1)] = 100,
    details: Annotated[bool, Option("--details", help="Print every piece of evidence, not only the chief")] = False,
    reviews: options.Reviews = None,
    code: options.Code = None,
    encoding: options.Encoding = None,
    format: options.Format = None,
    tag_column: options.TagColumn = None,
    tag_names: options.TagNames = None,
) -> None:
    """Show why entities were found, and why others were not."""
    from . import explain as command
    from .inputs import ReadingFlags, review_sheet
    from .pipelines import SavedPipeline

    pipeline = SavedPipeline(model, code, review_sheet(reviews))
    flags = ReadingFlags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
    command.run(pipeline, text, flags, html=html, limit=limit, details=details)


@semicrf.command(cls=Command, epilog="model tickets.csv --count 50 --tool doccano --output next.jsonl")
def choose(
    model: options.Model,
    files: options.RawFiles = None,
    count: Annotated[int, option("N", "How many texts to pick", None, "--count", "-n", min=1)] = 50,
    tool: Annotated[str, option("NAME", "Write tasks for prodigy, doccano or label-studio")] = "prodigy",
    output: Annotated[
        Path | None, option("FILE", "The file to import there. By default standard output", None, "--output", "-o")
    ] = None,
    labelled: Annotated[
        list[str] | None,
        option("FILE", "Labelled text to leave out, beside what the model was trained on. May be repeated"),
    ] = None,
    passages: Annotated[
        bool, Option("--passages", help="Offer a few sentences of a long text, with their source and offset")
    ] = False,
    reviews: options.Reviews = None,
    code: options.Code = None,
    column: options.TextColumn = None,
    by_line: options.ByLine = False,
    format: options.RawFormat = None,
    encoding: options.Encoding = None,
) -> None:
    """Pick the texts most worth labelling next, and pre-tag them."""
    from . import choose as command
    from .inputs import ReadingFlags, raw_files, review_sheet
    from .pipelines import SavedPipeline

    pipeline = SavedPipeline(model, code, review_sheet(reviews))
    pool = raw_files(files, column=column, format=format, encoding=encoding, by_line=by_line)
    corpora = list(map(ReadingFlags(encoding=encoding).corpus, labelled or ()))
    command.run(pipeline, pool, output, count=count, tool=tool, labelled=corpora, passages=passages)


@semicrf.command(cls=Command, epilog="labelled.jsonl --dictionary cities.csv --html doubts.html")
def audit(
    corpora: Annotated[list[str], Argument(metavar="CORPUS...", help=_CORPORA)],
    html: options.Page = None,
    limit: Annotated[int, option("N", "The most doubts to print, and documents to put on the page", min=1)] = 30,
    dictionary: options.Dictionaries = None,
    patterns: options.Patterns = None,
    column: options.NameColumn = None,
    id_column: options.IdColumn = None,
    unlabelled: options.Unlabelled = None,
    encoder: options.Encoder = None,
    lang: options.Language = None,
    config: options.Config = None,
    base: options.Base = None,
    code: options.Code = None,
    seed: options.Seed = None,
    encoding: options.Encoding = None,
    format: options.Format = None,
    tag_column: options.TagColumn = None,
    tag_names: options.TagNames = None,
) -> None:
    """Find the labels that are most likely wrong."""
    from . import audit as command
    from .inputs import ReadingFlags, ResourceFiles
    from .pipelines import PipelineFlags

    flags = ReadingFlags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
    command.run(
        list(map(flags.corpus, corpora)),
        ResourceFiles.of(flags, dictionary, patterns, unlabelled, column=column, id_column=id_column),
        PipelineFlags(lang=lang, config=config, base=base, code=code, seed=seed),
        encoder=encoder,
        html=html,
        limit=limit,
    )


@semicrf.command(cls=Command, epilog="pages --seed Oslo --seed Rome --output cities.tsv")
def expand(
    pages: Annotated[list[Path], Argument(metavar="PAGE...", help="Saved HTML pages, or folders of them")],
    output: Annotated[
        Path | None, option("FILE", "A .txt, .tsv or .csv list. By default standard output", None, "--output", "-o")
    ] = None,
    min_seeds: Annotated[int, option("N", "The fewest seeds that a list or column must hold", min=1)] = 2,
    seed: Annotated[list[str] | None, option("NAME", "A name of the kind wanted. May be repeated", "Seeds")] = None,
    seeds: Annotated[str | None, option("FILE", "A list of such names", "Seeds")] = None,
    column: Annotated[str | None, option("COLUMN", "Where that list has them, if it is a table", "Seeds")] = None,
    corpus: Annotated[str | None, option("FILE", "Labelled text whose entities are the seeds", "Seeds")] = None,
    label: Annotated[str | None, option("LABEL", "The label of those entities", "Seeds")] = None,
    lang: options.Language = None,
    encoding: options.Encoding = None,
    format: options.Format = None,
    tag_column: options.TagColumn = None,
    tag_names: options.TagNames = None,
) -> None:
    """Grow a list of names from saved web pages. Opens no network connection."""
    from . import expand as command
    from .inputs import ReadingFlags

    flags = ReadingFlags(encoding=encoding, format=format, tag_column=tag_column, tag_names=tag_names)
    sources = command.Seeds(
        names=seed or [],
        name_list=flags.name_list(seeds, column=column, label=label) if seeds else None,
        corpus=flags.corpus(corpus) if corpus else None,
        label=label,
        lang=lang or "en",
    )
    command.run(pages, sources, output=output, min_seeds=min_seeds)
