"""The default trainer: minibatch AdaGrad."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.model import Model
from ..progress import progress
from .adagrad import AdaGrad
from .base import Trainer, TrainingSet, require_finite
from .corpus import Corpus
from .design import PerLayer
from .instances import Instances
from .objective import Objective

_USUAL_SPANS, _MAX_SPANS = 1200, 5000  # in a minibatch; the most bounds its memory
_MIN_STEPS, _MAX_STEPS = 8, 80  # in an epoch: a small corpus needs enough, and a large one is quicker with few
_COPY_TURNS = 2  # an augmented copy is taken once in so many epochs, which is quicker and no less accurate


@registry.misc("spacy_semicrf.Online.v1")
@dataclass
class Online(Trainer):
    epochs: int = 8
    learn_rate: float = 0.25
    l2: float = 2.5  # 1 / the prior's variance
    margin: float | None = None  # None: it is estimated on held-out text
    dropout: float = 0.2

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)
        require("dropout", self.dropout, 0, 0.9)
        require("learn_rate", self.learn_rate, 0)
        require("l2", self.l2, 0)
        if self.margin is not None:
            require("margin", self.margin, 0)

    def for_held_out_fits(self) -> "Online":
        return replace(self, epochs=(self.epochs + 1) // 2)

    def optimiser(self, *, quantises: bool = False) -> AdaGrad:
        return AdaGrad(learn_rate=self.learn_rate, l2=self.l2, quantises=quantises)

    def margin_for(self, model: Model) -> float:
        return model.margin if self.margin is None else self.margin

    def minibatches(self, instances: Instances, rng: np.random.Generator) -> list[Instances]:
        count = _steps_for(len(instances))
        return list(instances.split(count, rng)) if count > 1 else [instances]

    def sample(self, corpus: Corpus, rng: np.random.Generator) -> Corpus:
        """What one update learns from: the originals, and the copies whose turn it is."""
        return Corpus([item for item in corpus.items if not item.augmentation or rng.integers(_COPY_TURNS) == 0])

    def step(
        self,
        objective: Objective,
        optimiser: AdaGrad,
        rng: np.random.Generator,
        *,
        share: float,
        trainable: PerLayer | None = None,
    ) -> float:
        """One step on one minibatch; returns its loss. `share` and `trainable` are the optimiser's."""
        weights = objective.gather()
        with objective.design.dropout(self.dropout, rng), np.errstate(over="ignore", invalid="ignore"):
            loss, gradients = objective.likelihood(weights)
        require_finite(loss)
        optimiser.step(objective.rows, weights, gradients, share=share, trainable=trainable)
        return loss

    def fit(self, model: Model, data: TrainingSet, rng: np.random.Generator) -> float:
        """The weights end as their mean over the later epochs."""
        optimiser, margin = self.optimiser(), self.margin_for(model)
        originals, copies = (
            [Objective(model, minibatch, margin=margin) for minibatch in minibatches]
            for minibatches in _minibatches_by_kind(data, rng)
        )
        means = {layer: np.zeros_like(layer.in_use) for layer in originals[0].rows}
        first_averaged = self.epochs * 2 // 5
        for epoch in progress(self.epochs, "epoch"):
            loss = 0.0
            objectives = originals + copies[epoch % _COPY_TURNS :: _COPY_TURNS]
            for i in rng.permutation(len(objectives)):
                loss += self.step(objectives[i], optimiser, rng, share=1 / len(objectives))
            if epoch >= first_averaged:
                for layer, mean in means.items():
                    mean += (layer.in_use - mean) / (epoch - first_averaged + 1)
        for layer, mean in means.items():
            layer.in_use[:] = mean
        return loss


def _minibatches_by_kind(data: TrainingSet, rng: np.random.Generator) -> tuple[Iterator[Instances], ...]:
    """Those of the original text and those of its augmented copies, all of about one size."""
    instances, is_augmented = data.instances, data.is_augmented_span
    augmented = int(is_augmented.sum())
    steps = max(_steps_for(len(instances) - augmented), _MIN_STEPS)
    further_steps = max(math.ceil(steps * augmented / (len(instances) - augmented)), 1)
    return instances.split(steps, rng, among=~is_augmented), instances.split(further_steps, rng, among=is_augmented)


def _steps_for(spans: int) -> int:
    return max(min(round(spans / _USUAL_SPANS), _MAX_STEPS), spans // _MAX_SPANS)
