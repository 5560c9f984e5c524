"""The k best segmentations, exactly.

A path is traced back from its end. Viterbi's scores tell by how much each choice of a segment falls short of the best
one, its gap. So each further path follows an earlier one, deviates once, and takes the best choices from then on.
"""

from bisect import insort
from typing import NamedTuple

import numpy as np

from .inference import Lattice, Path

_CHAIN_END = -1  # in the place of the next segment's state


class ScoredPath(NamedTuple):
    score: float
    path: Path


class _Choice(NamedTuple):
    segment: int
    state: int
    gap: float  # what it loses against the best choice in its place


class _Deviation(NamedTuple):
    """A path yet to be read out: the first `shared` choices of `parent`, then `own`, then the best ones."""

    gap: float
    parent: list[_Choice]
    shared: int
    own: list[_Choice]


class _Options:
    """The best few ways to go on with a path that has been read back to some token."""

    def __init__(self, lattice: Lattice, through: np.ndarray, transitions: np.ndarray, k: int) -> None:
        self._lattice, self._through, self._transitions, self._k = lattice, through, transitions, k
        self._by_end = lattice.last.argsort(kind="stable")
        self._bounds = lattice.last[self._by_end].searchsorted(np.arange(lattice.tokens + 1))
        self._known: dict[tuple[int, int], list[_Choice]] = {}

    def after(self, choices: list[_Choice]) -> list[_Choice]:
        """Return the choices that may come next, best first; none if these cover every token."""
        token, next_state = self._lattice.tokens - 1, _CHAIN_END
        if choices:
            latest = choices[-1]
            token = self._lattice.first[latest.segment] - 1
            if self._lattice.previous[latest.segment] == token:
                next_state = latest.state
        if token < 0:
            return []
        if (token, next_state) not in self._known:
            self._known[token, next_state] = self._rank(token, next_state)
        return self._known[token, next_state]

    def _rank(self, token: int, next_state: int) -> list[_Choice]:
        # Reversed, and flattened state by state, so that ties fall as they do in `Lattice.viterbi`.
        segments = self._by_end[self._bounds[token] : self._bounds[token + 1]][::-1]
        values = (self._through[segments] + self._transitions[:-1, next_state]).T.ravel()
        ranked = (-values).argsort(kind="stable")[: self._k].tolist()
        choices = []
        for place in ranked:
            if values[place] > -np.inf:
                state, row = divmod(place, len(segments))
                choices.append(_Choice(segments[row], state, gap=values[ranked[0]] - values[place]))
        return choices


def k_best_paths(lattice: Lattice, scores: np.ndarray, transitions: np.ndarray, k: int) -> list[ScoredPath]:
    """Return up to k paths through all chains together, best first."""
    best, through = lattice.viterbi_scores(scores, transitions)
    best_score = (best[lattice.tails] + transitions[:-1, -1]).max(axis=1).sum()
    options = _Options(lattice, through, transitions, k)
    queue = [_Deviation(gap=0.0, parent=[], shared=0, own=[])]
    found: list[ScoredPath] = []
    while queue and len(found) < k:
        deviation = queue.pop(0)
        choices = deviation.parent[: deviation.shared] + deviation.own
        while ranked := options.after(choices):
            for other in ranked[1:]:
                gap = deviation.gap + other.gap
                if len(queue) >= k and gap >= queue[-1].gap:
                    break
                insort(queue, _Deviation(gap, choices, len(choices), [other]), key=lambda queued: queued.gap)
                del queue[k:]
            choices.append(ranked[0])
        segments = np.array([choice.segment for choice in reversed(choices)], np.int64)
        states = np.array([choice.state for choice in reversed(choices)], np.int64)
        found.append(ScoredPath(float(best_score - deviation.gap), Path(segments, states)))
    return found
