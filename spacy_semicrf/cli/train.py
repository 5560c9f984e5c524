"""`spacy semicrf train`."""

import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import spacy
from spacy.language import Language
from spacy.training import Example

from ..formats.corpora.examples import WRONG_SPANS_KEY
from ..formats.opening import stem_of
from ..formats.source import Column
from ..pipe.tokenising import adapt_tokenizer
from .console import say, show
from .inputs import InputFile, entries_in, examples_in, texts_in
from .outputs import prepare_folder, save_pipeline


class Inputs(NamedTuple):
    """The files to learn from."""

    corpus: InputFile
    dev: InputFile | None
    dictionaries: list[InputFile]
    unlabelled: InputFile | None
    column: Column  # of the lists that name none of their own
    id_column: Column

    @property
    def paths(self) -> list[Path]:
        return [file.path for file in (self.corpus, self.dev, self.unlabelled, *self.dictionaries) if file]


def run(inputs: Inputs, output: Path, *, lang: str, seed: int) -> None:
    prepare_folder(output, inputs.paths)
    lists = _by_name(inputs.dictionaries)
    nlp = spacy.blank(lang)
    ner: Any = nlp.add_pipe("semicrf_ner", config={"incorrect_spans_key": WRONG_SPANS_KEY, "seed": seed})
    examples = examples_in(inputs.corpus, nlp)
    dev = examples_in(inputs.dev, nlp) if inputs.dev else []
    for change in adapt_tokenizer(nlp, [*examples, *dev]):
        say(f"So that the entities line up with its tokens, the tokenizer now {change}")
    if _has_inner_sentences(examples):
        nlp.add_pipe("sentencizer", first=True)
    _add_resources(ner, lists, inputs)

    say("Training")
    started = time.perf_counter()
    ner.fit(examples, dev=dev)
    say(f"Trained in {time.perf_counter() - started:.1f} s")
    save_pipeline(nlp, output)
    if inputs.dev:
        show(f"Scores on {inputs.dev.path}")
    else:
        show("Scores on the training data, which flatter; give --dev for true ones")
    _print_scores(nlp, dev or examples)
    show(f"Saved the pipeline in {output}")


def _by_name(lists: list[InputFile]) -> dict[str, InputFile]:
    names = [file.name or stem_of(file.path) for file in lists]
    if len(set(names)) < len(names):
        raise ValueError(
            f"Lists are named after their files, and these are not all different: {names}. Put ,name=... after one."
        )
    return dict(zip(names, lists, strict=True))


def _add_resources(ner: Any, lists: dict[str, InputFile], inputs: Inputs) -> None:
    for name, file in lists.items():
        entries = entries_in(file, column=inputs.column, id_column=inputs.id_column, among_others=len(lists) > 1)
        ner.add_dictionary(name, entries, label=file.label)
    if inputs.unlabelled:
        say(f"Counting contexts in {inputs.unlabelled.path}")
        ner.add_unlabelled(texts_in(inputs.unlabelled))


def _has_inner_sentences(examples: list[Example]) -> bool:
    """A model that learned from documents cut into sentences should get raw text cut likewise."""
    return any(token.is_sent_start for example in examples for token in example.predicted[1:])


def _print_scores(nlp: Language, examples: list[Example]) -> None:
    scores = nlp.evaluate(examples)
    counts = Counter(span.label_ for example in examples for span in example.reference.ents)
    by_label = scores["ents_per_type"] or {}
    rows = [(label, by_label[label], counts[label]) for label in sorted(by_label)]
    rows.append(("all", {measure: scores[f"ents_{measure}"] or 0 for measure in "prf"}, counts.total()))
    width = max(map(len, ["Label", *by_label]))
    show(f"{'Label':{width}}  Precision  Recall      F1  Entities")
    for label, score, count in rows:
        show(f"{label:{width}}  {100 * score['p']:9.1f}  {100 * score['r']:6.1f}  {100 * score['f']:6.1f}  {count:8}")
