"""Training spans with their features, ready to be cut into minibatches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..numeric.arrays import Array, expand, where
from ..numeric.sparse import Sparse, stack_rows
from ..text.spans import Spans


@dataclass
class Instances:
    """Featurised candidate spans, a row each."""

    spans: Spans
    allowed: Array  # [spans, states]: what the gold annotation permits
    known: Array  # [spans, states]: the parts of annotated entities
    links: Sparse  # [spans, types * roles]
    segments: Sparse  # [spans, rows of the segment layer]

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Array | slice) -> "Instances":
        return Instances(self.spans[rows], self.allowed[rows], self.known[rows], self.links[rows], self.segments[rows])

    @classmethod
    def join(cls, parts: list["Instances"]) -> Self:
        """The parts one after another, moved so that they do not touch."""
        moved, shift = [], 0
        for part in parts:
            moved.append(part.spans.shifted(shift))
            shift += part.spans.ends.max(initial=0) + 1
        return cls(
            spans=Spans.concatenate(moved),
            allowed=np.concatenate([part.allowed for part in parts]),
            known=np.concatenate([part.known for part in parts]),
            links=stack_rows([part.links for part in parts]),
            segments=stack_rows([part.segments for part in parts]),
        )

    def chain_bounds(self) -> Array:
        """Chain i of the lattice has the rows bounds[i]:bounds[i + 1]."""
        return np.concatenate([[0], where(np.diff(self.spans.starts) > 1) + 1, [len(self)]])

    def chains(self, chosen: Array, bounds: Array) -> "Instances":
        """The rows of some chains, in their first order. `bounds` is `chain_bounds()`."""
        chosen = np.sort(chosen)
        _, rows = expand(bounds[chosen], bounds[chosen + 1] - bounds[chosen])
        return self[rows]

    def split(self, parts: int, rng: np.random.Generator, *, among: Array | None = None) -> Iterator["Instances"]:
        """Deal whole chains out at random: all, or those whose rows are true in `among`."""
        bounds = self.chain_bounds()
        chains = np.arange(len(bounds) - 1) if among is None else where(among[bounds[:-1]])
        return (self.chains(hand, bounds) for hand in np.array_split(rng.permutation(chains), parts) if len(hand))
