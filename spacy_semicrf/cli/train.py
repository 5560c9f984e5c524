"""`spacy semicrf train`."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import spacy
from spacy.language import Language
from spacy.training import Example

from ..formats.corpora.jsonl import WRONG_SPANS_KEY
from ..formats.corpora.reader import read_corpus
from ..formats.lists.tables import Column
from ..formats.text import suffix_of


def run(
    corpus: Path,
    output: Path,
    dev: Path | None,
    dictionaries: list[Path],
    unlabelled: Path | None,
    lang: str,
    columns: tuple[Column, Column],
    encoding: str | None,
    seed: int,
) -> None:
    _check_output(output, [corpus, dev, unlabelled, *dictionaries])
    names = [Path(path.name.removesuffix(".gz")).stem for path in dictionaries]
    if len(set(names)) < len(names):
        raise ValueError(f"Lists are named after their files, and these are not all different: {names}. Rename one.")
    nlp = spacy.blank(lang)
    ner: Any = nlp.add_pipe("semicrf_ner", config={"incorrect_spans_key": WRONG_SPANS_KEY, "seed": seed})
    examples = read_corpus(corpus, nlp, encoding=encoding)
    held_out = read_corpus(dev, nlp, encoding=encoding) if dev else []
    if _has_inner_sentences(examples):
        nlp.add_pipe("sentencizer", first=True)
    _say(
        f"Read {len(examples):,} examples with {sum(len(e.reference.ents) for e in examples):,} entities from {corpus}"
    )
    for name, path in zip(names, dictionaries, strict=True):
        _say(f"Indexing the list {name!r}")
        column, id_column = (None, None) if suffix_of(path) == ".txt" and len(dictionaries) > 1 else columns
        ner.add_dictionary(name, path, column=column, id_column=id_column, encoding=encoding)
    if unlabelled:
        _say(f"Counting contexts in {unlabelled}")
        ner.add_unlabelled(unlabelled, encoding=encoding)
    _say("Training")
    started = time.perf_counter()
    ner.fit(examples, dev=held_out)
    _say(f"Trained in {time.perf_counter() - started:.1f} s")
    _save(nlp, output)
    print(f"Scores on {dev}" if dev else "Scores on the training data, which flatter; give --dev for true ones")
    _print_table(nlp.evaluate(held_out or examples), held_out or examples)
    print(f"Saved the pipeline in {output}")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _has_inner_sentences(examples: list[Example]) -> bool:
    """A model that learned from documents cut into sentences should get raw text cut likewise."""
    return any(token.is_sent_start for example in examples for token in example.predicted[1:])


def _check_output(output: Path, inputs: list[Path | None]) -> None:
    is_pipeline = (output / "config.cfg").is_file() and (output / "meta.json").is_file()
    if output.exists() and not is_pipeline and (output.is_file() or any(output.iterdir())):
        raise ValueError(f"{output} holds something other than a pipeline. Give --output a new or empty folder.")
    if inside := next(
        (path for path in [*inputs, Path.cwd()] if path and path.resolve().is_relative_to(output.resolve())), None
    ):
        raise ValueError(f"{inside} is inside {output}, which would be replaced. Give --output another folder.")


def _save(nlp: Language, output: Path) -> None:
    """Write beside the folder and then swap, so that a failure leaves an earlier pipeline whole."""
    output = output.resolve()
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{output.name}.", dir=output.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        nlp.to_disk(new)
        try:
            if output.exists():
                output.rename(old)
            new.rename(output)
        finally:
            if old.exists() and not output.exists():
                old.rename(output)
        for extra in old.iterdir() if old.exists() else ():  # such as the user's own notes
            if not (output / extra.name).exists() and extra.name != "sentencizer":
                extra.rename(output / extra.name)


def _print_table(scores: dict[str, Any], examples: list[Example]) -> None:
    gold = [span.label_ for example in examples for span in example.reference.ents]
    rows = [
        (label, s["p"], s["r"], s["f"], gold.count(label))
        for label, s in sorted((scores["ents_per_type"] or {}).items())
    ]
    rows.append(("all", scores["ents_p"] or 0, scores["ents_r"] or 0, scores["ents_f"] or 0, len(gold)))
    width = max(5, *(len(row[0]) for row in rows))
    print(f"{'Label':{width}}  Precision  Recall      F1  Entities")
    for label, precision, recall, f1, count in rows:
        print(f"{label:{width}}  {100 * precision:9.1f}  {100 * recall:6.1f}  {100 * f1:6.1f}  {count:8}")
