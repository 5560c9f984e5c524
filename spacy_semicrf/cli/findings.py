"""What `explain` and `audit` have to say about a document."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spacy.tokens import Doc, Span

from ..labelling.auditing import Doubt
from ..labelling.scores import ERRORS, Comparison, Outcome
from ..tagging.analysis import Analysis
from ..tagging.explaining import can_explain, explain
from ..tagging.explanation import Explanation
from ..text.alignment import Alignment
from ..text.spans import place_of
from .console import on_one_line

NEAR, LABELLED = "near miss", "labelled"  # statuses beside the outcomes

_NEAR_FLOOR = 0.05
_NEAR_MISSES = 10  # per Doc


class Reading(NamedTuple):
    """A labelled span, and what it is to its finding."""

    role: str
    span: Span


class Finding(NamedTuple):
    """A region of the text, with one or more ways to label it."""

    span: Span
    status: str
    tag: str  # what stands beside it in the text
    readings: list[Reading]
    note: str = ""


class ExplainedDoc(NamedTuple):
    heading: str
    doc: Doc
    findings: list[Finding]
    explanations: dict[tuple[int, int, int], Explanation]  # of the readings that the model could have

    @classmethod
    def of(cls, heading: str, analysis: Analysis, findings: list[Finding]) -> "ExplainedDoc":
        """Explain findings that are in the one Doc of the analysis."""
        readings = (reading for finding in findings for reading in finding.readings)
        spans = {place_of(span): span for _, span in readings if can_explain(analysis.decoder.model, span)}
        explanations = dict(zip(spans, explain(analysis, list(spans.values())), strict=True))
        return cls(heading, analysis.decoder.batch.docs[0], findings, explanations)

    def explanation(self, span: Span) -> Explanation | None:
        return self.explanations.get(place_of(span))

    @property
    def errors(self) -> int:
        return sum(finding.status in ERRORS for finding in self.findings)


def named(spans: Iterable[Span]) -> str:
    return ", ".join(f'"{on_one_line(span.text)}" {span.label_}' for span in spans) or "no entity"


def findings_in_predictions(
    analysis: Analysis, comparisons: Sequence[Comparison], reference: Doc | None
) -> list[Finding]:
    """Return the findings of a tagged Doc: errors first, then the other entities, then near misses."""
    doc = analysis.decoder.batch.docs[0]
    alignment = Alignment(source=reference or doc, target=doc)
    findings = [_finding_of(comparison, alignment) for comparison in comparisons]
    findings.sort(key=lambda finding: (finding.status not in ERRORS, finding.span.start))
    shown = {place_of(span) for finding in findings for _, span in finding.readings}
    near = [span for span, _ in analysis.candidates(_NEAR_FLOOR) if place_of(span) not in shown][:_NEAR_MISSES]
    return findings + [Finding(span, NEAR, span.label_, [Reading("Considered", span)]) for span in near]


def _finding_of(comparison: Comparison, alignment: Alignment) -> Finding:
    outcome, found, given = comparison.outcome, comparison.found, alignment.spans(comparison.given)
    if found is None:
        return Finding(given[0], outcome, _with_id(given[0]), [Reading("Labelled", given[0])])
    if outcome not in ERRORS:
        return Finding(found, outcome, _with_id(found), [Reading("Found", found)])
    readings = [Reading("Found", found), *(Reading("Labelled", span) for span in given)]
    if outcome in (Outcome.WRONG_ID, Outcome.NO_ID):
        tag = f"{found.label_} {found.kb_id_ or 'no id'} → {given[0].kb_id_}"
        return Finding(found, outcome, tag, readings, f"The labels give it the id {given[0].kb_id_}.")
    return Finding(found, outcome, _correction([found], given), readings, f"The labels say {named(given)}.")


def _with_id(span: Span) -> str:
    return f"{span.label_} {span.kb_id_}".strip()


def findings_in_labels(doc: Doc, reference: Doc, doubts: Sequence[Doubt]) -> list[Finding]:
    """Return the reference's doubts and its other entities, as findings in the Doc that the model reads."""
    findings, alignment = [], Alignment(source=reference, target=doc)
    for doubt in doubts:
        (region,), given, suggested = map(alignment.spans, ([doubt.span], doubt.span.ents, doubt.suggested))
        readings = [Reading("Labelled", span) for span in given] + [Reading("Suggested", span) for span in suggested]
        note = f"The chance that the labels are right here is {chance(doubt)}. {usage_in_words(doubt.usage)}"
        findings.append(Finding(region, doubt.kind, _correction(given, suggested), readings, note))
    doubted = {token.i for doubt in doubts for token in doubt.span}
    others = alignment.spans([span for span in reference.ents if span.start not in doubted])
    return findings + [Finding(span, LABELLED, span.label_, [Reading("Labelled", span)]) for span in others]


def _correction(spans: list[Span], better: list[Span]) -> str:
    """Word a correction, such as "ORG → LOC". Where the words differ, they are quoted."""
    has_same_words = [(span.start, span.end) for span in spans] == [(span.start, span.end) for span in better]
    before = " ".join(span.label_ for span in spans) or "none"
    after = named(better) if spans and better and not has_same_words else " ".join(span.label_ for span in better)
    return f"{before} → {after or 'none'}"


def chance(doubt: Doubt) -> str:
    return f"{doubt.probability:.1%}" if doubt.probability >= 0.001 else "under 0.1%"


def usage_in_words(usage: dict[str, int]) -> str:
    counts = [f"{count}x {label or 'unlabelled'}" for label, count in sorted(usage.items(), key=lambda pair: -pair[1])]
    return f"In all, these words are {', '.join(counts)}." if counts else ""
