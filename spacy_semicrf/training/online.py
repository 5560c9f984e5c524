"""The default trainer: minibatch AdaGrad."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.model import Model
from ..progress import progress
from .adagrad import AdaGrad
from .base import Task, Trainer, require_finite
from .corpus import Corpus
from .design import Parts
from .instances import Instances
from .objective import Objective

_USUAL_SPANS, _MAX_SPANS = 1200, 5000  # in a minibatch
_MIN_STEPS, _MAX_STEPS = 8, 80  # in an epoch; the most gives way to _MAX_SPANS
_NEW_LABEL_MARGIN = 1.0  # an eager new label would rob the old ones
_HASTE = 1.2  # of a rehearsal's steps, or it would end less sure than the model, and set the temperature too low
_COPY_TURNS = 2  # a copy of the text is taken once in so many epochs, so that clean text counts for more


@registry.misc("spacy_semicrf.Online.v1")
@dataclass
class Online(Trainer):
    epochs: int = 8
    learn_rate: float = 0.25
    l2: float = 2.5  # 1 / the prior's variance
    margin: float | None = None  # None: the harder the corpus proves, the wider
    dropout: float = 0.2

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)
        require("dropout", self.dropout, 0, 0.9)
        require("learn_rate", self.learn_rate, 0)
        require("l2", self.l2, 0)
        if self.margin is not None:
            require("margin", self.margin, 0)

    def rehearsal(self) -> "Online":
        return replace(self, epochs=(self.epochs + 1) // 2, learn_rate=_HASTE * self.learn_rate)

    def optimiser(self, *, narrows: bool = False) -> AdaGrad:
        return AdaGrad(learn_rate=self.learn_rate, l2=self.l2, narrows=narrows)

    def margin_for(self, model: Model) -> float:
        if self.margin is not None:
            return self.margin
        return _NEW_LABEL_MARGIN if model.settled_labels else model.weights.margin

    def minibatches(self, instances: Instances, rng: np.random.Generator) -> list[Instances]:
        count = _steps_for(len(instances))
        return list(instances.split(count, rng)) if count > 1 else [instances]

    def sample(self, corpus: Corpus, rng: np.random.Generator) -> Corpus:
        """What one update learns from: the originals, and the copies whose turn it is."""
        return Corpus([item for item in corpus.items if not item.variant or rng.integers(_COPY_TURNS) == 0])

    def step(
        self,
        objective: Objective,
        optimiser: AdaGrad,
        rng: np.random.Generator,
        *,
        share: float,
        movable: Parts | None = None,
    ) -> float:
        """One step on one minibatch; returns its loss. `share` and `movable` are the optimiser's."""
        parts = objective.gather()
        with objective.design.dropout(self.dropout, rng), np.errstate(over="ignore", invalid="ignore"):
            loss, gradients = objective.likelihood(parts)
        require_finite(loss)
        optimiser.step(objective.rows, parts, gradients, share=share, movable=movable)
        return loss

    def fit(self, task: Task) -> float:
        """The weights end as their mean over the later epochs."""
        rng, optimiser, margin = task.rng, self.optimiser(), self.margin_for(task.model)
        originals, copies = self._objectives(task, margin)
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

    def _objectives(self, task: Task, margin: float) -> tuple[list[Objective], list[Objective]]:
        """For minibatches of about one size: those of the original text, and those of its copies."""
        instances, in_copies, objective = task.instances, task.in_copies, partial(task.objective, margin=margin)
        copied = int(in_copies.sum())
        steps = max(_steps_for(len(instances) - copied), _MIN_STEPS)
        originals = list(map(objective, instances.split(steps, task.rng, among=~in_copies)))
        steps = math.ceil(len(originals) * copied / (len(instances) - copied))
        return originals, list(map(objective, instances.split(steps, task.rng, among=in_copies))) if steps else []


def _steps_for(spans: int) -> int:
    return max(min(round(spans / _USUAL_SPANS), _MAX_STEPS), spans // _MAX_SPANS)
