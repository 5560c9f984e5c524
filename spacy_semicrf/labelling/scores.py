"""Precision, recall and F1, with percentile bootstrap intervals."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from spacy.scorer import get_ner_prf
from spacy.tokens import Doc
from spacy.training import Example

from ..numeric.arrays import Array
from .comparison import Comparison, Outcome, labels_of_others

Interval = tuple[float, float]

_RIGHT, _FOUND, _GIVEN = range(3)
_RESAMPLES, _PERCENTILES = 1000, (2.5, 97.5)


class Counts:
    """Of right, found and given entities: [texts, labels, 3]. The bootstrap draws whole texts."""

    def __init__(self, comparisons: Sequence[list[Comparison]], texts: Array | None = None) -> None:
        """`comparisons` is per Doc. Docs with the same number in `texts` are drawn together."""
        rows = np.arange(len(comparisons)) if texts is None else np.unique(texts, return_inverse=True)[1]
        cells = [(row, *cell) for row, of_doc in zip(rows, comparisons, strict=True) for cell in _counted(of_doc)]
        self.labels = sorted({label for _, label, _ in cells})
        self._counts = np.zeros((rows.max(initial=0) + 1, len(self.labels), 3), np.float32)
        for row, label, column in cells:
            self._counts[row, self.labels.index(label), column] += 1

    @property
    def f1(self) -> float:
        return float(_ratios(self._counts.sum(axis=(0, 1)))["f"])

    def scores(self) -> dict[str, Any]:
        """spaCy's keys, then the same shape again with an interval for each figure, and the count of given entities."""
        totals, resampled = self._counts.sum(axis=0), self._resampled()
        by_label = list(enumerate(self.labels))
        return {f"ents_{key}": value for key, value in _values(totals.sum(axis=0)).items()} | {
            "ents_per_type": {label: _values(totals[i]) for i, label in by_label},
            "intervals": {f"ents_{key}": each for key, each in _intervals(resampled.sum(axis=1)).items()}
            | {"ents_per_type": {label: _intervals(resampled[:, i]) for i, label in by_label}},
            "entities": {label: int(totals[i, _GIVEN]) for i, label in by_label},
        }

    def gain_over(self, other: "Counts") -> dict[str, Any]:
        """In F1, on the same texts. Both are given the same draws, so that what they share cancels out."""
        ours, theirs = (_ratios(counts._resampled().sum(axis=1))["f"] for counts in (self, other))
        return {"gain": self.f1 - other.f1, "interval": _interval(ours - theirs)}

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
    """spaCy's scores for entities, without the labels that only other components give."""
    examples = list(examples)
    ignored = labels_of_others((example.predicted for example in examples), labels)

    def without_ignored(doc: Doc) -> Doc:
        if any(span.label_ in ignored for span in doc.ents):
            doc = doc.copy()
            doc.set_ents([], outside=[span for span in doc.ents if span.label_ in ignored], default="unmodified")
        return doc

    return get_ner_prf([Example(*map(without_ignored, (each.predicted, each.reference))) for each in examples])
