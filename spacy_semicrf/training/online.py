"""The default trainer: minibatch AdaGrad."""

from dataclasses import dataclass, replace

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.scoring import Model
from .adagrad import AdaGrad
from .base import Task, Trainer, progress, require_finite
from .design import Parts
from .objective import Instances, Objective

_BATCH = 400  # spans at most
_MAX_STEPS = 80
_STEPS = 10  # in an epoch at least


@registry.misc("spacy_semicrf.Online.v1")
@dataclass
class Online(Trainer):
    epochs: int = 10
    learn_rate: float = 0.25
    l2: float = 2.5  # 1 / the prior's variance
    margin: float | None = None  # None: the harder the corpus proves, the wider
    dropout: float = 0.2

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)
        require("dropout", self.dropout, 0, 0.9)
        for setting in ("learn_rate", "l2", "margin"):
            require(setting, getattr(self, setting) or 0, 0)

    def rehearsal(self) -> "Online":
        return replace(self, epochs=(self.epochs + 1) // 2)

    def margin_for(self, model: Model) -> float:
        if self.margin is not None:
            return self.margin
        return 1.0 if model.settled_labels else model.weights.margin  # an eager new label would rob the old ones

    def minibatches(self, instances: Instances, rng: np.random.Generator, at_least: int = 1) -> list[Instances]:
        parts = max(at_least, min(round(len(instances) / _BATCH), _MAX_STEPS), len(instances) // 5000)
        return instances.split(parts, rng) if parts > 1 else [instances]

    def step(
        self,
        objective: Objective,
        optimiser: AdaGrad,
        share: float,
        rng: np.random.Generator,
        movable: Parts | None = None,
    ) -> float:
        parts = objective.gather()
        with objective.design.dropout(self.dropout, rng), np.errstate(over="ignore", invalid="ignore"):
            loss, gradients = objective.likelihood(parts)
        optimiser.step(objective.rows, parts, gradients, share, movable)
        return require_finite(loss)

    def fit(self, task: Task) -> float:
        weights, rng = task.model.weights, task.rng
        optimiser = AdaGrad(weights, self.learn_rate, self.l2)
        objectives = [
            task.objective(part, self.margin_for(task.model)) for part in self.minibatches(task.instances, rng, _STEPS)
        ]
        names = list(objectives[0].rows)
        mean = {name: np.zeros_like(weights[name]) for name in names}
        count = 0
        for epoch in progress(self.epochs, "epoch"):
            loss = sum(
                self.step(objectives[i], optimiser, 1 / len(objectives), rng) for i in rng.permutation(len(objectives))
            )
            if epoch >= self.epochs * 2 // 5:
                count += 1
                for name in names:
                    mean[name] += (weights[name] - mean[name]) / count
        for name in names:
            weights[name][:] = mean[name]
        return loss
