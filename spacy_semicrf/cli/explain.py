"""`spacy semicrf explain`."""

import os
from collections import Counter
from itertools import islice
from pathlib import Path

import spacy
from spacy.language import Language
from spacy.tokens import Doc

from ..formats.corpora.conll import looks_like_conll
from ..formats.corpora.reader import read_corpus
from ..formats.saved.container import write_whole
from ..formats.text import read_texts, suffix_of
from ..pipe.component import SemiCRFRecognizer
from .findings import Finding, Review
from .report import render

_CORPORA = (".spacy", ".jsonl", ".json", ".ndjson", ".conll", ".iob", ".bio")


def _inputs(nlp: Language, text: str, limit: int, encoding: str | None) -> list[tuple[Doc, Doc | None]]:
    """(the Doc to tag, its gold reference if it has one)."""
    if not os.path.exists(text):
        if len(text.split()) == 1 and suffix_of(text) in (*_CORPORA, ".txt", ".tsv"):
            raise FileNotFoundError(f"{text} does not exist. Give the path of a file, or the text itself.")
        return [(nlp.make_doc(text), None)]
    if suffix_of(text) in _CORPORA or os.path.isdir(text) or looks_like_conll(text, encoding):
        examples = read_corpus(text, nlp, encoding=encoding)
        return [(e.predicted, e.reference if e.reference.has_annotation("ENT_IOB") else None) for e in examples]
    return [(nlp.make_doc(line), None) for line in islice(read_texts(text, encoding), limit + 1)]


def run(model: str, text: str, html: Path | None, limit: int, encoding: str | None) -> None:
    nlp = spacy.load(model)
    ner = next((pipe for _, pipe in nlp.pipeline if isinstance(pipe, SemiCRFRecognizer)), None)
    if ner is None:
        raise ValueError(
            f"{model} has no semicrf_ner component, only {nlp.pipe_names}. Give a pipeline trained with it."
        )
    inputs = _inputs(nlp, text, limit, encoding)
    if not inputs:
        raise ValueError(f"{text} holds no text.")
    tagged = zip(nlp.pipe(doc for doc, _ in inputs), inputs, strict=True)
    reviews = [Review.of(number, doc, reference) for number, (doc, (_, reference)) in enumerate(tagged, 1)]
    shown = [(review, review.findings(ner)) for review in sorted(reviews, key=lambda r: not r.errors)[:limit]]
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
    lines = [f'  {status}: "{span.text}" {span.label_}' + f" [{span.kb_id_}]" * bool(span.kb_id_)]
    if explanation:
        lines[0] += f", confidence {explanation.probability:.2f}, score {explanation.score:+.2f}"
        lines += [f"    ruled out: {explanation.excluded}"] * bool(explanation.excluded)
        lines += [f"    {value:+6.2f}  {name}" for name, value in finding.contributions()]
        lines += [
            f"    nearest in {m.dictionary}: {m.entry} ({m.measure} {m.similarity:.2f})"
            for m in explanation.matches[:3]
        ]
    return "\n".join(map(_printable, lines)) + "\n"
