"""The page of `explain` and `audit`: one HTML file that has no script and loads nothing.

An entity links to its card, which shows while it is the target. The filters are radio buttons that the style reads.
Only parts of long documents are shown, so that the page stays small enough for a browser.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

from spacy.tokens import Span

from ..formats.writing import write_whole
from ..labelling.scores import ERRORS, Comparison, Outcome
from ..tagging.analysis import Analysis
from ..tagging.explanation import card_html, card_style, scale_for
from .console import show
from .findings import NEAR, ExplainedDoc, Finding, Reading
from .scores import score_tables

_HUES = (195, 35, 275, 110, 335, 60, 165, 235, 10, 300)
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_ANY_ERROR = "error"
_GAP = '<span class="aside"> […] </span>'

# Per page, and the least per document.
_CARDS, _CARDS_EACH = 500, 4
_DETAILED, _DETAILED_EACH = 100, 1
_CHARACTERS, _CHARACTERS_EACH = 200_000, 2000


class ShownParts(NamedTuple):
    """How much of one document the page shows."""

    card_count: int  # its first findings have one
    detailed_count: int  # the first cards also break each kind of evidence down
    excerpts: list[range]  # of its characters, in order


@dataclass
class Page:
    title: str
    introduction: str
    documents: Sequence[ExplainedDoc]
    comparisons: Sequence[list[Comparison]]  # per document, shown or not
    phrases: Sequence[str] = ()  # that are labelled in different ways

    def write(self, path: Path) -> None:
        write_whole(path, self._html().encode("utf-8", "replace"))
        show(f"Wrote {path}")

    @cached_property
    def _findings(self) -> list[Finding]:
        return [finding for explained in self.documents for finding in explained.findings]

    @cached_property
    def _labels(self) -> dict[str, str]:
        """The CSS class of each label, since a label may hold any character."""
        labels = {span.label_ for finding in self._findings for _, span in finding.readings}
        return {label: f"label-{number}" for number, label in enumerate(sorted(labels))}

    @cached_property
    def _errors(self) -> dict[str, str]:
        """The CSS class of each kind of error on the page."""
        statuses = {finding.status for finding in self._findings}
        kinds = {str(kind): _class_of(kind) for kind in ERRORS if kind in statuses}
        return {"any error": _ANY_ERROR} | kinds if kinds else {}

    @cached_property
    def _scale(self) -> float:
        return scale_for(why for explained in self.documents for why in explained.explanations.values())

    def _html(self) -> str:
        style = Path(__file__).with_name("page.css").read_text("utf-8") + card_style() + "\n".join(self._own_rules())
        has_labels = any(
            comparison.outcome is not Outcome.UNLABELLED for each in self.comparisons for comparison in each
        )
        sections = map(self._document, count(), self.documents, fit_on_page(self.documents))
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{style}</style></head><body>"
            f"<header><h1>{escape(self.title)}</h1><p>{escape(self.introduction)}</p>"
            f"{score_tables(self.comparisons) if has_labels else ''}{self._phrase_list()}</header>"
            f"<nav>{_filter('Label', self._labels)}{_filter('Errors', self._errors)}</nav>"
            f"<main>{''.join(sections)}</main></body></html>\n"
        )

    def _own_rules(self) -> Iterator[str]:
        """Yield the CSS for each label's colour, and for what each setting of the filters hides and fades."""
        for number, name in enumerate(self._labels.values()):
            yield f".{name}-hue {{ --hue: {_HUES[number % len(_HUES)]}; }}"
        for pair in product(["", *self._labels.values()], ["", *self._errors.values()]):
            if chosen := list(filter(None, pair)):
                when, wanted = "".join(f":has(#{name}:checked)" for name in chosen), "." + ".".join(chosen)
                yield f"body{when} section:not(:has({wanted})) {{ display: none; }}"
                yield f"body{when} main .entity:not({wanted}) {{ opacity: .35; }}"

    def _phrase_list(self) -> str:
        items = "".join(f"<li>{escape(phrase)}</li>" for phrase in self.phrases)
        return (
            items and f"<details open><summary>Phrases labelled in different ways</summary><ul>{items}</ul></details>"
        )

    def _document(self, number: int, explained: ExplainedDoc, shown: ShownParts) -> str:
        anchored = [(f"card-{number}-{i}" * (i < shown.card_count), each) for i, each in enumerate(explained.findings)]
        in_text, aside, done = [], [], 0
        for anchor, finding in sorted(anchored, key=lambda pair: (pair[1].status == NEAR, pair[1].span.start)):
            if finding.status != NEAR and finding.span.start_char >= done:
                in_text.append((finding.span, self._mark(anchor, finding, explained)))
                done = finding.span.end_char
            elif anchor:
                aside.append(self._mark(anchor, finding, explained))
        errors = f" · {explained.errors} error{'s' * (explained.errors > 1)}" if explained.errors else ""
        text = _marked_up(explained.doc.text, shown.excerpts, in_text)
        cards = (
            self._card(anchor, finding, explained, details=i < shown.detailed_count)
            for i, (anchor, finding) in enumerate(anchored[: shown.card_count])
        )
        return (
            f'<section><h2>{escape(explained.heading)}{errors}</h2><p class="text" dir="auto">{text}</p>'
            + (f'<details class="aside"><summary>Also considered</summary>{" ".join(aside)}</details>' if aside else "")
            + f"{_left_out(explained, shown)}{''.join(cards)}</section>"
        )

    def _mark(self, anchor: str, finding: Finding, explained: ExplainedDoc) -> str:
        labels = [self._labels[span.label_] for _, span in finding.readings]
        classes = [_class_of(finding.status), f"{labels[0]}-hue"]
        tag = finding.tag
        if finding.status == NEAR and (why := explained.explanation(finding.span)):
            tag += f" {why.probability:.0%}"
        if finding.status != NEAR:
            classes += labels + [_ANY_ERROR] * (finding.status in ERRORS)
        link = f' href="#{anchor}"' if anchor else ""
        return (
            f'<a class="entity {" ".join(dict.fromkeys(classes))}"{link} title="{finding.status}">'
            f"{escape(finding.span.text)}<small>{escape(tag)}</small></a>"
        )

    def _card(self, anchor: str, finding: Finding, explained: ExplainedDoc, *, details: bool) -> str:
        note = f"<p>{escape(finding.note)}</p>" if finding.note else ""
        status = f'<b class="status {_ANY_ERROR * (finding.status in ERRORS)}">{finding.status}</b>'
        readings = "".join(self._reading(reading, explained, details=details) for reading in finding.readings)
        return (
            f'<aside id="{anchor}" class="semicrf-card"><a class="close" href="#closed" aria-label="Close">×</a>'
            f"{status}{note}{readings}<footer>Bars to the right speak for a label, bars to the left against it. "
            "They add up to its score.</footer></aside>"
        )

    def _reading(self, reading: Reading, explained: ExplainedDoc, *, details: bool) -> str:
        role, span = reading
        why = explained.explanation(span)
        card = (
            card_html(why, scale=self._scale, details=details) if why else "<p>The model does not have that label.</p>"
        )
        id_ = f" <small>id {escape(span.kb_id_)}</small>" if span.kb_id_ else ""
        return (
            f'<h4><em>{role}</em> <bdi>{escape(span.text)}</bdi> <small class="chip {self._labels[span.label_]}-hue">'
            f"{escape(span.label_)}</small>{id_}</h4>{card}"
        )


