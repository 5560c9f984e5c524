"""AdaGrad (Duchi, Hazan and Singer, 2011) with one step size for each row of weights, and lazy L2 regularisation.

    rate = learn_rate / sqrt(the row's summed squared gradients + damping)
    weights = (weights - rate * gradient) / (1 + rate * l2 * passes)

A step touches only the rows in its minibatch. The prior applies once per pass over the corpus, so `passes` is the share
of a pass since the row was last touched.
"""

import numpy as np

from ..model.weights import Layer, flat, quantised
from ..numeric.arrays import Array, grown, put_rows
from .instances import PerLayer

_DAMPING = 5.0  # without it, a feature seen once would take a full step however small its gradient


class AdaGrad:
    def __init__(self, *, learn_rate: float, l2: float, quantises: bool = False) -> None:
        """Set the rates. If it `quantises` the weights at each step, the model can be saved small at any time."""
        self.learn_rate, self.l2, self._quantises = learn_rate, l2, quantises
        self._rounding_errors: PerLayer = {}
        self._passes = 0.0
        self._regularised_at: PerLayer = {}

    def step(
        self, rows: PerLayer, weights: PerLayer, gradients: PerLayer, *, share: float, trainable: PerLayer | None = None
    ) -> None:
        """Write the rows' next weights to their layers. The gradients are used up.

        `share` is the minibatch's part of the corpus. `trainable` masks, per layer, the columns that may change.
        """
        self._passes += share
        for layer, gradient in gradients.items():
            l2 = self._lazy_l2(layer, rows[layer])
            updated = flat(gradient)  # worked on in place, since it is large
            squares = layer.squares.take(rows[layer]) + np.einsum("ij,ij->i", updated, updated)
            rate = self.learn_rate / np.sqrt(squares + _DAMPING)
            updated *= -rate[:, None]
            updated += flat(weights[layer])
            updated *= 1 / (1 + rate * l2)[:, None]
            values = updated.reshape(gradient.shape)
            if self._quantises:
                values = self._quantised(layer, rows[layer], values, squares)
            if trainable is not None:
                values = np.where(trainable[layer], values, weights[layer])
            layer.write(rows[layer], values=values, squares=squares)

    def _quantised(self, layer: Layer, rows: Array, values: Array, squares: Array) -> Array:
        """Quantise with error feedback: what is rounded away is added at the next step, so short steps add up."""
        errors = self._rounding_errors.get(layer)
        if errors is None or errors.shape[1:] != values.shape[1:]:
            errors = np.zeros(layer.values.shape, np.float32)
        errors = self._rounding_errors[layer] = grown(errors, len(layer.values))
        exact = values + errors.take(rows, axis=0)
        values = quantised(exact, squares)
        put_rows(errors, rows, exact - values)
        return values

    def _lazy_l2(self, layer: Layer, rows: Array) -> Array:
        """Return the strength of the prior for each row in this step."""
        regularised_at = self._regularised_at[layer] = grown(
            self._regularised_at.get(layer, np.zeros(0)), len(layer.values)
        )
        passes = np.minimum(self._passes - regularised_at.take(rows), 1)
        regularised_at[rows] = self._passes
        return (self.l2 * passes).astype(np.float32)
