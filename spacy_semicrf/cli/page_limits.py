"""What a page shows of long documents, so that it stays small enough for a browser."""

from collections.abc import Sequence
from typing import NamedTuple

from ..labelling.comparison import ERRORS
from ..tagging.analysis import Analysis
from .findings import NEAR, ExplainedDoc, Finding

# Per page, and the least per document.
_CARDS, _CARDS_EACH = 500, 4
_DETAILED, _DETAILED_EACH = 100, 1
_CHARACTERS, _CHARACTERS_EACH = 200_000, 2000


class Shown(NamedTuple):
    """Of one document."""

    card_count: int  # its first findings have one
    detailed_count: int  # the first cards also break each kind of evidence down
    excerpts: list[range]  # of its characters, in order


def explained_for_page(heading: str, analysis: Analysis, findings: list[Finding]) -> ExplainedDoc:
    """Only the findings that may get a card are explained: errors, each name once, repeats, and last near misses."""
    firsts = {(finding.span.text, finding.tag): finding for finding in reversed(findings)}

    def rank(finding: Finding) -> tuple[bool, bool, bool]:
        is_repeat = firsts[finding.span.text, finding.tag] is not finding
        return finding.status not in ERRORS, finding.status == NEAR, is_repeat

    ranked = sorted(findings, key=rank)
    return ExplainedDoc.of(heading, analysis, ranked[:_CARDS])._replace(findings=ranked)


def fit_on_page(documents: Sequence[ExplainedDoc]) -> list[Shown]:
    finding_counts = [len(explained.findings) for explained in documents]
    cards = max(_fair_limit(finding_counts, _CARDS), _CARDS_EACH)
    detailed = max(_fair_limit(finding_counts, _DETAILED), _DETAILED_EACH)
    characters = max(_fair_limit([len(explained.doc.text) for explained in documents], _CHARACTERS), _CHARACTERS_EACH)
    return [
        Shown(cards, detailed, _excerpts(explained, explained.findings[:cards], characters)) for explained in documents
    ]


def _fair_limit(demands: list[int], total: int) -> int:
    """Max-min fairness: the small demands are met, and the large ones share the rest equally."""
    for met, demand in enumerate(sorted(demands)):
        if demand > (share := total // (len(demands) - met)):
            return share
        total -= demand
    return max(demands, default=0)


def _excerpts(explained: ExplainedDoc, findings: list[Finding], characters: int) -> list[range]:
    """The whole text if it fits, or else the words around these findings."""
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
