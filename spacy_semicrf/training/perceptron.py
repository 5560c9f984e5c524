"""The averaged perceptron (Collins, 2002), the usual stand-in for the voted one."""

from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..errors import require
from .base import Task, Trainer, progress, require_finite

_BATCH = 40  # spans a step: a sentence or two
_STEP = 0.1  # no prediction depends on it; it keeps scores in the range that confidences are fitted in


@registry.misc("spacy_semicrf.Perceptron.v1")
@dataclass
class Perceptron(Trainer):
    epochs: int = 10

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)

    def fit(self, task: Task) -> float:
        values = task.model.weights.values
        objectives = [
            task.objective(part) for part in task.instances.split(len(task.instances) // _BATCH + 1, task.rng)
        ]
        # mean of the weights over all steps = last weights - sum of (step number * change) / steps
        weighted = {name: np.zeros(values[name].shape) for name in objectives[0].rows}
        steps = 0
        for _ in progress(self.epochs, "epoch"):
            total = 0.0
            for i in task.rng.permutation(len(objectives)):
                loss, gradients = objectives[i].perceptron(objectives[i].gather())
                total += require_finite(loss)
                for name, rows in objectives[i].rows.items():
                    values[name][rows] -= _STEP * gradients[name]
                    weighted[name][rows] -= steps * _STEP * gradients[name]
                steps += 1
        for name, lag in weighted.items():
            values[name] -= lag / steps
        return total
