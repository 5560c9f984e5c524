"""Featurised spans as a linear map from weights to scores, and its transpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..model.weights import Weights, role_scores
from ..numeric.arrays import Array, Sparse, csr, renumber

Parts = dict[str, Array]  # per weight array, the rows that a Design uses


class _Factor(NamedTuple):
    matrix: Sparse
    transpose: Sparse

    @classmethod
    def of(cls, values: Array, columns: Array, offsets: Array, width: int) -> "_Factor":
        matrix = csr(values, columns, offsets, width)
        return cls(matrix, matrix.T)


class Design:
    """scores = links @ (word features @ word weights) + segment features @ segment weights.

    Only the word types and weight rows in use are kept, so that a step costs nothing for the rest of the model.
    """

    def __init__(
        self,
        links: Sparse,
        roles: int,
        word_features: dict[str, Sparse],
        segments: Sparse | None = None,
        layer: str = "",
    ) -> None:
        types, role = np.divmod(links.indices, roles)
        used, types = renumber(types, links.shape[1] // roles)
        self._links = _Factor.of(links.data, types * roles + role, links.indptr, len(used) * roles)
        self._anywhere, self._inside = layer + "anywhere", layer + "inside"
        matrices = {layer + name: matrix[used] for name, matrix in word_features.items()}
        if segments is not None:
            matrices["segment"] = segments
        self.rows: Parts = {}
        self._factors = {}
        for name, matrix in matrices.items():
            self.rows[name], columns = renumber(matrix.indices, matrix.shape[1])
            self._factors[name] = _Factor.of(matrix.data, columns, matrix.indptr, len(self.rows[name]))

    def gather(self, weights: Weights) -> Parts:
        return {name: weights.values[name].take(rows, axis=0) for name, rows in self.rows.items()}

    def scores(self, parts: Parts) -> Array:
        """[spans, columns]."""
        flat = {name: factor.matrix @ _flat(parts[name]) for name, factor in self._factors.items()}
        _, roles, columns = parts[self._anywhere].shape
        types = role_scores(flat[self._anywhere], flat[self._inside], roles, columns)
        return self._links.matrix @ types.reshape(-1, columns) + flat.get("segment", 0)

    def gradient(self, d_scores: Array, parts: Parts) -> Parts:
        d_types = (self._links.transpose @ d_scores).reshape(-1, *parts[self._anywhere].shape[1:])
        d_inside = d_types[:, : parts[self._inside].shape[1]]
        upstream = {self._anywhere: _flat(d_types), self._inside: _flat(d_inside), "segment": d_scores}
        return {
            name: (factor.transpose @ upstream[name]).reshape(parts[name].shape)
            for name, factor in self._factors.items()
        }

    @contextmanager
    def dropout(self, rate: float, rng: np.random.Generator) -> Iterator[None]:
        """Hide a random share of the features."""
        originals = [(factor, factor.matrix.data) for factor in self._factors.values()] if rate else []
        for factor, values in originals:
            kept = rng.random(len(values), np.float32) >= rate
            factor.matrix.data = factor.transpose.data = values * kept * np.float32(1 / (1 - rate))
        try:
            yield
        finally:
            for factor, values in originals:
                factor.matrix.data = factor.transpose.data = values


def _flat(array: Array) -> Array:
    return array.reshape(len(array), array.shape[1] * array.shape[2])
