"""The command `explain`, which prints or renders why entities were found or missed."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from spacy.language import Language
from spacy.tokens import Doc

from ..formats.corpora.reader import CORPUS_SUFFIXES
from ..formats.files import suffix_of
from ..labelling.scores import ERRORS, compare, labels_of_others
from ..tagging.explanation import Explanation, likeness, link_in_words, nearest_entries, replacement
from .console import on_one_line, show
from .findings import ExplainedDoc, Finding, findings_in_predictions, named
from .inputs import InputFile, ReadingFlags, corpus_in, is_labelled, split_options, texts_in
from .outputs import require_no_input
from .page import Page, explained_for_page
from .pipelines import SavedPipeline

_FILE_SUFFIXES = (*CORPUS_SUFFIXES, ".csv")
_REASONS = 4  # of the likeliest id, without --details
_INTRODUCTION = "Click an entity to see why it was found, or why not."


class _ExplainedText(NamedTuple):
    text: str
    reference: Doc | None = None  # its gold annotation
    place: str = ""


def _file_named(text: str, flags: ReadingFlags) -> InputFile | None:
    """Return the file that an argument names, or None if it is the text itself."""
    path = split_options(text)[0]
    if os.path.exists(path):
        return flags.corpus(text)
    if len(text.split()) == 1 and suffix_of(path) in _FILE_SUFFIXES:
        raise FileNotFoundError(f"{path} does not exist. Give the path of a file, or the text itself.")
    return None


def _inputs(nlp: Language, file: InputFile, *, limit: int) -> list[_ExplainedText]:
    if not is_labelled(file, nlp):
        return list(map(_ExplainedText, islice(texts_in(file), limit + 1)))
    corpus = corpus_in(file, nlp)
    references = (example.reference for example in corpus.examples)
    return [
        _ExplainedText(reference.text, reference if reference.has_annotation("ENT_IOB") else None, places.whole)
        for reference, places in zip(references, corpus.places, strict=True)
    ]


def run(model: SavedPipeline, text: str, flags: ReadingFlags, *, html: Path | None, limit: int, details: bool) -> None:
    file = _file_named(text, flags)
    if html:
        require_no_input(html, [*model.paths, *([file.path] if file else [])])
    nlp, ner = model.load_with_component()
    inputs = _inputs(nlp, file, limit=limit) if file else [_ExplainedText(text)]
    if not inputs:
        raise ValueError(f"{text} holds no text.")
    docs = list(nlp.pipe(given.text for given in inputs))
    ignored = labels_of_others(docs, ner.labels)
    comparisons = [
        compare(doc.ents, given.reference, ignored, ner.crf.linker) for doc, given in zip(docs, inputs, strict=True)
    ]
    errors_first = sorted(
        range(len(docs)), key=lambda i: not any(comparison.outcome in ERRORS for comparison in comparisons[i])
    )
    documents = []
    for i in errors_first[:limit]:
        heading = f"Document {i + 1}" + (f" ({inputs[i].place})" if inputs[i].place else "")
        with ner.tagger().analysing([docs[i]]) as analysis:
            findings = findings_in_predictions(analysis, comparisons[i], inputs[i].reference)
            documents.append((explained_for_page if html else ExplainedDoc.of)(heading, analysis, findings))
    note = f"Only {limit} documents are shown; raise --limit for more." if len(docs) > limit else ""
    if html:
        Page("Entities explained", f"{_INTRODUCTION} {note}", documents, comparisons).write(html)
    else:
        for explained in documents:
            show(f"{explained.heading}: {on_one_line(explained.doc.text)[:300]}")
            lines = [line for finding in explained.findings for line in _describe(finding, explained, details=details)]
            show("\n".join(line.replace("\n", " ") for line in lines) or "  no entities\n")
    if note:
        show(note)


def _describe(finding: Finding, explained: ExplainedDoc, *, details: bool) -> Iterator[str]:
    for number, (_, span) in enumerate(finding.readings):
        heading = f"  {'should be' if number else finding.status}: {named([span])}"
        heading += f" [{span.kb_id_}]" if span.kb_id_ else ""
        if why := explained.explanation(span):
            yield f"{heading}, confidence {why.probability:.2f}, score {why.score:+.2f}"
            yield from _evidence(why, details=details)
        else:
            yield heading
    yield ""


def _evidence(why: Explanation, *, details: bool) -> Iterator[str]:
    if why.replaced:
        yield f"    {replacement(why)}"
    if why.excluded:
        yield f"    ruled out: {why.excluded}"
    for kind, value in why.summary:
        agreeing = (name for name, amount in why.details[kind] if amount * value > 0)
        chief = next(agreeing, kind)
        yield f"    {value:+6.2f}  {kind}" + ("" if details or chief == kind else f", chiefly {chief}")
        if details:
            yield from (f"          {amount:+6.2f}  {name}" for name, amount in why.details[kind])
    yield from (f"    nearest entry: {match.entry} {likeness(match)}" for match in nearest_entries(why))
    for rank, link in enumerate(why.links):
        yield f"    id {link_in_words(link)}"
        if details or not rank:
            reasons = why.link_reasons[link.id][: None if details else _REASONS]
            yield from (f"          {amount:+6.2f}  {name}" for name, amount in reasons)
