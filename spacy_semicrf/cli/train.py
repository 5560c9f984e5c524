"""The command `train`, which trains a pipeline from files, saves it and scores it."""

import shlex
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import spacy
from spacy.training import Example

from ..labelling.changes import Changes
from ..labelling.cross_validation import FOLDS, TooFewTexts
from ..labelling.scores import EntityCounts, compare, labels_of_others
from ..model.model import Model
from .console import say, show
from .diff import add_changes, describe
from .ids import IdCounts, learned_forms
from .inputs import InputFile, ResourceFiles, corpus_in, labelled_in, texts_in, without_spaces
from .outputs import prepare_folder, save_pipeline
from .pipelines import Pipeline, PipelineFlags, adapt_tokenizer_and_sentencizer, add_reviews, existing_paths
from .scores import advice, show_scores

_LABELLERS = "a list that has a label (--dictionary drugs.csv,label=DRUG), --patterns or a --teacher"
_TEXTS_COMPARED = 1000  # that are tagged for a report

_CHANGES_SHOWN = 10


class Inputs(NamedTuple):
    """The files and flags that say what to learn from."""

    corpora: list[InputFile]
    dev: InputFile | None
    resources: ResourceFiles
    encoder: str | None  # "" for the default one
    texts: InputFile | None
    teacher: str | None
    reviews: InputFile | None
    settings: PipelineFlags

    @property
    def paths(self) -> list[Path]:
        files = [file.path for file in (*self.corpora, self.dev, self.texts, self.reviews) if file]
        return files + self.resources.paths + self.settings.paths + existing_paths(self.encoder, self.teacher)

    @property
    def has_teacher(self) -> bool:
        """True if another pipeline labels the texts, and not the lists and the patterns."""
        return bool(self.teacher) or (self.encoder is not None and bool(self.corpora))

    def check(self) -> None:
        if self.teacher and not self.texts:
            raise ValueError("--teacher needs --texts, the raw text that it is to label.")
        if not (self.corpora or self.texts):
            raise ValueError(f"There is nothing to learn from. Give a labelled corpus, or --texts with {_LABELLERS}.")
        if self.teacher and self.encoder is not None:
            raise ValueError("--texts needs one teacher: a saved one with --teacher, or --encoder to train one.")


def run(inputs: Inputs, output: Path, *, cross_validate: bool) -> None:
    inputs.check()
    prepare_folder(output, inputs.paths)
    pipeline, strings = inputs.settings.untrained()
    examples = labelled_in(inputs.corpora, pipeline.nlp).examples
    dev = corpus_in(inputs.dev, pipeline.nlp).examples if inputs.dev else []
    adapt_tokenizer_and_sentencizer([*examples, *dev], pipeline)
    inputs.resources.add_to(pipeline.ner)
    _add_answers(inputs, pipeline, examples)
    if inputs.texts and not (inputs.has_teacher or pipeline.ner.crf.resources.labels):
        raise ValueError(f"Nothing can label --texts. Give {_LABELLERS}.")

    started = time.perf_counter()
    texts = _RememberedTexts(texts_in(inputs.texts)) if inputs.texts else None
    supervised = _train(pipeline, examples, dev, texts, inputs)
    say(f"Trained in {time.perf_counter() - started:.1f} s")
    save_pipeline(pipeline.nlp, output, strings)
    seen = [example.reference.text for example in examples] or (texts.first if texts else [])
    if inputs.settings.base:
        _show_changes_to_base(pipeline, seen)
    if inputs.dev:
        _warn_of_overlap(examples, dev)
        show(f"Scores on {inputs.dev.path}")
        show_scores(_scores_on(dev, output, pipeline.ner.crf))
    elif inputs.teacher:
        show("To score the student, give --dev: the teacher may have learned from the labelled text")
    elif examples and cross_validate:
        say("Cross-validating; the pipeline is saved already, and --no-cross-validate skips this")
        title = "Scores without --texts," if texts else "Scores"
        _cross_validate(supervised, examples, title=title if supervised is pipeline else "The teacher's scores")
    dev_texts = [example.reference.text for example in dev]
    _show_ids(pipeline, dev_texts or seen, " of --dev" if dev else " of the training text")
    if inputs.texts and not (examples or dev or inputs.teacher):
        show(_next_steps(inputs.texts, output))
    show(f"Saved the pipeline in {output}")


def _add_answers(inputs: Inputs, pipeline: Pipeline, examples: list[Example]) -> None:
    """Add the config's answers and then those of --reviews, once the labels that they may have are known."""
    configured = inputs.settings.configured_reviews()
    if configured or inputs.reviews:
        for label in sorted({span.label_ for example in examples for span in example.reference.ents}):
            pipeline.ner.add_label(label)
        pipeline.ner.add_answers(configured)
    if inputs.reviews:
        add_reviews(inputs.reviews, pipeline.nlp)


