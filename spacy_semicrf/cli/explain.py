"""`spacy semicrf explain`."""

import os
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import spacy
from spacy.language import Language
from spacy.tokens import Doc

from ..formats import text as raw_text
from ..formats.corpora.reader import CORPUS_SUFFIXES, is_corpus
from ..formats.opening import suffix_of
from ..formats.saved.container import write_whole
from ..pipe.component import SemiCRFRecognizer
from .console import on_one_line, show
from .findings import MATCHES_SHOWN, Finding, Review
from .inputs import Flags, InputFile, examples_in, split_options, texts_in
from .outputs import require_no_input
from .report import render

_FILE_SUFFIXES = (*CORPUS_SUFFIXES, ".csv")


class _Input(NamedTuple):
    doc: Doc
    reference: Doc | None = None  # its gold annotation


def _file_named(text: str, flags: Flags) -> InputFile | None:
    """None if the argument is the text itself."""
    path = split_options(text)[0]
    if os.path.exists(path):
        return flags.corpus(text)
    if len(text.split()) == 1 and suffix_of(path) in _FILE_SUFFIXES:
        raise FileNotFoundError(f"{path} does not exist. Give the path of a file, or the text itself.")
    return None


def _inputs(nlp: Language, file: InputFile, *, limit: int) -> list[_Input]:
    if _is_labelled(file, nlp):
        return [
            _Input(example.predicted, example.reference if example.reference.has_annotation("ENT_IOB") else None)
            for example in examples_in(file, nlp)
        ]
    return [_Input(nlp.make_doc(line)) for line in islice(texts_in(file), limit + 1)]


def _is_labelled(file: InputFile, nlp: Language) -> bool:
    if file.format:
        return file.format not in {known.name for known in raw_text.FORMATS}
    return bool(file.tag_names) or is_corpus(file.path, nlp, encoding=file.encoding)


def run(model: str, text: str, flags: Flags, *, html: Path | None, limit: int) -> None:
    file = _file_named(text, flags)
    if html:
        require_no_input(html, [Path(model), *([file.path] if file else [])])
    nlp = spacy.load(model)
    ner = next((pipe for _, pipe in nlp.pipeline if isinstance(pipe, SemiCRFRecognizer)), None)
    if ner is None:
        raise ValueError(
            f"{model} has no semicrf_ner component, only {nlp.pipe_names}. Give a pipeline trained with it."
        )
    inputs = _inputs(nlp, file, limit=limit) if file else [_Input(nlp.make_doc(text))]
    if not inputs:
        raise ValueError(f"{text} holds no text.")
    docs = nlp.pipe(given.doc for given in inputs)
    reviews = [Review.of(i + 1, doc, inputs[i].reference) for i, doc in enumerate(docs)]
    errors_first = sorted(reviews, key=lambda review: not review.errors)
    shown = [(review, review.findings(ner)) for review in errors_first[:limit]]
    note = f"Only {limit} documents are shown; raise --limit for more." if len(reviews) > limit else ""
    if html:
        totals = Counter(status for review in reviews for _, status in review.judged)
        write_whole(html, render(shown, totals, ner.labels, note).encode("utf-8", "replace"))
        show(f"Wrote {html}")
    else:
        for review, findings in shown:
            show(f"Document {review.number}: {on_one_line(review.doc.text)[:300]}")
            show("\n".join(map(_describe, findings)) if findings else "  no entities\n")
    if note:
        show(note)


def _describe(finding: Finding) -> str:
    span, status, explanation = finding
    heading = f'  {status}: "{on_one_line(span.text)}" {span.label_}'
    if span.kb_id_:
        heading += f" [{span.kb_id_}]"
    if explanation is None:
        return heading + "\n"
    lines = [f"{heading}, confidence {explanation.probability:.2f}, score {explanation.score:+.2f}"]
    if explanation.excluded:
        lines.append(f"    ruled out: {explanation.excluded}")
    lines += [f"    {value:+6.2f}  {name}" for name, value in finding.contributions()]
    for match in explanation.matches[:MATCHES_SHOWN]:
        lines.append(f"    nearest in {match.dictionary}: {match.entry} ({match.measure} {match.similarity:.2f})")
    return "\n".join(line.replace("\n", " ") for line in lines) + "\n"
