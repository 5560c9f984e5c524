"""`spacy semicrf train`."""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import spacy
from spacy.language import Language
from spacy.training import Example

from ..formats.corpora.jsonl import WRONG_SPANS_KEY
from ..formats.corpora.reader import read_corpus
from ..formats.lists.request import Column
from ..formats.text import suffix_of
from ..pipe.tokenising import adapt_tokenizer


class Inputs(NamedTuple):
    """The files to learn from, and how to read them."""

    corpus: Path
    dev: Path | None
    dictionaries: list[Path]
    unlabelled: Path | None
    column: Column
    id_column: Column
    encoding: str | None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.corpus, self.dev, self.unlabelled, *self.dictionaries) if path]


def run(inputs: Inputs, output: Path, *, lang: str, seed: int) -> None:
    _check_output(output, inputs.paths)
    lists = _by_name(inputs.dictionaries)
    nlp = spacy.blank(lang)
    ner: Any = nlp.add_pipe("semicrf_ner", config={"incorrect_spans_key": WRONG_SPANS_KEY, "seed": seed})
    examples = read_corpus(inputs.corpus, nlp, encoding=inputs.encoding)
    dev = read_corpus(inputs.dev, nlp, encoding=inputs.encoding) if inputs.dev else []
    entity_count = sum(len(example.reference.ents) for example in examples)
    _say(f"Read {len(examples):,} examples with {entity_count:,} entities from {inputs.corpus}")
    for change in adapt_tokenizer(nlp, [*examples, *dev]):
        _say(f"So that the entities line up with its tokens, the tokenizer now {change}")
    if _has_inner_sentences(examples):
        nlp.add_pipe("sentencizer", first=True)
    _add_resources(ner, lists, inputs)

    _say("Training")
    started = time.perf_counter()
    ner.fit(examples, dev=dev)
    _say(f"Trained in {time.perf_counter() - started:.1f} s")
    _save(nlp, output)
    print(f"Scores on {inputs.dev}" if dev else "Scores on the training data, which flatter; give --dev for true ones")
    _print_scores(nlp, dev or examples)
    print(f"Saved the pipeline in {output}")


def _by_name(lists: list[Path]) -> dict[str, Path]:
    names = [Path(path.name.removesuffix(".gz")).stem for path in lists]
    if len(set(names)) < len(names):
        raise ValueError(f"Lists are named after their files, and these are not all different: {names}. Rename one.")
    return dict(zip(names, lists, strict=True))


def _add_resources(ner: Any, lists: dict[str, Path], inputs: Inputs) -> None:
    for name, path in lists.items():
        _say(f"Indexing the list {name!r}")
        columns_are_for_others = suffix_of(path) == ".txt" and len(lists) > 1
        columns = {} if columns_are_for_others else {"column": inputs.column, "id_column": inputs.id_column}
        ner.add_dictionary(name, path, encoding=inputs.encoding, **columns)
    if inputs.unlabelled:
        _say(f"Counting contexts in {inputs.unlabelled}")
        ner.add_unlabelled(inputs.unlabelled, encoding=inputs.encoding)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _has_inner_sentences(examples: list[Example]) -> bool:
    """A model that learned from documents cut into sentences should get raw text cut likewise."""
    return any(token.is_sent_start for example in examples for token in example.predicted[1:])


def _check_output(output: Path, inputs: list[Path]) -> None:
    is_pipeline = (output / "config.cfg").is_file() and (output / "meta.json").is_file()
    is_in_use = output.is_file() or (output.is_dir() and any(output.iterdir()))
    if is_in_use and not is_pipeline:
        raise ValueError(f"{output} holds something other than a pipeline. Give --output a new or empty folder.")
    for path in [*inputs, Path.cwd()]:
        if path.resolve().is_relative_to(output.resolve()):
            raise ValueError(f"{path} is inside {output}, which would be replaced. Give --output another folder.")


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


def _print_scores(nlp: Language, examples: list[Example]) -> None:
    scores = nlp.evaluate(examples)
    counts = Counter(span.label_ for example in examples for span in example.reference.ents)
    by_label = scores["ents_per_type"] or {}
    rows = [(label, by_label[label], counts[label]) for label in sorted(by_label)]
    rows.append(("all", {measure: scores[f"ents_{measure}"] or 0 for measure in "prf"}, counts.total()))
    width = max(map(len, ["Label", *by_label]))
    print(f"{'Label':{width}}  Precision  Recall      F1  Entities")
    for label, score, count in rows:
        print(f"{label:{width}}  {100 * score['p']:9.1f}  {100 * score['r']:6.1f}  {100 * score['f']:6.1f}  {count:8}")
