"""The design matrix of some spans, in factored form: the linear map from weights to scores, and its transpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..model.weights import ForWords, Layer, flat, score_types
from ..numeric.arrays import Array, renumber
from ..numeric.sparse import Sparse, csr

PerLayer = dict[Layer, Array]  # per layer, something of each of the rows that a Design uses


class _Factor(NamedTuple):
    matrix: Sparse
    transpose: Sparse  # shares the matrix's arrays

    @classmethod
    def of(cls, matrix: Sparse, columns: Array, width: int) -> "_Factor":
        """The CSR matrix with its values in other columns."""
        renumbered = csr(matrix.data, columns, matrix.indptr, width)
        return cls(renumbered, renumbered.T)


class Design:
    """scores = roles @ (word features @ word weights) + segment features @ segment weights.

    Only the word types and weight rows in use are kept, so that a step costs nothing for the rest of the model.
    """

    def __init__(
        self,
        roles: Sparse,
        word_features: ForWords[Sparse],
        word_layers: ForWords[Layer],
        segment_features: dict[Layer, Sparse],
    ) -> None:
        """`roles` is [spans, types * roles], word features are [types, rows], and segment features [spans, rows]."""
        self._words, self._segment_layers = word_layers, list(segment_features)
        role_count = word_layers.anywhere.values.shape[1]
        types, role_numbers = np.divmod(roles.indices, role_count)
        used_types, types = renumber(types, roles.shape[1] // role_count)
        self._roles = _Factor.of(roles, types * role_count + role_numbers, len(used_types) * role_count)

        matrices = {layer: matrix[used_types] for layer, matrix in zip(word_layers, word_features, strict=True)}
        self.rows: PerLayer = {}
        self._features: dict[Layer, _Factor] = {}
        for layer, matrix in (matrices | segment_features).items():
            rows, columns = renumber(matrix.indices, matrix.shape[1])
            self.rows[layer] = rows.astype(np.intp)  # or numpy would convert them at every use
            self._features[layer] = _Factor.of(matrix, columns, len(self.rows[layer]))

    def scores(self, weights: PerLayer) -> Array:
        """[spans, columns]."""
        anywhere, inside = self._words
        features = ForWords(self._features[anywhere].matrix, self._features[inside].matrix)
        type_scores = score_types(features, ForWords(weights[anywhere], weights[inside]))
        scores = self._roles.matrix @ type_scores.reshape(-1, type_scores.shape[2])
        for layer in self._segment_layers:
            scores += self._features[layer].matrix @ flat(weights[layer])
        return scores

    def gradient(self, d_scores: Array) -> PerLayer:
        """The transpose of `scores`."""
        anywhere, inside = self._words
        d_types = (self._roles.transpose @ d_scores).reshape(-1, *anywhere.values.shape[1:])
        inside_roles = inside.values.shape[1]
        upstream = {anywhere: flat(d_types), inside: flat(d_types[:, :inside_roles])}
        upstream |= dict.fromkeys(self._segment_layers, d_scores)
        return {
            layer: (factor.transpose @ upstream[layer]).reshape(len(self.rows[layer]), *layer.values.shape[1:])
            for layer, factor in self._features.items()
        }

    @contextmanager
    def dropout(self, rate: float, rng: np.random.Generator) -> Iterator[None]:
        """Hide a random share of the features."""
        originals = [(factor, factor.matrix.data) for factor in self._features.values()] if rate else []
        for factor, values in originals:
            draws = rng.bit_generator.random_raw(len(values) // 4 + 1).view(np.uint16)  # quicker than floats
            kept = draws[: len(values)] >= round(rate * 2**16)
            factor.matrix.data = factor.transpose.data = values * kept * np.float32(1 / (1 - rate))
        try:
            yield
        finally:
            for factor, values in originals:
                factor.matrix.data = factor.transpose.data = values


def gather(rows: PerLayer) -> PerLayer:
    """The present weights of these rows."""
    return {layer: layer.values.take(chosen, axis=0) for layer, chosen in rows.items()}
