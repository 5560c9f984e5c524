"""Compares the entities found in a Doc with those given for it."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from spacy.attrs import ENT_IOB
from spacy.tokens import Doc, Span

from ..numeric.arrays import offsets_of
from ..training.gold import letter_offsets


class Outcome(StrEnum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_EDGE = "wrong edge"
    SPURIOUS = "spurious"
    MISSED = "missed"
    UNJUDGED = "found"  # where nothing is given


ERRORS = (Outcome.WRONG_LABEL, Outcome.WRONG_EDGE, Outcome.SPURIOUS, Outcome.MISSED)


class Verdict(NamedTuple):
    outcome: Outcome
    found: Span | None  # None if it was missed
    given: list[Span]  # the reference's entities that it overlaps, or the one that was missed


def judge(found: Sequence[Span], reference: Doc | None) -> list[Verdict]:
    """Their Doc may have other tokens and whitespace than the reference. Unlabelled words are not judged."""
    if reference is None:
        return [Verdict(Outcome.UNJUDGED, span, []) for span in found]
    ours, theirs = letter_offsets(found[0].doc if found else reference), letter_offsets(reference)
    given = list(reference.ents)
    starts, ends = theirs[[span.start for span in given]], theirs[[span.end for span in given]]
    unlabelled_letters = offsets_of((reference.to_array(ENT_IOB) == 0).repeat(np.diff(theirs)))
    verdicts, is_met = [], np.zeros(len(given), bool)
    for span in found:
        start, end = np.minimum(ours[[span.start, span.end]], theirs[-1])
        first, last = ends.searchsorted(start, side="right"), starts.searchsorted(end)
        if unlabelled_letters[end] > unlabelled_letters[start]:
            verdicts.append(Verdict(Outcome.UNJUDGED, span, []))
            continue
        if first >= last:
            outcome = Outcome.SPURIOUS
        elif (starts[first], ends[first]) != (start, end):
            outcome = Outcome.WRONG_EDGE
        else:
            outcome = Outcome.CORRECT if given[first].label == span.label else Outcome.WRONG_LABEL
        verdicts.append(Verdict(outcome, span, given[first:last]))
        is_met[first:last] = True
    return verdicts + [
        Verdict(Outcome.MISSED, None, [span]) for span, met in zip(given, is_met, strict=True) if not met
    ]


class Mover:
    """Finds stretches of one Doc in another that has the same text."""

    def __init__(self, *, source: Doc, target: Doc) -> None:
        self._target, self._ours, self._theirs = target, letter_offsets(target), letter_offsets(source)

    def moved(self, spans: Sequence[Span]) -> list[Span]:
        """They grow to whole tokens."""
        starts = self._ours.searchsorted(self._theirs[[span.start for span in spans]], side="right") - 1
        ends = self._ours.searchsorted(self._theirs[[span.end for span in spans]])
        return [
            Span(self._target, start, end, span.label_, kb_id=span.kb_id_)
            for span, start, end in zip(spans, np.minimum(starts, ends).tolist(), ends.tolist(), strict=True)
        ]
