"""The averaged perceptron (Collins, 2002), the usual stand-in for the voted one.

Each step is W += G(x, gold segmentation) - G(x, Viterbi's segmentation), and the result is W's mean over all steps.
"""

from dataclasses import dataclass

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.model import Model
from ..progress import progress
from .base import Trainer, TrainingSet, require_finite
from .objective import Objective

_BATCH = 40  # spans a step: a sentence or two
_STEP = 0.1  # no prediction depends on it; it keeps scores in the range that confidences are fitted in


@registry.misc("spacy_semicrf.Perceptron.v1")
@dataclass
class Perceptron(Trainer):
    epochs: int = 10

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)

    def fit(self, model: Model, data: TrainingSet, rng: np.random.Generator) -> float:
        minibatches = data.instances.split(len(data.instances) // _BATCH + 1, rng)
        objectives = [Objective(model, minibatch) for minibatch in minibatches]
        # mean of the weights over all steps = last weights - sum of (step number * change) / steps
        weighted_changes = {layer: np.zeros(layer.values.shape) for layer in objectives[0].rows}
        steps = 0
        for _ in progress(self.epochs, "epoch"):
            total = 0.0
            for i in rng.permutation(len(objectives)):
                loss, gradients = objectives[i].perceptron(objectives[i].gather())
                total += require_finite(loss)
                for layer, rows in objectives[i].rows.items():
                    layer.values[rows] -= _STEP * gradients[layer]
                    weighted_changes[layer][rows] -= steps * _STEP * gradients[layer]
                steps += 1
        for layer, weighted in weighted_changes.items():
            layer.values -= weighted / steps
        return total