class _RememberedTexts:
    """Texts that can be read once, as from standard input, and of which the first are kept."""

    def __init__(self, texts: Iterable[str]) -> None:
        self._texts, self.first = texts, list[str]()

    def __iter__(self) -> Iterator[str]:
        for text in self._texts:
            if len(self.first) < _TEXTS_COMPARED:
                self.first.append(text)
            yield text


def _train(
    pipeline: Pipeline, examples: list[Example], dev: list[Example], texts: Iterable[str] | None, inputs: Inputs
) -> Pipeline:
    """Return the pipeline whose settings are to be cross-validated."""
    if texts is None or not inputs.has_teacher:
        if inputs.encoder is not None:
            pipeline.ner.add_encoder(inputs.encoder or None)
        say("Training" if texts is None else "Training on what the lists and the patterns match")
        pipeline.ner.fit(examples, dev=dev, texts=texts)
        return pipeline
    own = None if inputs.teacher else _trained_teacher(pipeline, examples, inputs.encoder)
    teacher = own.nlp if own else spacy.load(str(inputs.teacher))
    say("Training the student")
    pipeline.ner.fit(examples, dev=dev, texts=texts, teacher=teacher)
    return own or pipeline


def _show_ids(pipeline: Pipeline, texts: list[str], where: str) -> None:
    nlp, ner = pipeline
    lines = [line for dictionary in ner.crf.resources.dictionaries.values() for line in learned_forms(dictionary)]
    if ner.crf.linker.finders:
        lines += IdCounts.of(nlp.pipe(texts[:_TEXTS_COMPARED]), nlp).lines(where)
    for line in lines:
        show(line)


def _next_steps(texts: InputFile, output: Path) -> str:
    arguments = shlex.join([str(output), texts.as_argument])
    return (
        "There is no score yet, for nothing is labelled. Expect little more than looking the names up.\n"
        f"Next, answer for the names that matter most:\n  python -m spacy semicrf review {arguments} -o review.csv\n"
        f"Or pick texts to label:\n  python -m spacy semicrf choose {arguments} --count 25 --output next.jsonl\n"
        "Then run `train` again, with --reviews review.csv, or with the labelled file in place of --texts."
    )


def _trained_teacher(student: Pipeline, examples: list[Example], encoder: str | None) -> Pipeline:
    """Train a teacher that has the student's tokenizer and resources, and an encoder too."""
    nlp = spacy.util.load_model_from_config(student.nlp.config, vocab=student.nlp.vocab)
    ner: Any = nlp.from_bytes(student.nlp.to_bytes()).get_pipe(student.ner.name)
    ner.add_encoder(encoder or None)
    say("Training the teacher")
    ner.fit(examples)
    return Pipeline(nlp, ner)


def _warn_of_overlap(examples: list[Example], dev: list[Example]) -> None:
    learned = {without_spaces(example.reference.text) for example in examples}
    if count := sum(without_spaces(example.reference.text) in learned for example in dev):
        say(f"Warning: {count:,} of the {len(dev):,} texts in --dev were also trained on, which flatters the scores.")


def _scores_on(dev: list[Example], saved: Path, model: Model) -> dict[str, Any]:
    """Score the saved pipeline on raw text, as users will run it. Other components' labels do not count."""
    references = [example.reference for example in dev]
    docs = list(spacy.load(saved).pipe(reference.text for reference in references))
    ignored, pairs = labels_of_others(docs, model.labels), zip(docs, references, strict=True)
    return EntityCounts([compare(doc.ents, gold, ignored, model.linker) for doc, gold in pairs]).scores()


def _cross_validate(pipeline: Pipeline, examples: list[Example], *, title: str) -> None:
    raw = [pipeline.nlp.make_doc(example.reference.text) for example in examples]
    try:
        scores = pipeline.ner.cross_validator(examples).scores(FOLDS, texts=raw)
    except TooFewTexts as error:
        show(f"There are no scores. {error}")
        return
    held_out = f"{scores['folds']} held-out parts" if scores["folds"] > 1 else "a held-out fifth"
    show(f"{title} on {held_out} of the labelled text")
    show_scores(scores)
    show("\n".join(advice(scores)))


def _show_changes_to_base(pipeline: Pipeline, texts: Sequence[str]) -> None:
    nlp, ner = pipeline
    add_changes(changes := Changes(), nlp.pipe(texts, disable=[ner.name]), nlp.pipe(texts))
    if not changes.old_entities:
        return
    if ner.replaceable_labels:
        show(f"Labels of the base that may be replaced: {', '.join(ner.replaceable_labels)}")
    show(
        "Against the base, the training text has "
        + "\n".join(describe(changes, limit=_CHANGES_SHOWN, only_of_old=True))
    )
