"""Sparse AdaGrad with a Gaussian prior."""

import numpy as np

from ..model.weights import Layer, flat, narrowed
from ..numeric.arrays import Array, grown, put_rows
from .design import Parts

_DAMPING = 5.0  # without it, a feature seen once would take a full step however small its gradient


class AdaGrad:
    """A step touches only the rows in its minibatch.

    The prior is due once per pass over the corpus. A row pays, in a proximal step, the share that has built up
    since it was last touched:

    weights = (weights - rate * gradient) / (1 + rate * l2 * passes unpaid)
    """

    def __init__(self, *, learn_rate: float, l2: float, narrows: bool = False) -> None:
        """If it `narrows` the weights at each step, the model can be saved small at any time."""
        self.learn_rate, self.l2, self._narrows = learn_rate, l2, narrows
        self._remainders: Parts = {}
        self._passes = 0.0
        self._paid_until: Parts = {}

    def step(
        self, rows: Parts, weights: Parts, gradients: Parts, *, share: float, movable: Parts | None = None
    ) -> None:
        """Write the rows' next weights to their layers. The gradients are used up.

        `share` is the minibatch's part of the corpus. `movable` masks, per layer, the columns that may change.
        """
        self._passes += share
        for layer, gradient in gradients.items():
            due = self._settle_prior(layer, rows[layer])
            updated = flat(gradient)  # worked on in place, since it is large
            squares = layer.squares.take(rows[layer]) + np.einsum("ij,ij->i", updated, updated)
            rate = self.learn_rate / np.sqrt(squares + _DAMPING)
            updated *= -rate[:, None]
            updated += flat(weights[layer])
            updated *= 1 / (1 + rate * due)[:, None]
            values = updated.reshape(gradient.shape)
            if self._narrows:
                values = self._narrowed(layer, rows[layer], values, squares)
            if movable is not None:
                values = np.where(movable[layer], values, weights[layer])
            layer.write(rows[layer], values=values, squares=squares)

    def _narrowed(self, layer: Layer, rows: Array, values: Array, squares: Array) -> Array:
        """What is rounded away is added at the next step, or short steps would never get anywhere."""
        remainders = self._remainders.get(layer)
        if remainders is None or remainders.shape[1:] != values.shape[1:]:
            remainders = np.zeros(layer.values.shape, np.float32)
        remainders = self._remainders[layer] = grown(remainders, len(layer.values))
        exact = values + remainders.take(rows, axis=0)
        values = narrowed(exact, squares)
        put_rows(remainders, rows, exact - values)
        return values

    def _settle_prior(self, layer: Layer, rows: Array) -> Array:
        """What each row owes, which from now on counts as paid."""
        paid_until = self._paid_until[layer] = grown(self._paid_until.get(layer, np.zeros(0)), len(layer.values))
        unpaid = np.minimum(self._passes - paid_until.take(rows), 1)
        paid_until[rows] = self._passes
        return (self.l2 * unpaid).astype(np.float32)
