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

    corpus: InputFile | None
    dev: InputFile | None
    dictionaries: list[InputFile]
    unlabelled: InputFile | None
    encoder: str | None  # "" for the default one
    texts: InputFile | None
    teacher: str | None
    column: Column  # of the lists that name none of their own
    id_column: Column

    @property
    def paths(self) -> list[Path]:
        files = (self.corpus, self.dev, self.unlabelled, self.texts, *self.dictionaries)
        folders = [Path(name) for name in (self.encoder, self.teacher) if name and Path(name).exists()]
        return [file.path for file in files if file] + folders

    def check(self) -> None:
        if not (self.corpus or self.teacher):
            raise ValueError("There is nothing to learn from. Give a labelled corpus, or --teacher and --texts.")
        if self.teacher and not self.texts:
            raise ValueError("--teacher needs --texts, the raw text that it is to label.")
        if self.texts and bool(self.teacher) == (self.encoder is not None):
            raise ValueError("--texts needs one teacher: a saved one with --teacher, or --encoder to train one.")


def run(inputs: Inputs, output: Path, *, lang: str, seed: int) -> None:
    inputs.check()
    prepare_folder(output, inputs.paths)
    lists = _by_name(inputs.dictionaries)
    nlp = spacy.blank(lang)
    ner: Any = nlp.add_pipe("semicrf_ner", config={"incorrect_spans_key": WRONG_SPANS_KEY, "seed": seed})
    examples = examples_in(inputs.corpus, nlp) if inputs.corpus else []
    dev = examples_in(inputs.dev, nlp) if inputs.dev else []
    for change in adapt_tokenizer(nlp, [*examples, *dev]):
        say(f"So that the entities line up with its tokens, the tokenizer now {change}")
    if _has_inner_sentences(examples):
        nlp.add_pipe("sentencizer", first=True)
    _add_resources(ner, lists, inputs)

    started = time.perf_counter()
    if inputs.texts:
        teacher = spacy.load(inputs.teacher) if inputs.teacher else _trained_teacher(nlp, examples, inputs.encoder)
        say("Training the student")
        ner.fit(examples, dev=dev, texts=texts_in(inputs.texts), teacher=teacher)
    else:
        if inputs.encoder is not None:
            ner.add_encoder(inputs.encoder or None)
        say("Training")
        ner.fit(examples, dev=dev)
    say(f"Trained in {time.perf_counter() - started:.1f} s")
    save_pipeline(nlp, output)
    if inputs.dev:
        show(f"Scores on {inputs.dev.path}")
        _print_scores(nlp, dev)
    elif examples:
        show("Scores on the training data, which flatter; give --dev for true ones")
        _print_scores(nlp, examples)
    show(f"Saved the pipeline in {output}")


def _trained_teacher(student: Language, examples: list[Example], encoder: str | None) -> Language:
    """It has the student's tokenizer and resources, and an encoder too."""
    teacher = spacy.util.load_model_from_config(student.config, vocab=student.vocab).from_bytes(student.to_bytes())
    ner: Any = teacher.get_pipe("semicrf_ner")
    ner.add_encoder(encoder or None)
    say("Training the teacher")
    ner.fit(examples)
    return teacher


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
