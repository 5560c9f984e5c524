"""The trainer of Sarawagi and Cohen (2004): L-BFGS on the whole corpus, minimising -L(W) + l2 / 2 * |W| ** 2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.model import Model
from ..model.weights import Layer
from ..numeric.arrays import Array
from ..progress import progress
from .base import Trainer, TrainingSet, require_finite
from .design import PerLayer
from .objective import Objective


def minimise(
    objective: Objective,
    *,
    l2: float,
    iterations: int,
    layers: Sequence[Layer] | None = None,
    on_step: Callable[[], object] = lambda: None,
) -> float:
    """Minimise loss + l2 / 2 * |weights| ** 2 over some layers, or all, from where they stand."""
    from scipy.optimize import minimize

    weights = objective.gather()
    free = layers or list(weights)
    bounds = np.cumsum([weights[layer].size for layer in free])[:-1]

    def as_vector(arrays: PerLayer) -> Array:
        return np.concatenate([arrays[layer].ravel() for layer in free])

    def set_weights(vector: Array) -> None:
        for layer, piece in zip(free, np.split(vector, bounds), strict=True):
            weights[layer] = piece.reshape(weights[layer].shape).astype(np.float32)

    def evaluate(vector: Array) -> tuple[float, Array]:
        set_weights(vector)
        loss, gradients = objective.likelihood(weights)
        return require_finite(loss) + l2 / 2 * vector @ vector, as_vector(gradients) + l2 * vector

    start = as_vector(weights).astype(np.float64)
    options = {"maxiter": iterations, "maxcor": 6, "ftol": 1e-6}
    result = minimize(evaluate, start, jac=True, method="L-BFGS-B", options=options, callback=lambda _: on_step())
    set_weights(result.x)
    for layer in free:
        layer.values[objective.rows[layer]] = weights[layer]
    return float(result.fun)


@registry.misc("spacy_semicrf.LBFGS.v1")
@dataclass
class LBFGS(Trainer):
    iterations: int = 100
    l2: float = 1.0  # 1 / the prior's variance
    margin: float = 0.0

    def __post_init__(self) -> None:
        require("iterations", self.iterations, 1)
        require("l2", self.l2, 0)
        require("margin", self.margin, 0)

    def fit(self, model: Model, data: TrainingSet, rng: np.random.Generator) -> float:
        steps = iter(progress(self.iterations, "iteration"))
        objective = Objective(model, data.instances, margin=self.margin)
        return minimise(objective, l2=self.l2, iterations=self.iterations, on_step=lambda: next(steps, None))
