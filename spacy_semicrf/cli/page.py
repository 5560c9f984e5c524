"""The page of `explain` and `audit`: one HTML file that has no script and loads nothing.

This chooses what templates/page.html shows: only parts of long documents, so that it stays small enough for a browser.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..formats.writing import remove_leftovers, write_whole
from ..labelling.scores import ERRORS, Comparison, Outcome
from ..tagging.analysis import Analysis
from ..tagging.explanation import TEMPLATES, scale_for
from .console import show
from .findings import NEAR, ExplainedDoc, Finding
from .scores import score_tables

_ANY_ERROR = "error"

# Per page, and the least per document.
_CARDS, _CARDS_EACH = 500, 4
_DETAILED, _DETAILED_EACH = 100, 1
_CHARACTERS, _CHARACTERS_EACH = 200_000, 2000


class ShownParts(NamedTuple):
    """How much of one document the page shows."""

    card_count: int  # its first findings have one
    detailed_count: int  # the first cards also break each kind of evidence down
    excerpts: list[range]  # of its characters, in order


class _EntityMark(NamedTuple):
    """A finding as it is marked in the text."""

    finding: Finding
    anchor: str  # of its card; "" if it has none
    classes: list[str]
    tag: str


class _Section(NamedTuple):
    """One document on the page."""

    explained: ExplainedDoc
    text: list[str | _EntityMark | None]  # None stands for text that is left out
    aside: list[_EntityMark]  # near misses, and what overlaps a mark in the text
    cards: list[_EntityMark]
    detailed_count: int
    left_out: str


@dataclass
class Page:
    title: str
    introduction: str
    documents: Sequence[ExplainedDoc]
    comparisons: Sequence[list[Comparison]]  # per document, shown or not
    phrases: Sequence[str] = ()  # that are labelled in different ways

    def write(self, path: Path) -> None:
        remove_leftovers([path])
        write_whole(path, self._html().encode("utf-8", "replace"))
        show(f"Wrote {path}")

    def _html(self) -> str:
        findings = [finding for explained in self.documents for finding in explained.findings]
        # Labels and kinds of error get CSS classes, since a label may hold any character.
        names = sorted({span.label_ for finding in findings for _, span in finding.readings})
        labels = {label: f"label-{number}" for number, label in enumerate(names)}
        statuses = {finding.status for finding in findings}
        kinds = {str(kind): _class_of(kind) for kind in ERRORS if kind in statuses}
        errors = {"any error": _ANY_ERROR} | kinds if kinds else {}
        pairs = product(["", *labels.values()], ["", *errors.values()])
        has_labels = any(each.outcome is not Outcome.UNLABELLED for of_doc in self.comparisons for each in of_doc)
        fitted = enumerate(zip(self.documents, fit_on_page(self.documents), strict=True))
        return TEMPLATES.get_template("page.html").render(
            title=self.title,
            introduction=self.introduction,
            tables=score_tables(self.comparisons) if has_labels else [],
            phrases=self.phrases,
            labels=labels,
            errors=errors,
            filter_settings=[list(filter(None, pair)) for pair in pairs if any(pair)],
            sections=[_section(number, explained, shown, labels) for number, (explained, shown) in fitted],
            scale=scale_for(why for explained in self.documents for why in explained.explanations.values()),
        )


def _section(number: int, explained: ExplainedDoc, shown: ShownParts, labels: dict[str, str]) -> _Section:
    marks = [
        _mark(finding, f"card-{number}-{i}" if i < shown.card_count else "", explained, labels)
        for i, finding in enumerate(explained.findings)
    ]
    in_text, aside, done = [], [], 0
    for mark in sorted(marks, key=lambda mark: (mark.finding.status == NEAR, mark.finding.span.start)):
        if mark.finding.status != NEAR and mark.finding.span.start_char >= done:
            in_text.append(mark)
            done = mark.finding.span.end_char
        elif mark.anchor:
            aside.append(mark)
    text = list(_marked_text(explained.doc.text, shown.excerpts, in_text))
    return _Section(
        explained, text, aside, marks[: shown.card_count], shown.detailed_count, _left_out(explained, shown)
    )


def _mark(finding: Finding, anchor: str, explained: ExplainedDoc, labels: dict[str, str]) -> _EntityMark:
    own_labels = [labels[span.label_] for _, span in finding.readings]
    classes, tag = [_class_of(finding.status), f"{own_labels[0]}-hue"], finding.tag
    if finding.status != NEAR:
        classes += own_labels + [_ANY_ERROR] * (finding.status in ERRORS)
    elif why := explained.explanation(finding.span):
        tag += f" {why.probability:.0%}"
    return _EntityMark(finding, anchor, list(dict.fromkeys(classes)), tag)


def _marked_text(text: str, excerpts: list[range], marks: list[_EntityMark]) -> Iterator[str | _EntityMark | None]:
    """Yield a text's excerpts in pieces, with the marks that they hold whole. The marks are in order, and apart."""
    starts = [mark.finding.span.start_char for mark in marks]
    for excerpt in excerpts:
        if (done := excerpt.start) > 0:
            yield None
        for mark in marks[bisect_left(starts, excerpt.start) : bisect_left(starts, excerpt.stop)]:
            if (span := mark.finding.span).end_char <= excerpt.stop:
                yield from (text[done : span.start_char], mark)
                done = span.end_char
        yield text[done : excerpt.stop]
    if excerpts[-1].stop < len(text):
        yield None


