"""Feature induction (McCallum and Li, 2003, section 3), with candidate spans in the place of tokens."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from spacy.util import registry

from ..errors import require
from ..features.collector import Features
from ..features.induced import INDUCED, MAX_TESTS, InducedFeatures
from ..model.featuriser import Featuriser
from ..numeric.arrays import Array, where
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Sparse, csr
from ..progress import progress
from .instances import Instances, feature_matrix
from .objective import LabelMarginals, Objective
from .trainers import TrainedWeights, Trainer, TrainingSpans, minimise

Conjunction = tuple[int, ...]  # of test numbers

_ERROR = 0.03  # a span is in error if one of its marginals is off by more
_MAX_ERRORS = 20_000  # sampled per round
_SHORTLIST = 3000  # pairs that get Newton's method, chosen by its first step
_NEWTON_STEPS, _MAX_NEWTON_STEP = 12, 1.5
_FIRST_ROUND = 30  # features at most; after that, each round may double their number, which avoids near copies
_MAX_COVERAGE = 3  # by one round's earlier choices, of the errors for which a further one holds
_FINAL_EFFORT = 10  # times a round's iterations: the rounds alone leave the weights far from converged


class _Candidates(NamedTuple):
    conjunctions: list[Conjunction]
    holds: Sparse  # [errors, conjunctions], by columns
    gains: Array


def gains(holds: Sparse, marginals: LabelMarginals, l2: float) -> Array:
    """Return the best gain in log-likelihood of each column of `holds` [spans, candidates], over a new weight w:

    gain(w) = sum over its spans of (w * wanted - log(1 - expected + expected * e ** w)) - l2 * w ** 2 / 2

    Spans are taken as independent (mean field) and other weights as fixed.
    """
    spans, candidates = holds.nonzero()
    count = holds.shape[1]
    best = np.zeros(count)
    for wanted, expected in zip(marginals.wanted.T, marginals.expected.T, strict=True):
        observed = np.bincount(candidates, wanted[spans], count)
        p = expected[spans].clip(1e-9, 1 - 1e-9)
        weight = np.zeros(count)
        for _ in range(_NEWTON_STEPS):
            odds = p * np.exp(weight)[candidates]
            moved = odds / (1 - p + odds)
            slope = observed - np.bincount(candidates, moved, count) - l2 * weight
            curvature = np.bincount(candidates, moved * (1 - moved), count) + l2
            weight += (slope / curvature).clip(-_MAX_NEWTON_STEP, _MAX_NEWTON_STEP)
        normaliser = np.bincount(candidates, np.log1p(p * np.expm1(weight)[candidates]), count)
        best = np.maximum(best, weight * observed - normaliser - l2 * weight**2 / 2)
    return best


@registry.misc("spacy_semicrf.Induction.v1")
@dataclass
class Induction(Trainer):
    max_features: int = 10_000
    per_round: int = 800
    rounds: int = 15
    iterations: int = 10  # of L-BFGS, each round
    pool: int = 1000  # the best tests and features, whose pairs are the candidate conjunctions
    min_gain: float = 0.5
    l2: float = 1.0
    margin: float = 1.0

    def __post_init__(self) -> None:
        for setting in ("max_features", "per_round", "rounds", "iterations"):
            require(setting, getattr(self, setting), 1)
        require("pool", self.pool, 2, 5000)
        require("l2", self.l2, 1e-6)

    def for_held_out_fits(self) -> None:
        return None

    def fit(self, data: TrainingSpans, rng: np.random.Generator) -> TrainedWeights:
        featuriser, weights, instances = replace(data.featuriser), data.zero_weights(), data.instances
        group = _induced_group(featuriser)  # a copy, which takes the conjunctions
        # Alone, the group's word features serve the pruner only: the model starts with no features.
        layers = [weights.segment, weights.transition] if len(featuriser.groups) == 1 else None
        table = KeyTable()
        passes = group.tests(group.prepare(data.batch), instances.spans).matrix(table, grow=True).tocsr().astype(bool)
        passes_by_test = passes.tocsc()
        test_keys, frequency = np.append(0, table.keys), np.bincount(passes.indices, minlength=table.size)

        chosen: list[Conjunction] = []
        objective = Objective(featuriser.structure, weights, instances, margin=self.margin)
        minimise(objective, l2=self.l2, iterations=self.iterations, layers=layers)
        for _ in progress(self.rounds, "round"):
            wanted, expected = objective.label_marginals(objective.gather())
            errors = where(abs(wanted - expected).max(axis=1) > _ERROR)
            errors = np.sort(rng.permutation(errors)[:_MAX_ERRORS])
            new = self._propose(passes[errors], LabelMarginals(wanted[errors], expected[errors]), chosen, frequency)
            if not new:
                break
            chosen += new
            padded = [conjunction + (0,) * (MAX_TESTS - len(conjunction)) for conjunction in chosen]
            group.conjunctions = test_keys[np.array(padded)]
            new_keys = group.conjunctions[-len(new) :].sum(axis=1)
            instances = _with_features(instances, new_keys, _conjoin(passes_by_test, new), data.tables.segment)
            weights.grow()
            objective = Objective(featuriser.structure, weights, instances, margin=self.margin)
            minimise(objective, l2=self.l2, iterations=self.iterations, layers=layers)
        loss = minimise(objective, l2=self.l2, iterations=_FINAL_EFFORT * self.iterations, layers=layers)
        return TrainedWeights(featuriser, weights, loss)

    def _propose(
        self, passes: Sparse, marginals: LabelMarginals, chosen: list[Conjunction], frequency: Array
    ) -> list[Conjunction]:
        """Return the conjunctions to add. `passes` [errors, tests] and `marginals` are of the spans in error."""
        room = min(self.per_round, self.max_features - len(chosen), _FIRST_ROUND + len(chosen))
        if not room or not passes.nnz:
            return []
        passes = passes.tocsc()
        singles: list[Conjunction] = [(test,) for test in where(np.diff(passes.indptr) > 0).tolist()]
        parts = singles + [conjunction for conjunction in chosen if len(conjunction) > 1]
        holds = _conjoin(passes, parts)
        candidates = self._with_pairs(_Candidates(parts, holds, gains(holds, marginals, self.l2)), marginals)
        return self._pick(candidates, room, set(chosen), frequency)

    def _with_pairs(self, parts: _Candidates, marginals: LabelMarginals) -> _Candidates:
        """Add the most promising pairs of candidates to them."""
        from scipy.sparse import hstack

        # Tests that hold for many errors have no gain alone once they are in the model, but make good partners.
        best_alone = (-parts.gains).argsort()[: self.pool * 4 // 5]
        most_frequent = (-np.diff(parts.holds.indptr)).argsort()[: self.pool // 5]
        pool = np.union1d(best_alone, most_frequent)
        holds = parts.holds[:, pool].astype(np.float32)

        def sum_per_pair(per_span: Array) -> Array:
            return (holds.T @ holds.multiply(per_span[:, None])).toarray()

        estimate = np.zeros((len(pool), len(pool)))
        for wanted, p in zip(marginals.wanted.T, marginals.expected.T, strict=True):
            slope, curvature = sum_per_pair(wanted - p), sum_per_pair(p * (1 - p))
            estimate = np.maximum(estimate, slope**2 / (curvature + abs(slope) / 2 + self.l2))
        shortlist = (-np.triu(estimate, 1)).argsort(axis=None)[:_SHORTLIST]
        lefts, rights = pool[shortlist // len(pool)], pool[shortlist % len(pool)]

        pairs = [
            parts.conjunctions[left] + parts.conjunctions[right] for left, right in zip(lefts, rights, strict=True)
        ]
        pair_holds = parts.holds[:, lefts].multiply(parts.holds[:, rights])
        return _Candidates(
            conjunctions=parts.conjunctions + pairs,
            holds=hstack([parts.holds, pair_holds], format="csc"),
            gains=np.append(parts.gains, gains(pair_holds, marginals, self.l2)),
        )

    def _pick(self, candidates: _Candidates, room: int, known: set[Conjunction], frequency: Array) -> list[Conjunction]:
        """Choose candidates that cover different errors, since the best by gain are near copies of each other."""
        holds, new = candidates.holds, list[Conjunction]()
        coverage = np.zeros(holds.shape[0])
        for i in (-candidates.gains).argsort(kind="stable").tolist():
            if candidates.gains[i] < self.min_gain or len(new) == room:
                break
            rarest_first = tuple(sorted(set(candidates.conjunctions[i]), key=lambda test: (frequency[test], test)))
            if rarest_first in known or len(rarest_first) > MAX_TESTS:
                continue
            errors = holds.indices[holds.indptr[i] : holds.indptr[i + 1]]
            if coverage[errors].mean() < _MAX_COVERAGE:
                known.add(rarest_first)
                new.append(rarest_first)
                coverage[errors] += 1 / np.log2(len(errors) + 1)
        return new


def _induced_group(featuriser: Featuriser) -> InducedFeatures:
    for group in featuriser.groups.values():
        if isinstance(group, InducedFeatures) and not group.fixed:
            return group
    raise ValueError('The induction trainer needs a feature group {"@misc": "spacy_semicrf.Induced.v1"} in `features`.')


def _with_features(instances: Instances, keys: Array, holds: Sparse, table: KeyTable) -> Instances:
    """Add the induced features with these keys to the instances. `holds` is [spans, features]."""
    owners, numbers = holds.nonzero()
    features = Features(len(instances))
    features.add(INDUCED, keys[numbers], owners=owners)
    added = feature_matrix([features], table)
    earlier = instances.segments
    return replace(instances, segments=csr(earlier.data, earlier.indices, earlier.indptr, added.shape[1]) + added)


def _conjoin(passes: Sparse, conjunctions: list[Conjunction]) -> Sparse:
    """Turn [spans, tests] into [spans, conjunctions], both stored by columns."""
    padded = np.array([tests + tests[:1] * (MAX_TESTS - len(tests)) for tests in conjunctions])
    holds = passes[:, padded[:, 0]]
    for tests in padded.T[1:]:
        holds = holds.multiply(passes[:, tests])
    return holds.tocsc()
