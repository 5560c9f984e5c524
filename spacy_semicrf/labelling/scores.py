"""Compares found entities with given ones, and scores them: precision, recall and F1, with bootstrap intervals."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from spacy.attrs import ENT_IOB
from spacy.scorer import get_ner_prf
from spacy.tokens import Doc, Span
from spacy.training import Example

from ..formats.ids import is_same_id, labelled_id
from ..linking.linker import Linker
from ..numeric.arrays import Array, offsets_of
from ..text.alignment import letter_offsets
from ..text.docs import copy_of

Interval = tuple[float, float]

OF_IDS = "nel_micro"  # begins their keys, as for spaCy's entity_linker

_RIGHT, _FOUND, _GIVEN = range(3)
_RESAMPLES, _PERCENTILES = 1000, (2.5, 97.5)


class Outcome(StrEnum):
    CORRECT = "correct"
    WRONG_LABEL = "wrong label"
    WRONG_EDGE = "wrong edge"
    SPURIOUS = "spurious"
    MISSED = "missed"
    WRONG_ID = "wrong id"  # these two are correct but for that
    NO_ID = "no id"
    UNLABELLED = "found"  # where nothing is given


ERRORS = (Outcome.WRONG_LABEL, Outcome.WRONG_EDGE, Outcome.SPURIOUS, Outcome.MISSED, Outcome.WRONG_ID, Outcome.NO_ID)
_AS_ENTITY_CORRECT = (Outcome.CORRECT, Outcome.WRONG_ID, Outcome.NO_ID)


class Comparison(NamedTuple):
    outcome: Outcome
    found: Span | None  # None if it was missed
    given: list[Span]  # the reference's entities that it overlaps, or the one that was missed


def labels_of_others(docs: Iterable[Doc], own_labels: Collection[str]) -> set[str]:
    """Return the labels that other components have given these Docs. Those are not scored."""
    return {span.label_ for doc in docs for span in doc.ents}.difference(own_labels)


def compare(
    found: Sequence[Span], reference: Doc | None, ignored: Collection[str] = (), linker: Linker | None = None
) -> list[Comparison]:
    """Compare the found entities with a reference, which may have other tokens and whitespace.

    Unlabelled words are not compared, and nor are the `ignored` labels. The `linker`'s lists tell which entry a
    labelled id means, though it may be a former one.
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
        elif given[first].label != span.label:
            outcome = Outcome.WRONG_LABEL
        else:
            outcome = _judge_id(span, given[first], linker)
        comparisons.append(Comparison(outcome, span, given[first:last]))
        is_met[first:last] = True
    return comparisons + [
        Comparison(Outcome.MISSED, None, [span]) for span, met in zip(given, is_met, strict=True) if not met
    ]


def _judge_id(found: Span, given: Span, linker: Linker | None) -> Outcome:
    """Judge the id of an entity that is otherwise correct. It may lack one only if no list has the labelled id."""
    labelled = _id_of(given)
    if not given.kb_id or (found.kb_id and is_same_id(labelled, found.kb_id_)):
        return Outcome.CORRECT
    finder = linker.finders.get(found.label_) if linker else None
    listed = finder.entities_with([labelled]).get(labelled) if finder and labelled else None
    if not found.kb_id:
        return Outcome.NO_ID if listed else Outcome.CORRECT
    return Outcome.CORRECT if listed and listed.id == found.kb_id_ else Outcome.WRONG_ID


