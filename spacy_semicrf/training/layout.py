"""Fits the weights of layout alone. If the others learned from generated text too, plain text would be tagged worse."""

import numpy as np

from ..features import kinds
from ..model.scoring import Scorer
from .adagrad import AdaGrad
from .design import PerLayer
from .instances import Instances
from .objective import Objective

_DROPOUT = 0.4  # the other weights know these names, as they will not know new ones


class LayoutTrainer:
    """A weight is held to what the corpus has taught it, the more firmly the larger its summed squared gradients are.

    That is elastic weight consolidation (Kirkpatrick et al., 2017).
    """

    def __init__(self, scorer: Scorer, instances: Instances, *, margin: float, rng: np.random.Generator) -> None:
        model, self._rng = scorer.model, rng
        self._layer, self._objective = model.weights.segment, Objective(model, instances, margin=margin)
        layout_keys = scorer.segment_features(instances.spans).only(kinds.LAYOUT).flatten().keys
        self._is_layout = np.isin(self._objective.rows[self._layer], self._layer.table.find(layout_keys))

    def train(self, optimiser: AdaGrad, *, steps: int, trainable: PerLayer | None = None) -> None:
        layer, objective = self._layer, self._objective
        rows = objective.rows[layer][self._is_layout]
        taught, firmness = layer.values[rows], layer.squares[rows, None, None]
        for _ in range(steps if len(rows) else 0):
            with objective.design.dropout(_DROPOUT, self._rng), np.errstate(over="ignore", invalid="ignore"):
                _, gradients = objective.likelihood(objective.gather())
            weights = layer.values[rows]
            gradient = gradients[layer][self._is_layout] + firmness * (weights - taught)
            optimiser.step({layer: rows}, {layer: weights}, {layer: gradient}, share=0.0, trainable=trainable)
