"""The papers' trainer: L-BFGS on the whole corpus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..errors import require
from ..numeric.arrays import Array
from .base import Task, Trainer, progress, require_finite
from .objective import Objective


def minimise(
    objective: Objective,
    l2: float,
    iterations: int,
    names: Sequence[str] = (),
    on_step: Callable[[], object] = lambda: None,
) -> float:
    """Minimise loss + l2 / 2 * |weights| ** 2 over the named weight arrays, or all, from where they stand."""
    from scipy.optimize import minimize

    parts = objective.gather()
    names = names or list(parts)
    bounds = np.cumsum([parts[name].size for name in names])[:-1]

    def unpack(x: Array) -> None:
        for name, piece in zip(names, np.split(x, bounds), strict=True):
            parts[name] = piece.reshape(parts[name].shape).astype(np.float32)

    def evaluate(x: Array) -> tuple[float, Array]:
        unpack(x)
        loss, gradients = objective.likelihood(parts)
        gradient = np.concatenate([gradients[name].ravel() for name in names]) + l2 * x
        return require_finite(loss) + l2 / 2 * x @ x, gradient

    start = np.concatenate([parts[name].ravel() for name in names]).astype(np.float64)
    options = {"maxiter": iterations, "maxcor": 6, "ftol": 1e-6}
    result = minimize(evaluate, start, jac=True, method="L-BFGS-B", options=options, callback=lambda _: on_step())
    unpack(result.x)
    for name in names:
        objective.model.weights.values[name][objective.rows[name]] = parts[name]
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

    def fit(self, task: Task) -> float:
        steps = iter(progress(self.iterations, "iteration"))
        objective = task.objective(task.instances, self.margin)
        return minimise(objective, self.l2, self.iterations, on_step=lambda: next(steps, None))
