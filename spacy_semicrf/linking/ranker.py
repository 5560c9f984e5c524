"""A log-linear model over a mention's candidates and "no id":

    P(c | mention) = exp(w . f(c)) / sum over c' of exp(w . f(c'))

An id that several names match has the features of the best.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from .candidates import Entity, Match
from .features import (
    BY_COLUMN,
    MAY_SPEAK,
    NAME,
    OF_NO_ID,
    TIE_BREAKING,
    UNTRAINED,
    Features,
    is_lexical,
    kind_of,
    wording_of,
)


class Candidate(NamedTuple):
    entity: Entity | None  # None for "no id"
    name: str  # that matched
    features: Features
    score: float

    @property
    def id(self) -> str:
        return self.entity.id if self.entity else ""


Ranking = list[tuple[Candidate, float]]  # with probabilities, which sum to 1; the likeliest first

_score_of = attrgetter("score")


@dataclass(frozen=True, eq=False)
class Ranker:
    weights: Mapping[str, float] = field(default_factory=UNTRAINED.copy)

    def score(self, features: Features) -> float:
        weight, total = self.weights.get, 0.0
        for key, value in features.items():
            total += weight(key, 0.0) * value
        return total

    def reasons(self, candidate: Candidate) -> dict[str, float]:
        """Readable parts of its score. What a context column adds is told with the column's name."""
        amounts: dict[str, float] = defaultdict(float)
        for key, value in candidate.features.items():
            weight = self.weights.get(key, 0.0)
            if kind_of(key) in BY_COLUMN:
                weight = weight + self.weights[kind_of(key)] if is_lexical(key) else 0.0
            if weight * value:
                amounts[wording_of(key).replace(NAME, f'"{candidate.name}"')] += weight * value
        return amounts

    def candidates(self, matches: Iterable[Match]) -> list[Candidate]:
        """An entry without an id says nothing against one that has the same name and an id."""
        wanted = (
            match for match in matches if match.entity or not match.features.keys().isdisjoint(("example", "tail"))
        )
        return best_of_each_id(Candidate(*match, self.score(match.features)) for match in wanted)

    def with_features(self, candidate: Candidate, features: Features) -> Candidate:
        """The candidate has none of them yet."""
        if not features:
            return candidate
        entity, name, own, score = candidate
        return Candidate(entity, name, own | features, score + self.score(features))

    def ranking(self, candidates: Sequence[Candidate]) -> Ranking:
        best = max((each for each in candidates if each.entity), key=_score_of, default=None)
        no_id = {key: value for key, value in best.features.items() if kind_of(key) in TIE_BREAKING} if best else {}
        no_id |= {OF_NO_ID + key: value for key, value in no_id.items() if kind_of(key) in MAY_SPEAK}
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