class EntityCounts:
    """The counts of right, found and given entities, as [texts, labels, 3]. The bootstrap draws whole texts."""

    def __init__(
        self, comparisons: Sequence[list[Comparison]], texts: Array | None = None, *, of_ids: bool = False
    ) -> None:
        """Count the comparisons of each Doc. Docs with the same number in `texts` are drawn together."""
        self._comparisons, self._texts, counted = comparisons, texts, _counted_ids if of_ids else _counted
        rows = np.arange(len(comparisons)) if texts is None else np.unique(texts, return_inverse=True)[1]
        cells = [(row, *cell) for row, of_doc in zip(rows, comparisons, strict=True) for cell in counted(of_doc)]
        self.labels = sorted({label for _, label, _ in cells})
        self._counts = np.zeros((rows.max(initial=0) + 1, len(self.labels), 3), np.float32)
        for row, label, column in cells:
            self._counts[row, self.labels.index(label), column] += 1

    @property
    def f1(self) -> float:
        return float(_ratios(self._counts.sum(axis=(0, 1)))["f"])

    def scores(self) -> dict[str, Any]:
        """Return spaCy's scores, an interval for each in the same shape, and the count of given entities."""
        totals, resampled = self._counts.sum(axis=0), self._resampled
        by_label = list(enumerate(self.labels))
        scores: dict[str, Any] = self.values("ents") | {
            "ents_per_type": {label: _values(totals[i]) for i, label in by_label},
            "intervals": self._intervals("ents")
            | {"ents_per_type": {label: _intervals(resampled[:, i]) for i, label in by_label}},
            "entities": {label: int(totals[i, _GIVEN]) for i, label in by_label},
        }
        if (of_ids := EntityCounts(self._comparisons, self._texts, of_ids=True)).given:
            scores |= of_ids.values(OF_IDS) | {"ids": of_ids.given}
            scores["intervals"] |= of_ids._intervals(OF_IDS)
        return scores

    @property
    def given(self) -> int:
        return int(self._counts[:, :, _GIVEN].sum())

    def values(self, prefix: str) -> dict[str, Any]:
        return {f"{prefix}_{key}": value for key, value in _values(self._counts.sum(axis=(0, 1))).items()}

    def _intervals(self, prefix: str) -> dict[str, Any]:
        return {f"{prefix}_{key}": each for key, each in _intervals(self._resampled.sum(axis=1)).items()}

    def gain_over(self, other: "EntityCounts") -> dict[str, Any]:
        """Return the gain in F1 on the same texts, with its interval by the paired bootstrap."""
        ours, theirs = (_ratios(counts._resampled.sum(axis=1))["f"] for counts in (self, other))
        return {"gain": self.f1 - other.f1, "interval": _interval(ours - theirs)}

    @cached_property
    def _resampled(self) -> Array:
        """The counts of each bootstrap sample, as [resamples, labels, 3]."""
        rng, size = np.random.default_rng(0), len(self._counts)
        draws = (np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(_RESAMPLES))
        return np.array([np.tensordot(times.astype(np.float32), self._counts, 1) for times in draws])


def _counted(comparisons: list[Comparison]) -> Iterator[tuple[str, int]]:
    """Yield a (label, column) for each count. A given entity counts once, however many found ones it overlaps."""
    given = {span.start: span.label_ for comparison in comparisons for span in comparison.given}
    yield from ((label, _GIVEN) for label in given.values())
    for outcome, found, _ in comparisons:
        if found is not None and outcome is not Outcome.UNLABELLED:
            yield found.label_, _FOUND
            if outcome in _AS_ENTITY_CORRECT:
                yield found.label_, _RIGHT


def _counted_ids(comparisons: list[Comparison]) -> Iterator[tuple[str, int]]:
    """Yield the counts for ids. One is right only with the right edges, and judged only where one is labelled."""
    given = {span.start for comparison in comparisons for span in comparison.given if _id_of(span)}
    yield from (("", _GIVEN) for _ in given)
    for outcome, found, overlapped in comparisons:
        is_judged = outcome is not Outcome.UNLABELLED and all(map(_id_of, overlapped))
        if found is not None and _id_of(found) and is_judged:
            yield "", _FOUND
            has_only_wrong_label = outcome is Outcome.WRONG_LABEL and is_same_id(_id_of(overlapped[0]), found.kb_id_)
            if outcome is Outcome.CORRECT or has_only_wrong_label:
                yield "", _RIGHT


def _id_of(span: Span) -> str:
    return labelled_id(span.kb_id_)


def _ratios(counts: Array) -> dict[str, Array]:
    right, found, given = np.moveaxis(counts.astype(float), -1, 0)
    return {
        "p": right / np.maximum(found, 1),
        "r": right / np.maximum(given, 1),
        "f": 2 * right / np.maximum(found + given, 1),
    }


def _values(counts: Array) -> dict[str, float]:
    return {key: float(ratio) for key, ratio in _ratios(counts).items()}


def _intervals(resampled: Array) -> dict[str, Interval]:
    return {key: _interval(ratios) for key, ratios in _ratios(resampled).items()}


def _interval(values: Array) -> Interval:
    low, high = np.percentile(values, _PERCENTILES).tolist()
    return low, high


def score_own_labels(
    examples: Iterable[Example], *, labels: Collection[str], linker: Linker | None = None, **_: Any
) -> dict[str, Any]:
    """Return spaCy's scores for entities, without labels that only other components give, and those for ids."""
    examples = list(examples)
    ignored = labels_of_others((example.predicted for example in examples), labels)

    def without_ignored(doc: Doc) -> Doc:
        if any(span.label_ in ignored for span in doc.ents):
            doc = copy_of(doc)
            doc.set_ents([], outside=[span for span in doc.ents if span.label_ in ignored], default="unmodified")
        return doc

    scores = get_ner_prf([Example(*map(without_ignored, (each.predicted, each.reference))) for each in examples])
    if any(_id_of(span) and span.label_ not in ignored for example in examples for span in example.reference.ents):
        comparisons = [compare(example.predicted.ents, example.reference, ignored, linker) for example in examples]
        scores |= EntityCounts(comparisons, of_ids=True).values(OF_IDS)
    return scores
