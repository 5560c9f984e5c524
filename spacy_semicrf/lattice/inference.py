"""Viterbi and forward-backward for a semi-Markov CRF (Sarawagi and Cohen, 2004), over the segments that pruning left.

With W . g(y, y', x, i - d + 1, i) the score of giving the d words that end at i the label y, after a segment with y':

    V(i, y)     = max over d, y' of V(i - d, y') + W . g(y, y', x, i - d + 1, i)
    alpha(i, y) = sum over d, y' of alpha(i - d, y') * exp(W . g(y, y', x, i - d + 1, i))
    Z(x)        = sum over y of alpha(|x|, y)

Here W . g is scores[segment, y] + transitions[y', y]. Expected counts come from alpha and its mirror image beta, in
place of the paper's recursion for each feature.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import cumsum
from .recurrence import ALPHA, MESSAGE, Schedule, max_step, pick, row_max, sum_step

_MAX_EXPONENT = 600  # e to this power is still finite in float64


class Path(NamedTuple):
    """A segmentation: segment numbers in order, and their states. It can index an array of [segments, states]."""

    segments: np.ndarray
    states: np.ndarray


class Lattice:
    """The ways to cover some tokens with segments, each segment in one state.

    The segments are sorted by start, and every token inside one has a segment of length 1 too. Each unbroken run
    of such tokens is an independent chain, so one lattice holds a whole batch, and the steps of the recurrence
    number only as many as the longest chain has tokens.

    `scores` is [segments, states], with -inf for what is not allowed. `transitions` is [states + 1, states + 1];
    its last row and column lead into and out of a chain.
    """

    def __init__(self, starts: np.ndarray, ends: np.ndarray) -> None:
        # From the start of the segment before: 0 at the same token, 1 within a chain, more between chains.
        advance = starts - np.concatenate([starts[:1] - 2, starts[:-1]])
        is_new_token = advance.astype(bool)
        opens_chain = advance[is_new_token] > 1
        self.tokens = len(opens_chain)  # they are renumbered without the gaps; as a token, this number means "none"
        self.chain = cumsum(opens_chain) - 1  # per token
        closes_chain = np.concatenate([opens_chain[1:], opens_chain[:1]])
        # Per chain, its first and last token.
        self.heads, self.tails = opens_chain.nonzero()[0], closes_chain.nonzero()[0]
        # Per segment, its first and last token, and those before and after it in its chain.
        self.first = cumsum(is_new_token) - 1
        self.last = self.first + (ends - starts - 1)
        self.previous, self.following = self.first - 1, self.last + 1
        self.previous[opens_chain[self.first]] = self.following[closes_chain[self.last]] = self.tokens

        tokens = np.arange(self.tokens)
        self.schedule = Schedule(
            last=(self.last, self.first),
            after=(self.previous, self.following),
            depth=(tokens - self.heads[self.chain], self.tails[self.chain] - tokens),
        )

    def viterbi_scores(self, scores: np.ndarray, transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a chain's best score up to each [token, state], and up to and through each [segment, state]."""
        table = self.schedule.run(scores, transitions, max_step(transitions[:-1, :-1]), forwards_only=True)
        rows = self.schedule.rows[0]
        return pick(table, rows[:-1], ALPHA), pick(table, rows[self.previous], MESSAGE) + scores

    def viterbi(self, scores: np.ndarray, transitions: np.ndarray) -> Path:
        """Return the best path, traced back through all chains at once."""
        best, through = self.viterbi_scores(scores, transitions)
        backpointers = np.zeros(best.shape, np.int64)  # the segment by which each [token, state] is best reached
        segments, states = (through == best.take(self.last, axis=0)).nonzero()
        backpointers[self.last[segments], states] = segments
        chosen = np.full(len(scores), -1)  # per segment, its state on the path
        into_state = transitions[:-1].T
        tokens, states = self.tails, np.full(len(self.tails), -1)
        while len(tokens):
            states = (best.take(tokens, axis=0) + into_state.take(states, axis=0)).argmax(axis=1)
            segments = backpointers[tokens, states]
            chosen[segments] = states
            tokens = self.previous[segments]
            more = tokens < self.tokens
            tokens, states = tokens[more], states[more]
        segments = (chosen >= 0).nonzero()[0]
        return Path(segments, chosen[segments])

    def path_transitions(self, path: Path, size: int) -> np.ndarray:
        """Count how often one path takes each transition, as [size, size]."""
        counts = np.zeros((size, size))
        opens_chain = self.previous[path.segments] == self.tokens
        closes_chain = self.following[path.segments] == self.tokens
        states_before = np.where(opens_chain, -1, np.roll(path.states, 1))
        np.add.at(counts, (states_before, path.states), 1)
        np.add.at(counts[:, -1], path.states[closes_chain], 1)
        return counts


class ForwardBackward:
    """The log partition function and the marginals, computed in logs and float64."""

    def __init__(self, lattice: Lattice, scores: np.ndarray, transitions: np.ndarray) -> None:
        self.lattice, self.scores, self.transitions = lattice, scores, transitions
        with np.errstate(divide="ignore"):
            self._table = table = lattice.schedule.run(scores, transitions, sum_step(transitions[:-1, :-1]))
        self._forwards, self._backwards = lattice.schedule.rows[0], lattice.schedule.rows[1]
        # The log partition function of each chain.
        at_ends = pick(table, self._forwards[lattice.tails], ALPHA) + transitions[:-1, -1]
        self.log_partition = np.logaddexp.reduce(at_ends, axis=1)
        # [segments, states]: log alpha before a segment with the transition into it, and log (beta / Z) after it.
        self.log_before = pick(table, self._forwards[lattice.previous], MESSAGE)
        self.log_after = pick(table, self._backwards[lattice.following], MESSAGE)
        self.log_after -= self.log_partition[lattice.chain[lattice.first]][:, None]

    def step(self, paths: np.ndarray) -> np.ndarray:
        """Take one transition: return log sum over y of exp(paths[:, y] + transitions[y, z]), as [n, states]."""
        shifts = row_max(paths)
        with np.errstate(divide="ignore"):
            return np.log(np.exp(paths - shifts) @ np.exp(self.transitions[:-1, :-1])) + shifts

    @cached_property
    def marginals(self) -> np.ndarray:
        """The probability of each [segment, state]."""
        return np.exp(self.log_before + self.scores + self.log_after)

    def transition_counts(self) -> np.ndarray:
        """Return the expected count of each transition.

        counts[y, z] = sum over neighbouring tokens t, t + 1 of exp(alpha[t, y] + transitions[y, z] + beta[t + 1, z])
        """
        lattice, counts = self.lattice, np.zeros_like(self.transitions)
        joined = (lattice.chain[1:] == lattice.chain[:-1]).nonzero()[0]
        left = pick(self._table, self._forwards[joined], ALPHA)
        shift = row_max(left)
        right = pick(self._table, self._backwards[joined + 1], ALPHA)
        right += shift - self.log_partition[lattice.chain[joined]][:, None]
        pairs = np.exp(left - shift).T @ np.exp(np.minimum(right, _MAX_EXPONENT))
        counts[:-1, :-1] = pairs * np.exp(self.transitions[:-1, :-1])
        counts[-1, :-1] = (lattice.previous == lattice.tokens) @ self.marginals
        counts[:-1, -1] = (lattice.following == lattice.tokens) @ self.marginals
        return counts