def _marked_up(text: str, excerpts: list[range], marks: list[tuple[Span, str]]) -> str:
    """Render excerpts of a text with the marks that they hold whole. The marks are in order, and apart."""
    parts, starts = [], [span.start_char for span, _ in marks]
    for excerpt in excerpts:
        done = excerpt.start
        parts.append(_GAP * (done > 0))
        for span, mark in marks[bisect_left(starts, excerpt.start) : bisect_left(starts, excerpt.stop)]:
            if span.end_char <= excerpt.stop:
                parts += [escape(text[done : span.start_char]), mark]
                done = span.end_char
        parts.append(escape(text[done : excerpt.stop]))
    return "".join(parts) + _GAP * (excerpts[-1].stop < len(text))


def _left_out(explained: ExplainedDoc, shown: ShownParts) -> str:
    entities, notes = sum(finding.status != NEAR for finding in explained.findings), []
    if shown.card_count < entities:
        notes.append(f"{shown.card_count:,} of its {entities:,} entities are explained: errors first, then each name.")
    if sum(map(len, shown.excerpts)) < len(explained.doc.text):
        notes.append("Only parts of the text are shown.")
    return f'<p class="aside">{" ".join(notes)} For more, give fewer or shorter documents.</p>' if notes else ""


def _class_of(status: str) -> str:
    return status.replace(" ", "-")


def _filter(title: str, classes: dict[str, str]) -> str:
    """Render a filter. Its choices look as the entities do, so it is the legend too."""

    def choices() -> Iterable[str]:
        yield f'<label><input type="radio" name="{title}" checked><span class="entity all">no filter</span></label>'
        for text, name in classes.items():
            look = f"{name}-hue" if title == "Label" else f"all {_ANY_ERROR} {name}"
            yield (
                f'<label><input type="radio" name="{title}" id="{name}">'
                f'<span class="entity {look}">{escape(text)}</span></label>'
            )

    return f"<fieldset><legend>{title}</legend>{''.join(choices())}</fieldset>" if classes else ""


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
