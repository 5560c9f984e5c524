"""The semi-Markov recurrence, written once for both directions and for both max and sum."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

Step = Callable[[np.ndarray], np.ndarray]


def max_step(transitions: np.ndarray) -> Step:
    """[n, states] -> max over i of (x[:, i] + transitions[i, j])."""

    def step(x: np.ndarray) -> np.ndarray:
        if x.size * len(transitions) < 1 << 20:
            return np.maximum.reduce(x.T[:, :, None] + transitions[:, None, :], axis=0)
        best = np.full_like(x, -np.inf)
        for i, row in enumerate(transitions):
            np.maximum(best, x[:, i, None] + row, out=best)
        return best

    return step


def sum_step(transitions: np.ndarray) -> Step:
    """[n, states] -> log sum over i of exp(x[:, i] + transitions[i, j])."""
    top = transitions.max()
    factors = np.exp(transitions - top)

    def step(x: np.ndarray) -> np.ndarray:
        if x.size <= 50:  # one exact call beats six when the cost is all in the calls
            return np.logaddexp.reduce(x[:, :, None] + transitions, axis=1)
        shift = row_max(x)
        return np.log(np.exp(x - shift) @ factors) + (shift + top)

    return step


def row_max(x: np.ndarray) -> np.ndarray:
    """A finite column of row maxima. numpy reduces a short last axis slowly, hence the transposed copy."""
    return np.maximum.reduce(x.T.copy(), axis=0, initial=-1e30)[:, None]


class Sweep:
    """One direction through every chain at once, a token of each chain per step.

    Segment e ends at token `into[e]` and follows token `after[e]`, which is the token count if it opens its chain.
    `depth[t]` is how far token t lies into its chain.
    """

    def __init__(self, into: np.ndarray, after: np.ndarray, depth: np.ndarray) -> None:
        count = len(depth)
        # Tokens are ranked by depth, so that each step reads and writes one slice.
        self._rank = np.full(count + 1, count)
        self._rank[depth.argsort(kind="stable")] = np.arange(count)
        targets = self._rank[into]
        self._order = targets.argsort(kind="stable")
        self._sources = self._rank[after[self._order]]
        first = np.concatenate([[0], np.bincount(targets).cumsum()])
        levels = [0, *np.bincount(depth).cumsum().tolist()]
        bounds = zip(pairwise(levels), pairwise(first[levels].tolist()), strict=True)
        self._steps = [(a, b, start, end, first[a:b] - start) for (a, b), (start, end) in bounds]

    def run(self, scores: np.ndarray, start: np.ndarray, plus: np.ufunc, step: Step) -> tuple[np.ndarray, np.ndarray]:
        """Return `arrive` [tokens, states] and `leave` [tokens + 1, states], whose last row is `start`.

        arrive[t, y] = plus over segments e into t of (leave[after[e], y] + scores[e, y])
        leave[t, z] = plus over y of (arrive[t, y] + transitions[y, z])
        """
        scores = scores.take(self._order, axis=0)
        arrive, leave = np.empty((2, len(self._rank), len(start)))
        leave[-1] = start
        with np.errstate(divide="ignore"):
            for a, b, first, last, groups in self._steps:
                paths = leave.take(self._sources[first:last], axis=0)
                paths += scores[first:last]
                arrive[a:b] = paths if last - first == b - a else plus.reduceat(paths, groups, axis=0)
                leave[a:b] = step(arrive[a:b])
        return arrive.take(self._rank[:-1], axis=0), leave.take(self._rank, axis=0)
