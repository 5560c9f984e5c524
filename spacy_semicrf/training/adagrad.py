"""Sparse AdaGrad with a Gaussian prior."""

import numpy as np

from ..model.weights import Weights
from ..numeric.arrays import Array, grown
from .design import Parts

_DAMPING = 5.0  # without it, a feature seen once would take a full step however small its gradient


class AdaGrad:
    """A step touches only the rows in its minibatch.

    The prior is due once per pass over the corpus. A row pays, in a proximal step, the share that has built up
    since it was last touched.
    """

    def __init__(self, weights: Weights, learn_rate: float, l2: float) -> None:
        self.weights, self.learn_rate, self.l2 = weights, learn_rate, l2
        self._passes = 0.0
        self._paid: dict[str, Array] = {}

    def step(self, rows: Parts, parts: Parts, gradients: Parts, share: float, movable: Parts | None = None) -> None:
        """`share` is the minibatch's part of the corpus. `movable` masks, per array, the weights that may change."""
        self._passes += share
        for name, gradient in gradients.items():
            chosen, values = rows[name], self.weights.values[name]
            paid = self._paid[name] = grown(self._paid.get(name, np.zeros(0)), len(values))
            due = (self.l2 * np.minimum(self._passes - paid[chosen], 1)).astype(np.float32)
            paid[chosen] = self._passes
            flat = gradient.reshape(len(chosen), values[0].size)
            squares = self.weights.squares[name][chosen] + np.einsum("ij,ij->i", flat, flat)
            self.weights.squares[name][chosen] = squares
            rate = self.learn_rate / np.sqrt(squares + _DAMPING)
            flat *= -rate[:, None]
            flat += parts[name].reshape(flat.shape)
            flat *= 1 / (1 + rate * due)[:, None]
            updated = flat.reshape(gradient.shape)
            values[chosen] = np.where(movable[name], updated, parts[name]) if movable and name in movable else updated
