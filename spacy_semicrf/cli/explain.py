"""`spacy semicrf explain`."""

import os
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import spacy
from spacy.language import Language
from spacy.tokens import Doc

from ..formats.corpora.conll import looks_like_conll
from ..formats.corpora.reader import read_corpus
from ..formats.saved.container import write_whole
from ..formats.text import read_texts, suffix_of
from ..pipe.component import SemiCRFRecognizer
from .findings import MATCHES_SHOWN, Finding, Review
from .report import render

_CORPORA = (".spacy", ".jsonl", ".json", ".ndjson", ".conll", ".iob", ".bio")


class _Input(NamedTuple):
    doc: Doc
    reference: Doc | None = None  # its gold annotation


def _inputs(nlp: Language, text: str, *, limit: int, encoding: str | None) -> list[_Input]:
    if not os.path.exists(text):
        looks_like_path = len(text.split()) == 1 and suffix_of(text) in (*_CORPORA, ".txt", ".tsv")
        if looks_like_path:
            raise FileNotFoundError(f"{text} does not exist. Give the path of a file, or the text itself.")
        return [_Input(nlp.make_doc(text))]
    if suffix_of(text) in _CORPORA or os.path.isdir(text) or looks_like_conll(text, encoding):
        return [
            _Input(example.predicted, example.reference if example.reference.has_annotation("ENT_IOB") else None)
            for example in read_corpus(text, nlp, encoding=encoding)
        ]
    return [_Input(nlp.make_doc(line)) for line in islice(read_texts(text, encoding), limit + 1)]


def run(model: str, text: str, *, html: Path | None, limit: int, encoding: str | None) -> None:
    nlp = spacy.load(model)
    ner = next((pipe for _, pipe in nlp.pipeline if isinstance(pipe, SemiCRFRecognizer)), None)
    if ner is None:
        raise ValueError(
            f"{model} has no semicrf_ner component, only {nlp.pipe_names}. Give a pipeline trained with it."
        )
    inputs = _inputs(nlp, text, limit=limit, encoding=encoding)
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
        print(f"Wrote {html}")
    else:
        for review, findings in shown:
            print(f"Document {review.number}: {_printable(review.doc.text)[:300]}")
            print("\n".join(map(_describe, findings)) if findings else "  no entities\n")
    if note:
        print(note)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _describe(finding: Finding) -> str:
    span, status, explanation = finding
    heading = f'  {status}: "{span.text}" {span.label_}'
    if span.kb_id_:
        heading += f" [{span.kb_id_}]"
    if explanation is None:
        return _printable(heading) + "\n"
    lines = [f"{heading}, confidence {explanation.probability:.2f}, score {explanation.score:+.2f}"]
    if explanation.excluded:
        lines.append(f"    ruled out: {explanation.excluded}")
    lines += [f"    {value:+6.2f}  {name}" for name, value in finding.contributions()]
    for match in explanation.matches[:MATCHES_SHOWN]:
        lines.append(f"    nearest in {match.dictionary}: {match.entry} ({match.measure} {match.similarity:.2f})")
    return "\n".join(map(_printable, lines)) + "\n"
