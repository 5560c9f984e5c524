"""Training spans with their features, ready to be cut into minibatches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..features.collector import Features
from ..model.weights import ForWords, Layer, Weights
from ..numeric.arrays import Array, expand, where
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Sparse, csr, stack_rows
from ..text.spans import Spans


class FeatureMatrix(NamedTuple):
    """Features with a numbering of their own, so that making them changes nothing in the model."""

    matrix: Sparse  # [owners, keys + 1]; column 0 is empty
    keys: Array

    @classmethod
    def of(cls, pieces: Iterable[Features]) -> "FeatureMatrix":
        table = KeyTable()
        return cls(stack_rows([piece.matrix(table, grow=True).tocsr() for piece in pieces]), table.keys)

    def indexed(self, weights: Weights, layer: Layer) -> Sparse:
        """[owners, rows of the layer]. The weights get a row of zeros for each feature that is new to them."""
        rows = np.append(np.int32(0), weights.add_rows(layer, self.keys))
        return csr(self.matrix.data, rows.take(self.matrix.indices), self.matrix.indptr, layer.table.size)


@dataclass
class Instances:
    """Featurised candidate spans, a row each."""

    spans: Spans
    allowed: Array  # [spans, states]: what the gold annotation permits
    in_entity: Array  # [spans, states]: the parts of annotated entities
    roles: Sparse  # [spans, types * roles]
    segments: Sparse  # [spans, rows of the segment layer]
    word_features: ForWords[Sparse]  # [types, rows of the word layers]; it may have more types than `roles`

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Array | slice) -> "Instances":
        spans, allowed, in_entity = self.spans[rows], self.allowed[rows], self.in_entity[rows]
        return Instances(spans, allowed, in_entity, self.roles[rows], self.segments[rows], self.word_features)

    @classmethod
    def join(cls, parts: list["Instances"]) -> Self:
        """The parts one after another, moved so that they do not touch. The last must be the newest."""
        moved, shift = [], 0
        for part in parts:
            moved.append(part.spans.shifted(shift))
            shift += part.spans.ends.max(initial=0) + 1
        return cls(
            spans=Spans.concatenate(moved),
            allowed=np.concatenate([part.allowed for part in parts]),
            in_entity=np.concatenate([part.in_entity for part in parts]),
            roles=stack_rows([part.roles for part in parts]),
            segments=stack_rows([part.segments for part in parts]),
            word_features=parts[-1].word_features,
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
        """Random minibatches of whole chains: all, or those whose rows are true in `among`."""
        bounds = self.chain_bounds()
        chains = np.arange(len(bounds) - 1) if among is None else where(among[bounds[:-1]])
        return (self.chains(chosen, bounds) for chosen in np.array_split(rng.permutation(chains), parts) if len(chosen))
