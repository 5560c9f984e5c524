"""The semi-Markov recurrence, written once for both directions and for both max and sum."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

Step = Callable[[np.ndarray], np.ndarray]
Plus = Callable[[np.ndarray, np.ndarray], np.ndarray]  # reduces the groups of rows that begin at some places

_MAX_CELLS = 1 << 20  # of a temporary [states, n, states] array
_FEW_CELLS = 50  # up to here the cost is all in the calls, and one exact call beats six
_FEW_SUMS = 1000  # beyond one in each group: up to here, the exact call is quicker too


def max_of_groups(x: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(x, firsts, axis=0)


def log_sum_of_groups(x: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    if (len(x) - 2 * len(firsts)) * x.shape[1] <= _FEW_SUMS:
        return np.logaddexp.reduceat(x, firsts, axis=0)
    shift = np.maximum.reduceat(row_max(x), firsts, axis=0)
    sizes = np.diff(firsts, append=len(x))
    return np.log(np.add.reduceat(np.exp(x - shift.repeat(sizes, axis=0)), firsts, axis=0)) + shift


def max_step(transitions: np.ndarray) -> Step:
    """[n, states] -> max over i of (x[:, i] + transitions[i, j])."""

    def step(x: np.ndarray) -> np.ndarray:
        if x.size * len(transitions) < _MAX_CELLS:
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
        if x.size <= _FEW_CELLS:
            return np.logaddexp.reduce(x[:, :, None] + transitions, axis=1)
        shift = row_max(x)
        return np.log(np.exp(x - shift) @ factors) + (shift + top)

    return step


def row_max(x: np.ndarray) -> np.ndarray:
    """A finite column of row maxima. numpy reduces a short last axis slowly, hence the transposed copy."""
    return np.maximum.reduce(x.T.copy(), axis=0, initial=-1e30)[:, None]


class _Level(NamedTuple):
    """The tokens at one depth, and the segments that end at them."""

    tokens: slice
    segments: slice
    groups: np.ndarray  # per token, where its segments begin among these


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
        first_segment = np.concatenate([[0], np.bincount(targets).cumsum()])  # per ranked token
        token_bounds = [0, *np.bincount(depth).cumsum().tolist()]
        segment_bounds = first_segment[token_bounds].tolist()
        self._levels = []
        for level, (first, end) in enumerate(pairwise(token_bounds)):
            segments = slice(segment_bounds[level], segment_bounds[level + 1])
            self._levels.append(_Level(slice(first, end), segments, first_segment[first:end] - segments.start))

    def run(self, scores: np.ndarray, start: np.ndarray, plus: Plus, step: Step) -> tuple[np.ndarray, np.ndarray]:
        """Return `arrive` [tokens, states] and `leave` [tokens + 1, states], whose last row is `start`.

        arrive[t, y] = plus over segments e into t of (leave[after[e], y] + scores[e, y])
        leave[t, z] = plus over y of (arrive[t, y] + transitions[y, z])
        """
        scores = scores.take(self._order, axis=0)
        arrive, leave = np.empty((2, len(self._rank), len(start)))
        leave[-1] = start
        with np.errstate(divide="ignore"):
            for tokens, segments, groups in self._levels:
                paths = leave.take(self._sources[segments], axis=0)
                paths += scores[segments]
                arrive[tokens] = paths if len(paths) == len(groups) else plus(paths, groups)
                leave[tokens] = step(arrive[tokens])
        return arrive.take(self._rank[:-1], axis=0), leave.take(self._rank, axis=0)
