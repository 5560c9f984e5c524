"""Precision, recall and F1, with percentile bootstrap intervals."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from spacy.scorer import get_ner_prf
from spacy.tokens import Doc
from spacy.training import Example

from ..linking.labelled_names import forms_of
from ..numeric.arrays import Array
from ..numeric.caching import cached_property
from ..text.docs import copy_of
from .comparison import Comparison, Outcome, compare, labels_of_others

Interval = tuple[float, float]

OF_IDS = "nel_micro"  # begins their keys, as for spaCy's entity_linker

_RIGHT, _FOUND, _GIVEN = range(3)
_RESAMPLES, _PERCENTILES = 1000, (2.5, 97.5)


class EntityCounts:
    """Of right, found and given entities: [texts, labels, 3]. The bootstrap draws whole texts."""

    def __init__(
        self, comparisons: Sequence[list[Comparison]], texts: Array | None = None, *, of_ids: bool = False
    ) -> None:
        """`comparisons` is per Doc. Docs with the same number in `texts` are drawn together."""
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
        """spaCy's keys, then the same shape again with an interval for each figure, and the count of given entities."""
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
        """In F1, on the same texts. Both are given the same draws, so that what they share cancels out."""
        ours, theirs = (_ratios(counts._resampled.sum(axis=1))["f"] for counts in (self, other))
        return {"gain": self.f1 - other.f1, "interval": _interval(ours - theirs)}

    @cached_property
    def _resampled(self) -> Array:
        """[resamples, labels, 3]."""
        rng, size = np.random.default_rng(0), len(self._counts)
        draws = (np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(_RESAMPLES))
        return np.array([np.tensordot(times.astype(np.float32), self._counts, 1) for times in draws])


def _counted(comparisons: list[Comparison]) -> Iterator[tuple[str, int]]:
    """A given entity may overlap several that were found, and counts once."""
    given = {span.start: span.label_ for comparison in comparisons for span in comparison.given}
    yield from ((label, _GIVEN) for label in given.values())
    for outcome, found, _ in comparisons:
        if found is not None and outcome is not Outcome.UNLABELLED:
            yield found.label_, _FOUND
            if outcome is Outcome.CORRECT:
                yield found.label_, _RIGHT


def _counted_ids(comparisons: list[Comparison]) -> Iterator[tuple[str, int]]:
    """An id is right only with the right edges. One on an entity that was labelled without any is not judged."""
    given = {span.start for comparison in comparisons for span in comparison.given if span.kb_id}
    yield from (("", _GIVEN) for _ in given)
    for outcome, found, overlapped in comparisons:
        is_judged = outcome is not Outcome.UNLABELLED and all(span.kb_id for span in overlapped)
        if found is not None and found.kb_id and is_judged:
            yield "", _FOUND
            if outcome in (Outcome.CORRECT, Outcome.WRONG_LABEL) and found.kb_id_ in forms_of(overlapped[0].kb_id_):
                yield "", _RIGHT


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


def score_own_labels(examples: Iterable[Example], *, labels: Collection[str], **_: Any) -> dict[str, Any]:
    """spaCy's scores for entities, without the labels that only other components give; and for any labelled ids."""
    examples = list(examples)
    ignored = labels_of_others((example.predicted for example in examples), labels)

    def without_ignored(doc: Doc) -> Doc:
        if any(span.label_ in ignored for span in doc.ents):
            doc = copy_of(doc)
            doc.set_ents([], outside=[span for span in doc.ents if span.label_ in ignored], default="unmodified")
        return doc

    scores = get_ner_prf([Example(*map(without_ignored, (each.predicted, each.reference))) for each in examples])
    if any(span.kb_id and span.label_ not in ignored for example in examples for span in example.reference.ents):
        comparisons = [compare(example.predicted.ents, example.reference, ignored) for example in examples]
        scores |= EntityCounts(comparisons, of_ids=True).values(OF_IDS)
    return scores
