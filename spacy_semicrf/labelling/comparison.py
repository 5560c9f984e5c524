"""Compares the entities found in a Doc with those given for it."""

from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from spacy.attrs import ENT_IOB
from spacy.tokens import Doc, Span

from ..numeric.arrays import offsets_of
from ..text.alignment import letter_offsets


class Outcome(StrEnum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_EDGE = "wrong edge"
    SPURIOUS = "spurious"
    MISSED = "missed"
    UNLABELLED = "found"  # where nothing is given


ERRORS = (Outcome.WRONG_LABEL, Outcome.WRONG_EDGE, Outcome.SPURIOUS, Outcome.MISSED)


class Comparison(NamedTuple):
    outcome: Outcome
    found: Span | None  # None if it was missed
    given: list[Span]  # the reference's entities that it overlaps, or the one that was missed


def labels_of_others(docs: Iterable[Doc], own_labels: Collection[str]) -> set[str]:
    """Those that other components have given these Docs. They were not taught, and so are not scored."""
    return {span.label_ for doc in docs for span in doc.ents}.difference(own_labels)


def compare(found: Sequence[Span], reference: Doc | None, ignored: Collection[str] = ()) -> list[Comparison]:
    """Their Doc may have other tokens and whitespace than the reference.

    Unlabelled words are not compared, and nor are the `ignored` labels.
    """
    if reference is None:
        return [Comparison(Outcome.UNLABELLED, span, []) for span in found]
    ours, theirs = letter_offsets(found[0].doc if found else reference), letter_offsets(reference)
    given = [span for span in reference.ents if span.label_ not in ignored]
    starts, ends = theirs[[span.start for span in given]], theirs[[span.end for span in given]]
    unlabelled_letters = offsets_of((reference.to_array(ENT_IOB) == 0).repeat(np.diff(theirs)))
    comparisons, is_met = [], np.zeros(len(given), bool)
    for span in found:
        start, end = np.minimum(ours[[span.start, span.end]], theirs[-1])
        first, last = ends.searchsorted(start, side="right"), starts.searchsorted(end)
        if span.label_ in ignored or unlabelled_letters[end] > unlabelled_letters[start]:
            comparisons.append(Comparison(Outcome.UNLABELLED, span, []))
            continue
        if first >= last:
            outcome = Outcome.SPURIOUS
        elif (starts[first], ends[first]) != (start, end):
            outcome = Outcome.WRONG_EDGE
        else:
            outcome = Outcome.CORRECT if given[first].label == span.label else Outcome.WRONG_LABEL
        comparisons.append(Comparison(outcome, span, given[first:last]))
        is_met[first:last] = True
    return comparisons + [
        Comparison(Outcome.MISSED, None, [span]) for span, met in zip(given, is_met, strict=True) if not met
    ]
