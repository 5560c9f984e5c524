"""The averaged perceptron (Collins, 2002), the usual stand-in for the voted one."""

from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..errors import require
from ..progress import progress
from .base import Task, Trainer, require_finite

_BATCH = 40  # spans a step: a sentence or two
_STEP = 0.1  # no prediction depends on it; it keeps scores in the range that confidences are fitted in


@registry.misc("spacy_semicrf.Perceptron.v1")
@dataclass
class Perceptron(Trainer):
    epochs: int = 10

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)

    def fit(self, task: Task) -> float:
        minibatches = task.instances.split(len(task.instances) // _BATCH + 1, task.rng)
        objectives = [task.objective(minibatch) for minibatch in minibatches]
        # mean of the weights over all steps = last weights - sum of (step number * change) / steps
        weighted_changes = {layer: np.zeros(layer.values.shape) for layer in objectives[0].rows}
        steps = 0
        for _ in progress(self.epochs, "epoch"):
            total = 0.0
            for i in task.rng.permutation(len(objectives)):
                loss, gradients = objectives[i].perceptron(objectives[i].gather())
                total += require_finite(loss)
                for layer, rows in objectives[i].rows.items():
                    layer.values[rows] -= _STEP * gradients[layer]
                    weighted_changes[layer][rows] -= steps * _STEP * gradients[layer]
                steps += 1
        for layer, weighted in weighted_changes.items():
            layer.values -= weighted / steps
        return total
