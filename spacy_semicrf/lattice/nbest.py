"""The k best segmentations, exactly."""

from bisect import insort
from functools import cache
from itertools import count

import numpy as np

from .inference import Lattice


def best_paths(
    lattice: Lattice, scores: np.ndarray, transitions: np.ndarray, k: int
) -> list[tuple[float, np.ndarray, np.ndarray]]:
    """Up to k (score, segments, states) over all chains together, best first.

    A path is read from the end. Given Viterbi's prefix scores, each choice of segment has a known regret, so every
    path is an earlier one up to some choice, a worse option there, and the best options from then on.
    """
    arrive, through = lattice.best_prefixes(scores, transitions)
    by_end = lattice.last.argsort(kind="stable")
    bounds = lattice.last[by_end].searchsorted(np.arange(lattice.tokens + 1))

    @cache
    def options(token: int, next_state: int) -> list[tuple[float, int, int]]:
        """(regret, segment, state) for the segment that ends at a token. Ties fall as in `best_path`."""
        segments = by_end[bounds[token] : bounds[token + 1]][::-1]
        values = (through[segments] + transitions[:-1, next_state]).T.ravel()
        ranked = [i for i in (-values).argsort(kind="stable")[:k].tolist() if values[i] > -np.inf]
        return [(values[ranked[0]] - values[i], segments[i % len(segments)], i // len(segments)) for i in ranked]

    best = (arrive[lattice.tails] + transitions[:-1, -1]).max(axis=1).sum()
    serial = count()
    # (regret, tie-break, parent path, how much of it is kept, the choice that differs)
    queue: list[tuple[float, int, list, int, list]] = [(0.0, next(serial), [], 0, [])]
    found: list[tuple[float, np.ndarray, np.ndarray]] = []
    while queue and len(found) < k:
        regret, _, parent, kept, choice = queue.pop(0)
        path = parent[:kept] + choice
        while (token := lattice.first[path[-1][0]] - 1 if path else lattice.tokens - 1) >= 0:
            joined = path and lattice.previous[path[-1][0]] == token
            (_, *top), *others = options(token, path[-1][1] if joined else -1)
            for loss, *other in others:
                if len(queue) >= k and regret + loss >= queue[-1][0]:
                    break
                insort(queue, (regret + loss, next(serial), path, len(path), [other]))
                del queue[k:]
            path.append(top)
        segments, states = np.array(path[::-1], np.int64).reshape(-1, 2).T
        found.append((float(best - regret), segments, states))
    return found
