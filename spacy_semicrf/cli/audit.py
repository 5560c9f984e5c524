"""The command `audit`, which prints or renders the labels that are likely wrong."""

from collections.abc import Iterator
from pathlib import Path

from spacy.tokens import Span

from ..labelling.auditing import AuditedDoc, Doubt, audit_folds, span_at, too_little_text
from ..labelling.scores import compare
from ..labelling.usage import LabelUsage
from ..tagging.analysis import Analysis
from ..tagging.decoder import Decoder
from ..tagging.tagger import Tagger
from ..training.corpus import Corpus
from .console import on_one_line, say, show
from .findings import ExplainedDoc, chance, findings_in_labels, named, usage_in_words
from .inputs import InputFile, LabelledFiles, ResourceFiles, labelled_in
from .outputs import require_no_input
from .page import Page, explained_for_page
from .pipelines import PipelineFlags, adapt_tokenizer_and_sentencizer

_CONTEXT = 6  # tokens on either side
_PHRASES_SHOWN = 10
_INTRODUCTION = (
    "Your labels, the most suspect documents first. An arrow points to what a model prefers that has not learned from "
    "the document. Click to see why. The scores are those of such models."
)


def run(
    corpora: list[InputFile],
    resources: ResourceFiles,
    settings: PipelineFlags,
    *,
    encoder: str | None,
    html: Path | None,
    limit: int,
) -> None:
    if html:
        require_no_input(html, [*(file.path for file in corpora), *resources.paths, *settings.paths])
    pipeline, _ = settings.untrained()
    labelled = labelled_in(corpora, pipeline.nlp)
    adapt_tokenizer_and_sentencizer(labelled.examples, pipeline)
    resources.add_to(pipeline.ner)
    if encoder is not None:
        pipeline.ner.add_encoder(encoder or None)

    say("Training on all but a part of the labelled text, five times")
    validator = pipeline.ner.cross_validator(labelled.examples)
    corpus, usage = validator.corpus, LabelUsage(validator.corpus)
    audited: list[AuditedDoc] = []
    documents: dict[int, ExplainedDoc] = {}
    for tagger, fold in audit_folds(validator, usage):
        audited += fold
        # Keeping every fold's model would take much memory, so each document is explained that may yet be on the page.
        wanted = {doc.number for doc in _most_suspect(audited)[:limit]} if html else set()
        documents |= {doc.number: _explained(tagger, doc, corpus, labelled) for doc in fold if doc.number in wanted}

    phrases = list(_phrases(corpus, usage, labelled, limit))
    if phrases:
        show("\n  ".join(["Phrases that are labelled in different ways:", *phrases]) + "\n")
    if caution := too_little_text(corpus, [doubt for doc in audited for doubt in doc.doubts]):
        show(f"{caution}\n")
    _show_doubts(audited, labelled, limit)
    if html:
        comparisons = [compare(doc.found, labelled.examples[doc.number].reference) for doc in audited]
        shown = [documents[doc.number] for doc in _most_suspect(audited)[:limit]]
        Page("Labels in doubt", f"{_INTRODUCTION} {caution}", shown, comparisons, phrases).write(html)


def _most_suspect(audited: list[AuditedDoc]) -> list[AuditedDoc]:
    doubted = (doc for doc in audited if doc.doubts)
    return sorted(doubted, key=lambda doc: (min(doubt.probability for doubt in doc.doubts), doc.number))


def _explained(tagger: Tagger, audited: AuditedDoc, corpus: Corpus, labelled: LabelledFiles) -> ExplainedDoc:
    number = audited.number
    doc, reference = corpus.items[number].doc, labelled.examples[number].reference
    with tagger.model.batch_of([doc]) as batch:
        analysis = Analysis(Decoder.of(tagger.model, batch), tagger.cfg["link_threshold"])
        return explained_for_page(
            labelled.places[number].whole, analysis, findings_in_labels(doc, reference, audited.doubts)
        )


def _show_doubts(audited: list[AuditedDoc], labelled: LabelledFiles, limit: int) -> None:
    doubts = [(doubt, doc.number) for doc in audited for doubt in doc.doubts]
    doubts.sort(key=lambda pair: (pair[0].probability, pair[1]))
    for doubt, number in doubts[:limit]:
        show(f"{labelled.places[number].of(doubt.span)}: {_describe(doubt)}\n")
    if len(doubts) > limit:
        show(f"These are the {limit} strongest of {len(doubts):,} doubts; raise --limit for more.")
    elif not doubts:
        show("The models agree with every label.")


def _describe(doubt: Doubt) -> str:
    lines = [
        f"{doubt.kind}? The chance that the labels are right is {chance(doubt)}",
        _in_context(doubt.span),
        f"Labelled: {named(doubt.span.ents)}. Suggested: {named(doubt.suggested)}. {usage_in_words(doubt.usage)}",
    ]
    return "\n  ".join(map(on_one_line, lines))


def _in_context(span: Span) -> str:
    doc = span.doc
    before, after = doc[max(span.start - _CONTEXT, 0) : span.start], doc[span.end : span.end + _CONTEXT]
    return f"{before.text_with_ws}[{span.text}]{span[-1].whitespace_}{after.text}"


def _phrases(corpus: Corpus, usage: LabelUsage, labelled: LabelledFiles, limit: int) -> Iterator[str]:
    """Yield a line for each phrase with several labels or ids: their counts, and where the unusual ones stand."""
    references = [example.reference for example in labelled.examples]
    with_ids = [{f"id {id_}": places for id_, places in by_id.items()} for by_id in usage.ids()]
    for by_label in usage.ranked()[:_PHRASES_SHOWN] + with_ids[:limit]:
        uses = [f"{len(places)}x {label or 'unlabelled'}" for label, places in by_label.items()]
        firsts = [(places[0][0], span_at(places[0], corpus, references)) for places in by_label.values()]
        exceptions = [
            f"{use} ({labelled.places[number].of(span)})"
            for use, (number, span) in zip(uses[1:], firsts[1:], strict=True)
        ]
        yield on_one_line(f'"{firsts[0][1].text}": {uses[0]}, but {", ".join(exceptions)}')
