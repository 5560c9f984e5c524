"""What `spacy semicrf explain` has to say about a Doc."""

from dataclasses import dataclass
from typing import NamedTuple

from spacy.tokens import Doc, Span

from ..inference.explanation import Explanation
from ..pipe.component import SemiCRFRecognizer

WRONG, MISSED, CORRECT, FOUND, NEAR = "wrong", "missed", "correct", "found", "near miss"
ERRORS = (WRONG, MISSED)
MATCHES_SHOWN = 3
_NEAR_FLOOR = 0.05
_NEAR_MISSES = 10  # per Doc
_SHOWN = 8  # contributions


class Finding(NamedTuple):
    span: Span
    status: str
    explanation: Explanation | None  # None if the model does not have the label

    def contributions(self) -> list[tuple[str, float]]:
        """The largest, and the rest as one, so that they still sum to the score."""
        parts = self.explanation.contributions if self.explanation else []
        shown, rest = parts[:_SHOWN], parts[_SHOWN:]
        if rest:
            shown.append((f"{len(rest)} smaller ones", sum(value for _, value in rest)))
        return shown


class Judged(NamedTuple):
    span: Span
    status: str


def _place(span: Span) -> tuple[int, int, str]:
    return span.start_char, span.end_char, span.label_


def _if_not_gold(span: Span, reference: Doc) -> str:
    """It is wrong only where the annotation has a view."""
    words = reference.char_span(span.start_char, span.end_char, alignment_mode="expand") or ()
    return WRONG if any(token.ent_iob for token in words) else FOUND


def _explanation(ner: SemiCRFRecognizer, span: Span) -> Explanation | None:
    return ner.explain(span) if span.label_ in ner.labels and span.text.strip() else None


@dataclass
class Review:
    """A tagged Doc and its spans, each judged against the gold ones if there are any."""

    number: int
    doc: Doc
    judged: list[Judged]

    @classmethod
    def of(cls, number: int, doc: Doc, reference: Doc | None) -> "Review":
        if reference is None:
            return cls(number, doc, [Judged(span, FOUND) for span in doc.ents])
        gold, found = set(map(_place, reference.ents)), set(map(_place, doc.ents))
        judged = [Judged(span, CORRECT if _place(span) in gold else _if_not_gold(span, reference)) for span in doc.ents]
        for start, end, label in sorted(gold - found):
            if missed := doc.char_span(start, end, label=label, alignment_mode="expand"):
                judged.append(Judged(missed, MISSED))
        return cls(number, doc, judged)

    @property
    def errors(self) -> int:
        return sum(status in ERRORS for _, status in self.judged)

    def findings(self, ner: SemiCRFRecognizer) -> list[Finding]:
        """Errors first, then the other entities, then near misses."""
        listed = {_place(span) for span, _ in self.judged}
        near = [Judged(span, NEAR) for span, _ in ner.candidates(self.doc, _NEAR_FLOOR) if _place(span) not in listed]
        ordered = sorted(self.judged, key=lambda judged: (judged.status not in ERRORS, judged.span.start))
        return [Finding(span, status, _explanation(ner, span)) for span, status in ordered + near[:_NEAR_MISSES]]
