"""A log-linear model over a mention's candidates and "no id":

    P(c | mention) = exp(w . f(c)) / sum over c' of exp(w . f(c'))

An id that several names match has the features of the best.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..formats.ids import is_same_id
from ..numeric.arrays import Array, offsets_of
from ..numeric.sparse import csr
from .candidates import ListedEntity, NameMatch
from .features import (
    BY_COLUMN,
    COPIED_FOR_NO_ID,
    NAME,
    OF_NO_ID,
    TIE_BREAKING,
    UNTRAINED,
    LinkFeatures,
    is_lexical,
    kind_of,
    wording_of,
)

VARIANCE = 2.0  # of the Gaussian prior around the earlier weights


class Candidate(NamedTuple):
    entity: ListedEntity | None  # None for "no id"
    name: str  # that matched
    features: LinkFeatures
    score: float

    @property
    def id(self) -> str:
        return self.entity.id if self.entity else ""


Ranking = list[tuple[Candidate, float]]  # with probabilities, which sum to 1; the likeliest first

_score_of = attrgetter("score")


@dataclass(frozen=True, eq=False)
class Ranker:
    weights: Mapping[str, float] = field(default_factory=UNTRAINED.copy)

    def score(self, features: LinkFeatures) -> float:
        weight, total = self.weights.get, 0.0
        for key, value in features.items():
            total += weight(key, 0.0) * value
        return total

    def reasons(self, candidate: Candidate) -> dict[str, float]:
        """Split a candidate's score into readable parts. A context column's part is told with its name."""
        amounts: dict[str, float] = defaultdict(float)
        for key, value in candidate.features.items():
            weight = self.weights.get(key, 0.0)
            if kind_of(key) in BY_COLUMN:
                weight = weight + self.weights[kind_of(key)] if is_lexical(key) else 0.0
            if weight * value:
                amounts[wording_of(key).replace(NAME, f'"{candidate.name}"')] += weight * value
        return amounts

    def candidates(self, matches: Iterable[NameMatch]) -> list[Candidate]:
        """Score the matches, and keep the best for each id. A list's entries without an id are left out."""
        wanted = (
            match for match in matches if match.entity or not match.features.keys().isdisjoint(("example", "tail"))
        )
        return best_of_each_id(Candidate(*match, self.score(match.features)) for match in wanted)

    def with_features(self, candidate: Candidate, features: LinkFeatures) -> Candidate:
        """Add features that the candidate does not have yet, and rescore it."""
        if not features:
            return candidate
        entity, name, own, score = candidate
        return Candidate(entity, name, own | features, score + self.score(features))

    def ranking(self, candidates: Sequence[Candidate]) -> Ranking:
        best = max((each for each in candidates if each.entity), key=_score_of, default=None)
        no_id = {key: value for key, value in best.features.items() if kind_of(key) in TIE_BREAKING} if best else {}
        no_id |= {OF_NO_ID + key: value for key, value in no_id.items() if kind_of(key) in COPIED_FOR_NO_ID}
        ranked = sorted([*candidates, Candidate(None, "", no_id, self.score(no_id))], key=_score_of, reverse=True)
        odds = [math.exp(candidate.score - ranked[0].score) for candidate in ranked]
        total = sum(odds)
        return [(candidate, each / total) for candidate, each in zip(ranked, odds, strict=True)]


def best_of_each_id(candidates: Iterable[Candidate]) -> list[Candidate]:
    best: dict[str, Candidate] = {}
    for candidate in candidates:
        if candidate.score >= best.setdefault(candidate.id, candidate).score:
            best[candidate.id] = candidate
    return list(best.values())


class RankingExample(NamedTuple):
    """One mention's candidates, and which of them are right."""

    features: list[LinkFeatures]  # per candidate
    is_right: list[bool]
    weight: float = 1.0

    @classmethod
    def of(cls, ranking: Ranking, id_: str, weight: float = 1.0) -> "RankingExample":
        """Label a ranking with the gold id. If no candidate has that, "no id" is right."""
        candidates = [candidate for candidate, _ in ranking]
        ids = [candidate.id for candidate in candidates]
        if id_ and id_ not in ids:
            id_ = next((listed for listed in ids if is_same_id(id_, listed)), "")
        return cls([each.features for each in candidates], [each.id == id_ for each in candidates], weight)


class RankingObjective:
    """The loss -sum over examples of weight * log P(a right candidate), plus a Gaussian prior on the change."""

    def __init__(
        self, ranker: Ranker, examples: Sequence[RankingExample], keys: Collection[str], variance: float
    ) -> None:
        self._variance = variance
        rows = [features for example in examples for features in example.features]
        columns = {key: i for i, key in enumerate(keys)}
        cells = [[(columns[key], value) for key, value in row.items() if key in columns] for row in rows]
        places, values = np.array([cell for row in cells for cell in row]).reshape(-1, 2).T
        self._matrix = csr(values, places, offsets_of(np.array(list(map(len, cells)))), len(columns))
        self._scores = np.array(list(map(ranker.score, rows)))
        self._sizes = np.array([len(example.features) for example in examples])
        self._wrong = np.where([flag for example in examples for flag in example.is_right], 0, -np.inf)
        self._weights = np.array([example.weight for example in examples])

    def loss(self, change: Array) -> tuple[float, Array]:
        scores = self._scores + self._matrix @ change
        (log_all, of_all), (log_right, of_right) = self._softmax(scores), self._softmax(scores + self._wrong)
        loss = self._weights @ (log_all - log_right) + change @ change / (2 * self._variance)
        d_scores = self._weights.repeat(self._sizes) * (of_all - of_right)
        return float(loss), d_scores @ self._matrix + change / self._variance

    def _softmax(self, scores: Array) -> tuple[Array, Array]:
        """Return each example's log partition, and each candidate's probability."""
        log_partitions = np.logaddexp.reduceat(scores, offsets_of(self._sizes)[:-1])
        return log_partitions, np.exp(scores - log_partitions.repeat(self._sizes))


def fitted_ranker(
    ranker: Ranker,
    examples: Sequence[RankingExample],
    *,
    is_trainable: Callable[[str], bool],
    variance: float = VARIANCE,
) -> Ranker:
    from scipy.optimize import minimize

    seen = dict.fromkeys(key for example in examples for features in example.features for key in features)
    if not (keys := list(filter(is_trainable, seen))):
        return ranker
    loss = RankingObjective(ranker, examples, keys, variance).loss
    changes = minimize(loss, np.zeros(len(keys)), jac=True, method="L-BFGS-B", options={"ftol": 1e-5}).x.round(2)
    weights = dict(ranker.weights)
    for key, change in zip(keys, changes.tolist(), strict=True):
        if change:
            weights[key] = weights.get(key, 0.0) + change
    return Ranker(weights)
