"""Semi-Viterbi and forward-backward over a list of allowed segments."""

from typing import NamedTuple

import numpy as np

from ..numeric.caching import cached_property
from .sweep import Sweep, log_sum_of_groups, max_of_groups, max_step, row_max, sum_step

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
        # From each segment's start to the next one's: 0 at the same token, 1 within a chain, more between chains.
        advance = np.full(len(starts), 2)
        advance[1:] = starts[1:] - starts[:-1]
        opens_chain = advance[advance > 0] > 1
        self.tokens = len(opens_chain)  # they are renumbered without the gaps; as a token, this number means "none"
        self.chain = opens_chain.cumsum() - 1  # per token
        # Per chain, its first and last token.
        self.heads = opens_chain.nonzero()[0]
        self.tails = np.concatenate([self.heads, [self.tokens]])[1:] - 1
        # Per segment, its first and last token, and the one before it in its chain.
        self.first = (advance > 0).cumsum() - 1
        self.last = self.first + (ends - starts - 1)
        self.previous = np.where(opens_chain[self.first], self.tokens, self.first - 1)

    @cached_property
    def following(self) -> np.ndarray:
        """Per segment, the token after it in its chain."""
        closes_chain = self.tails[self.chain[self.last]] == self.last
        return np.where(closes_chain, self.tokens, self.last + 1)

    @cached_property
    def forward(self) -> Sweep:
        return Sweep(into=self.last, after=self.previous, depth=np.arange(self.tokens) - self.heads[self.chain])

    @cached_property
    def backward(self) -> Sweep:
        return Sweep(into=self.first, after=self.following, depth=self.tails[self.chain] - np.arange(self.tokens))

    def best_prefixes(self, scores: np.ndarray, transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best score of a chain up to each [token, state], and up to and through each [segment, state]."""
        arrive, leave = self.forward.run(scores, transitions[-1, :-1], max_of_groups, max_step(transitions[:-1, :-1]))
        return arrive, leave.take(self.previous, axis=0) + scores

    def best_path(self, scores: np.ndarray, transitions: np.ndarray) -> Path:
        """Viterbi's path, traced back through all chains at once."""
        arrive, through = self.best_prefixes(scores, transitions)
        winner = np.zeros(arrive.shape, np.int64)  # the segment by which each [token, state] is best reached
        segments, states = (through == arrive.take(self.last, axis=0)).nonzero()
        winner[self.last[segments], states] = segments
        chosen = np.full(len(scores), -1)  # per segment, its state on the path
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
        return Path(segments, chosen[segments])

    def path_transitions(self, path: Path, size: int) -> np.ndarray:
        """How often one path takes each transition, [size, size]."""
        counts = np.zeros((size, size))
        opens_chain = self.previous[path.segments] == self.tokens
        closes_chain = self.following[path.segments] == self.tokens
        states_before = np.where(opens_chain, -1, np.roll(path.states, 1))
        np.add.at(counts, (states_before, path.states), 1)
        np.add.at(counts[:, -1], path.states[closes_chain], 1)
        return counts


class Posterior:
    """Forward-backward, in logs and float64."""

    def __init__(self, lattice: Lattice, scores: np.ndarray, transitions: np.ndarray) -> None:
        self.lattice, self.scores, self.transitions = lattice, scores, transitions
        inner = transitions[:-1, :-1]
        self.step = sum_step(inner)
        self._alpha, before = lattice.forward.run(scores, transitions[-1, :-1], log_sum_of_groups, self.step)
        self._beta, after = lattice.backward.run(scores, transitions[:-1, -1], log_sum_of_groups, sum_step(inner.T))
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
        """The expected use of each transition.

        counts[y, z] = sum over neighbouring tokens t, t + 1 of exp(alpha[t, y] + transitions[y, z] + beta[t + 1, z])
        """
        lattice, counts = self.lattice, np.zeros_like(self.transitions)
        joined = (lattice.chain[1:] == lattice.chain[:-1]).nonzero()[0]
        left = self._alpha[joined]
        shift = row_max(left)
        right = self._beta[joined + 1] + (shift - self.log_totals[lattice.chain[joined], None])
        pairs = np.exp(left - shift).T @ np.exp(np.minimum(right, _MAX_EXPONENT))
        counts[:-1, :-1] = pairs * np.exp(self.transitions[:-1, :-1])
        counts[-1, :-1] = (lattice.previous == lattice.tokens) @ self.marginals
        counts[:-1, -1] = (lattice.following == lattice.tokens) @ self.marginals
        return counts