def _left_out(explained: ExplainedDoc, shown: ShownParts) -> str:
    entities, notes = sum(finding.status != NEAR for finding in explained.findings), []
    if shown.card_count < entities:
        notes.append(f"{shown.card_count:,} of its {entities:,} entities are explained: errors first, then each name.")
    if sum(map(len, shown.excerpts)) < len(explained.doc.text):
        notes.append("Only parts of the text are shown.")
    return " ".join(notes)


def _class_of(status: str) -> str:
    return status.replace(" ", "-")


def explained_for_page(heading: str, analysis: Analysis, findings: list[Finding]) -> ExplainedDoc:
    """Explain the findings that may get a card: errors, each name once, repeats, and last near misses."""
    firsts = {(finding.span.text, finding.tag): finding for finding in reversed(findings)}

    def rank(finding: Finding) -> tuple[bool, bool, bool]:
        is_repeat = firsts[finding.span.text, finding.tag] is not finding
        return finding.status not in ERRORS, finding.status == NEAR, is_repeat

    ranked = sorted(findings, key=rank)
    return ExplainedDoc.of(heading, analysis, ranked[:_CARDS])._replace(findings=ranked)


def fit_on_page(documents: Sequence[ExplainedDoc]) -> list[ShownParts]:
    finding_counts = [len(explained.findings) for explained in documents]
    cards = max(_fair_limit(finding_counts, _CARDS), _CARDS_EACH)
    detailed = max(_fair_limit(finding_counts, _DETAILED), _DETAILED_EACH)
    characters = max(_fair_limit([len(explained.doc.text) for explained in documents], _CHARACTERS), _CHARACTERS_EACH)
    return [
        ShownParts(cards, detailed, _excerpts(explained, explained.findings[:cards], characters))
        for explained in documents
    ]


def _fair_limit(demands: list[int], total: int) -> int:
    """Return the max-min fair limit: small demands are met, and large ones share the rest equally."""
    for met, demand in enumerate(sorted(demands)):
        if demand > (share := total // (len(demands) - met)):
            return share
        total -= demand
    return max(demands, default=0)


def _excerpts(explained: ExplainedDoc, findings: list[Finding], characters: int) -> list[range]:
    """Return the whole text if it fits, or else the words around these findings."""
    doc, length = explained.doc, len(explained.doc.text)
    if length <= characters:
        return [range(length)]
    spans = sorted((finding.span for finding in findings if finding.status != NEAR), key=lambda span: span.start)
    context = characters * len(doc) // (2 * length * max(len(spans), 1))  # in tokens
    excerpts: list[range] = []
    for span in spans or [doc[context:context]]:
        around = doc[max(span.start - context, 0) : span.end + context]
        start, end = around.start_char, around.end_char
        if excerpts and start <= excerpts[-1].stop + 1:
            earlier = excerpts.pop()
            start, end = earlier.start, max(end, earlier.stop)
        excerpts.append(range(start, end))
    return excerpts
