"""Feature induction (McCallum and Li, 2003, section 3), with candidate spans in the place of tokens."""

from dataclasses import dataclass, replace

import numpy as np
from spacy.util import registry

from ..errors import require
from ..features.base import Features
from ..features.induced import INDUCED, MAX_TESTS, InducedFeatures
from ..numeric.arrays import Array, Sparse, csr, where
from ..numeric.hashing import KeyTable
from .base import Task, Trainer, progress
from .lbfgs import minimise

_ERROR = 0.03  # a span is in error if one of its marginals is off by more
_MAX_ERRORS = 20_000  # sampled per round
_SHORTLIST = 3000  # pairs that get Newton's method, chosen by its first step


def gains(holds: Sparse, wanted: Array, expected: Array, l2: float) -> Array:
    """The best gain in log-likelihood of each column of `holds` [spans, candidates], over one label's new weight w:

    gain(w) = sum over its spans of (w * wanted - log(1 - expected + expected * e ** w)) - l2 * w ** 2 / 2

    Spans are taken as independent (mean field) and other weights as fixed.
    """
    spans, candidates = holds.nonzero()
    count, best = holds.shape[1], np.zeros(holds.shape[1])
    for target, marginal in zip(wanted.T, expected.T, strict=True):
        observed, p = np.bincount(candidates, target[spans], count), marginal[spans].clip(1e-9, 1 - 1e-9)
        weight = np.zeros(count)
        for _ in range(12):
            odds = p * np.exp(weight)[candidates]
            moved = odds / (1 - p + odds)
            slope = observed - np.bincount(candidates, moved, count) - l2 * weight
            curvature = np.bincount(candidates, moved * (1 - moved), count) + l2
            weight += (slope / curvature).clip(-1.5, 1.5)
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

    def rehearsal(self) -> None:
        return None

    def fit(self, task: Task) -> float:
        model, spans = task.model, task.instances.spans
        group = next((g for g in model.groups.values() if isinstance(g, InducedFeatures) and not g.fixed), None)
        if group is None:
            raise ValueError(
                'The induction trainer needs a feature group {"@misc": "spacy_semicrf.Induced.v1"} in `features`.'
            )
        # Alone, the group's word features serve the coarse pass only: the model starts with no features.
        names = ["segment", "transition"] if len(model.groups) == 1 else []
        table = KeyTable()
        tests = group.tests(task.batch, spans).matrix(table, grow=True).tocsr().astype(bool)
        keys, frequency = np.append(0, table.keys), np.bincount(tests.indices, minlength=table.size)
        by_test, segments = tests.tocsc(), task.instances.segments
        chosen: list[tuple[int, ...]] = []  # as columns of `tests`
        objective = task.objective(task.instances, self.margin)
        minimise(objective, self.l2, self.iterations, names)
        for _ in progress(self.rounds, "round"):
            wanted, expected = objective.label_marginals(objective.gather())
            errors = where(abs(wanted - expected).max(axis=1) > _ERROR)
            errors = np.sort(task.rng.permutation(errors)[:_MAX_ERRORS])
            new = self._propose(tests[errors], chosen, wanted[errors], expected[errors], frequency)
            if not new:
                break
            chosen += new
            group.conjunctions = keys[np.array([row + (0,) * (MAX_TESTS - len(row)) for row in chosen])]
            added, (owners, found) = Features(len(spans)), _conjoin(by_test, new).nonzero()
            added.add(INDUCED, group.conjunctions[-len(new) :].sum(axis=1)[found], owners=owners)
            columns = added.matrix(model.weights.tables["segment"], grow=True).tocsr()
            model.weights.grow()
            segments = csr(segments.data, segments.indices, segments.indptr, columns.shape[1]) + columns
            objective = task.objective(replace(task.instances, segments=segments), self.margin)
            minimise(objective, self.l2, self.iterations, names)
        return minimise(objective, self.l2, 10 * self.iterations, names)

    def _propose(
        self, tests: Sparse, chosen: list[tuple[int, ...]], wanted: Array, expected: Array, frequency: Array
    ) -> list[tuple[int, ...]]:
        from scipy.sparse import hstack

        room = min(self.per_round, self.max_features - len(chosen), 30 + len(chosen))
        if not room or not tests.nnz:
            return []
        tests = tests.tocsc()
        singles: list[tuple[int, ...]] = [(test,) for test in where(np.diff(tests.indptr) > 0).tolist()]
        parts = singles + [row for row in chosen if len(row) > 1]
        holds = _conjoin(tests, parts)
        gain = gains(holds, wanted, expected, self.l2)
        # Tests that hold for many errors have no gain alone once they are in the model, but make good partners.
        top = np.union1d((-gain).argsort()[: self.pool * 4 // 5], (-np.diff(holds.indptr)).argsort()[: self.pool // 5])
        pool = holds[:, top].astype(np.float32)
        estimate = np.zeros((len(top), len(top)))
        for target, p in zip(wanted.T, expected.T, strict=True):
            slope, curvature = ((pool.T @ pool.multiply(v[:, None])).toarray() for v in (target - p, p * (1 - p)))
            estimate = np.maximum(estimate, slope**2 / (curvature + abs(slope) / 2 + self.l2))
        left, right = np.divmod((-np.triu(estimate, 1)).argsort(axis=None)[:_SHORTLIST], len(top))
        pairs = holds[:, top[left]].multiply(holds[:, top[right]])
        parts += [parts[a] + parts[b] for a, b in zip(top[left].tolist(), top[right].tolist(), strict=True)]
        gain = np.append(gain, gains(pairs, wanted, expected, self.l2))
        holds = hstack([holds, pairs], format="csc")
        new: list[tuple[int, ...]] = []
        known, covered = set(chosen), np.zeros(holds.shape[0])
        for i in (-gain).argsort(kind="stable").tolist():
            if gain[i] < self.min_gain or len(new) == room:
                break
            row = tuple(sorted(set(parts[i]), key=lambda test: (frequency[test], test)))
            spans = holds.indices[holds.indptr[i] : holds.indptr[i + 1]]
            # Gains are computed one at a time, so the best are near copies of each other: spread them over the errors.
            if row not in known and len(row) <= MAX_TESTS and covered[spans].mean() < 3:
                known.add(row)
                new.append(row)
                covered[spans] += 1 / np.log2(len(spans) + 1)
        return new


def _conjoin(tests: Sparse, conjunctions: list[tuple[int, ...]]) -> Sparse:
    """[spans, conjunctions], by columns."""
    padded = np.array([row + row[:1] * (MAX_TESTS - len(row)) for row in conjunctions])
    holds = tests[:, padded[:, 0]]
    for column in padded.T[1:]:
        holds = holds.multiply(tests[:, column])
    return holds.tocsc()
