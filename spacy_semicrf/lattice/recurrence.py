"""Runs the recurrence of `inference` on arrays: one loop for alpha, beta and Viterbi's V."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..numeric.arrays import offsets_of

# The two halves of a table's row, both in logs: alpha, and alpha with the transition to the next segment added.
# Backwards, the same recurrence gives beta, with the token's own segment included.
ALPHA, MESSAGE = range(2)

# One step of the recurrence: step(paths, firsts, groups, out). `paths` is [segments, states], in groups that end at one
# token; `firsts` has where each group begins, and `groups` each segment's. `out` is [tokens, (ALPHA, MESSAGE), states].
Step = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]

BothWays = tuple[np.ndarray, np.ndarray]  # forwards, and backwards

_MAX_CELLS = 1 << 20  # of a temporary [states, n, states] array
_LEAST_SHIFT = np.array(-1e30)  # finite, for tokens that nothing reaches


def max_step(transitions: np.ndarray) -> Step:
    """Return the step of Viterbi's recurrence, which only goes forwards."""
    by_source = transitions[:, None, :]

    def step(paths: np.ndarray, firsts: np.ndarray, groups: np.ndarray, out: np.ndarray) -> None:
        out[:, ALPHA] = best = paths if len(paths) == len(firsts) else np.maximum.reduceat(paths, firsts)
        if best.size * len(transitions) < _MAX_CELLS:
            out[:, MESSAGE] = np.maximum.reduce(best.T[:, :, None] + by_source)
            return
        out[:, MESSAGE] = -np.inf
        for source, row in enumerate(transitions):
            np.maximum(out[:, MESSAGE], best[:, source, None] + row, out=out[:, MESSAGE])

    return step


def sum_step(transitions: np.ndarray) -> Step:
    """Return the step of forward-backward, in logs. Half of its tokens go forwards, and then half backwards."""
    states = len(transitions)
    factors = np.empty((2, states, 2 * states))  # per direction: one product keeps the sums, and takes the transitions
    factors[:, :, :states], odds = _identity(states), np.exp(transitions)
    factors[0, :, states:], factors[1, :, states:] = odds, odds.T
    row_size = np.array(states)

    def step(paths: np.ndarray, firsts: np.ndarray, groups: np.ndarray, out: np.ndarray) -> None:
        shifts = np.maximum(np.maximum.reduceat(paths.ravel(), firsts * row_size), _LEAST_SHIFT)
        paths -= shifts[groups][:, None]
        sums = np.add.reduceat(np.exp(paths, out=paths), firsts)
        logs = np.log(sums.reshape(2, -1, states) @ factors)
        np.add(logs.reshape(out.shape), shifts[:, None, None], out=out)

    return step


_identity = lru_cache(maxsize=8)(np.eye)


def row_max(x: np.ndarray) -> np.ndarray:
    """Return the row maxima as a finite column. numpy reduces a short last axis slowly, hence the transposed copy."""
    return np.maximum.reduce(x.T.copy(), axis=0, initial=-1e30)[:, None]


def pick(table: np.ndarray, rows: np.ndarray, side: int) -> np.ndarray:
    """Return table[rows, side], several times quicker than indexing does."""
    return table.reshape(-1, table.shape[2])[side:].take(rows + rows, axis=0)


class Schedule:
    """The order of the computation: each step takes one more token of every chain, in both directions.

    In each direction, segment e ends at token `last[e]` and follows token `after[e]`, which is the token count if it
    opens its chain. `depth[t]` is how far token t lies into its chain.
    """

    def __init__(self, last: BothWays, after: BothWays, depth: BothWays) -> None:
        count, depths = len(depth[0]), np.concatenate(depth)
        # Each token has a row for each direction. They are ranked by depth, so that each step writes one slice.
        by_depth, rank = depths.argsort(kind="stable"), np.empty(2 * count, np.int64)
        rank[by_depth] = np.arange(2 * count)
        self.rows = np.empty((2, count + 1), np.int64)
        self.rows[:, :count] = rank.reshape(2, count)
        forwards, backwards = self.rows[0], self.rows[1]
        forwards[count], backwards[count] = 2 * count, 2 * count + 1  # for "no token"
        targets = np.concatenate([forwards[last[0]], backwards[last[1]]])
        order = targets.argsort(kind="stable")
        targets, self._parts = targets[order], order % len(last[0])
        source_rows = np.concatenate([forwards[after[0]], backwards[after[1]]])[order]
        self._sources = 2 * source_rows + MESSAGE

        first_segments, level_rows = offsets_of(np.bincount(targets)), offsets_of(np.bincount(depths))
        first_rows = level_rows[depths[by_depth]]  # per row, that of its level
        self._firsts = first_segments[:-1] - first_segments[first_rows]
        self._groups = targets - first_rows[targets]
        self._first_segments, self._level_rows = first_segments, level_rows.tolist()

    def run(
        self, scores: np.ndarray, transitions: np.ndarray, step: Step, *, forwards_only: bool = False
    ) -> np.ndarray:
        """Fill the table [rows, (ALPHA, MESSAGE), states]. "No token" sends the transition into or out of a chain.

        alpha[t, y] = logsumexp over segments e that end at t of (message[after[e], y] + scores[e, y])
        message[t, z] = logsumexp over y of (alpha[t, y] + transitions[y, z])

        Viterbi has max in place of logsumexp.
        """
        table = np.empty((self.rows.size, 2, scores.shape[1]))
        table[-2, MESSAGE], table[-1, MESSAGE] = transitions[-1, :-1], transitions[:-1, -1]
        sources, scores = table.reshape(-1, scores.shape[1]), scores.take(self._parts, axis=0)
        for first, end_of_level in pairwise(self._level_rows):
            end = (first + end_of_level) // 2 if forwards_only else end_of_level
            segments = slice(self._first_segments.item(first), self._first_segments.item(end))
            paths = sources.take(self._sources[segments], axis=0)
            paths += scores[segments]
            step(paths, self._firsts[first:end], self._groups[segments], table[first:end])
        return table
