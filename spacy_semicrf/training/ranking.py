"""The objective of the linker's ranker, a conditional logit, and its minimisation by L-BFGS."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..linking.examples import forms_of
from ..linking.features import Features
from ..linking.ranker import Ranker, Ranking
from ..numeric.arrays import Array, offsets_of
from ..numeric.sparse import csr

VARIANCE = 2.0  # of the Gaussian prior around the earlier weights


class Choice(NamedTuple):
    """One training instance."""

    features: list[Features]  # per candidate
    is_right: list[bool]
    weight: float = 1.0

    @classmethod
    def of(cls, ranking: Ranking, id_: str, weight: float = 1.0) -> "Choice":
        """If no candidate has the id, "no id" is right."""
        candidates = [candidate for candidate, _ in ranking]
        ids = {candidate.id for candidate in candidates}
        id_ = next((form for form in forms_of(id_) if form in ids), "")
        return cls([each.features for each in candidates], [each.id == id_ for each in candidates], weight)


class RankingObjective:
    """-sum over choices of weight * log P(a right candidate), plus a Gaussian prior on the change of the weights."""

    def __init__(self, ranker: Ranker, choices: Sequence[Choice], keys: Collection[str], variance: float) -> None:
        self._variance = variance
        rows = [features for choice in choices for features in choice.features]
        columns = {key: i for i, key in enumerate(keys)}
        cells = [[(columns[key], value) for key, value in row.items() if key in columns] for row in rows]
        places, values = np.array([cell for row in cells for cell in row]).reshape(-1, 2).T
        self._matrix = csr(values, places, offsets_of(np.array(list(map(len, cells)))), len(columns))
        self._scores = np.array(list(map(ranker.score, rows)))
        self._sizes = np.array([len(choice.features) for choice in choices])
        self._wrong = np.where([flag for choice in choices for flag in choice.is_right], 0, -np.inf)
        self._weights = np.array([choice.weight for choice in choices])

    def loss(self, change: Array) -> tuple[float, Array]:
        scores = self._scores + self._matrix @ change
        (log_all, of_all), (log_right, of_right) = self._softmax(scores), self._softmax(scores + self._wrong)
        loss = self._weights @ (log_all - log_right) + change @ change / (2 * self._variance)
        d_scores = self._weights.repeat(self._sizes) * (of_all - of_right)
        return float(loss), d_scores @ self._matrix + change / self._variance

    def _softmax(self, scores: Array) -> tuple[Array, Array]:
        """Each choice's log partition, and each candidate's probability."""
        log_partitions = np.logaddexp.reduceat(scores, offsets_of(self._sizes)[:-1])
        return log_partitions, np.exp(scores - log_partitions.repeat(self._sizes))


def fitted(
    ranker: Ranker, choices: Sequence[Choice], *, is_trainable: Callable[[str], bool], variance: float = VARIANCE
) -> Ranker:
    from scipy.optimize import minimize

    seen = dict.fromkeys(key for choice in choices for features in choice.features for key in features)
    if not (keys := list(filter(is_trainable, seen))):
        return ranker
    loss = RankingObjective(ranker, choices, keys, variance).loss
    changes = minimize(loss, np.zeros(len(keys)), jac=True, method="L-BFGS-B", options={"ftol": 1e-5}).x.round(2)
    weights = dict(ranker.weights)
    for key, change in zip(keys, changes.tolist(), strict=True):
        if change:
            weights[key] = weights.get(key, 0.0) + change
    return Ranker(weights)
