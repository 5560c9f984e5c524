"""Semi-Viterbi and forward-backward over a list of allowed segments."""

from functools import cached_property

import numpy as np

from .sweep import Sweep, max_step, row_max, sum_step


class Lattice:
    """The ways to cover some tokens with segments, each segment in one state.

    The segments are sorted by start, and every token inside one has a segment of length 1 too. Each unbroken run
    of such tokens is an independent chain, so one lattice holds a whole batch, and the steps of the recurrence
    number only as many as the longest chain has tokens.

    `scores` is [segments, states], with -inf for what is not allowed. `transitions` is [states + 1, states + 1];
    its last row and column lead into and out of a chain.
    """

    def __init__(self, starts: np.ndarray, ends: np.ndarray) -> None:
        gaps = np.full(len(starts), 2)
        gaps[1:] = starts[1:] - starts[:-1]
        self.first = (gaps > 0).cumsum() - 1  # tokens are renumbered without the gaps
        self.last = self.first + (ends - starts - 1)
        opens = gaps[gaps > 0] > 1
        self.tokens = len(opens)
        self.chain = opens.cumsum() - 1
        self.heads = opens.nonzero()[0]
        self.tails = np.concatenate([self.heads, [self.tokens]])[1:] - 1
        self.previous = np.where(opens[self.first], self.tokens, self.first - 1)

    @cached_property
    def following(self) -> np.ndarray:
        return np.where(self.tails[self.chain[self.last]] == self.last, self.tokens, self.last + 1)

    @cached_property
    def forward(self) -> Sweep:
        return Sweep(self.last, self.previous, np.arange(self.tokens) - self.heads[self.chain])

    @cached_property
    def backward(self) -> Sweep:
        return Sweep(self.first, self.following, self.tails[self.chain] - np.arange(self.tokens))

    def best_prefixes(self, scores: np.ndarray, transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best score of a chain up to each [token, state], and up to and through each [segment, state]."""
        arrive, leave = self.forward.run(scores, transitions[-1, :-1], np.maximum, max_step(transitions[:-1, :-1]))
        return arrive, leave.take(self.previous, axis=0) + scores

    def best_path(self, scores: np.ndarray, transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best segmentation, as segment numbers in order and their states."""
        arrive, through = self.best_prefixes(scores, transitions)
        winner = np.zeros(arrive.shape, np.int64)
        segments, states = (through == arrive.take(self.last, axis=0)).nonzero()
        winner[self.last[segments], states] = segments
        chosen = np.full(len(scores), -1)
        towards = transitions[:-1].T
        tokens, states = self.tails, np.full(len(self.tails), -1)
        while len(tokens):
            states = (arrive.take(tokens, axis=0) + towards.take(states, axis=0)).argmax(axis=1)
            segments = winner[tokens, states]
            chosen[segments] = states
            tokens = self.previous[segments]
            more = tokens < self.tokens
            tokens, states = tokens[more], states[more]
        segments = (chosen >= 0).nonzero()[0]
        return segments, chosen[segments]

    def path_transitions(self, segments: np.ndarray, states: np.ndarray, size: int) -> np.ndarray:
        """How often one path takes each transition, [size, size]."""
        counts = np.zeros((size, size))
        np.add.at(counts, (np.where(self.previous[segments] == self.tokens, -1, np.roll(states, 1)), states), 1)
        np.add.at(counts[:, -1], states[self.following[segments] == self.tokens], 1)
        return counts


class Posterior:
    """Forward-backward, in logs and float64."""

    def __init__(self, lattice: Lattice, scores: np.ndarray, transitions: np.ndarray) -> None:
        self.lattice, self.scores, self.transitions = lattice, scores, transitions
        inner = transitions[:-1, :-1]
        self.step = sum_step(inner)
        self._alpha, before = lattice.forward.run(scores, transitions[-1, :-1], np.logaddexp, self.step)
        self._beta, after = lattice.backward.run(scores, transitions[:-1, -1], np.logaddexp, sum_step(inner.T))
        # The log partition function of each chain.
        self.log_totals = np.logaddexp.reduce(self._alpha[lattice.tails] + transitions[:-1, -1], axis=1)
        # [segments, states]: all that leads up to a segment, and all that follows it, normalised.
        self.before = before.take(lattice.previous, axis=0)
        self.after = after.take(lattice.following, axis=0) - self.log_totals[lattice.chain[lattice.first], None]

    @cached_property
    def marginals(self) -> np.ndarray:
        """The probability of each [segment, state]."""
        return np.exp(self.before + self.scores + self.after)

    def transition_counts(self) -> np.ndarray:
        """The expected use of each transition."""
        lattice, counts = self.lattice, np.zeros_like(self.transitions)
        joined = (lattice.chain[1:] == lattice.chain[:-1]).nonzero()[0]
        left = self._alpha[joined]
        shift = row_max(left)
        right = self._beta[joined + 1] + (shift - self.log_totals[lattice.chain[joined], None])
        pairs = np.exp(left - shift).T @ np.exp(np.minimum(right, 600))
        counts[:-1, :-1] = pairs * np.exp(self.transitions[:-1, :-1])
        counts[-1, :-1] = (lattice.previous == lattice.tokens) @ self.marginals
        counts[:-1, -1] = (lattice.following == lattice.tokens) @ self.marginals
        return counts
