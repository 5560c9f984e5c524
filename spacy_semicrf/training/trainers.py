"""The trainers that fit the weights to featurised spans: minibatch AdaGrad, L-BFGS and the averaged perceptron."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from spacy.util import registry

from ..errors import require
from ..model.featuriser import Featuriser
from ..model.structure import Structure
from ..model.weights import FeatureTables, Layer, Weights
from ..numeric.arrays import Array
from ..progress import progress
from ..text.batch import Batch
from .adagrad import AdaGrad
from .corpus import Corpus
from .instances import Instances, PerLayer
from .objective import Objective

_USUAL_SPANS, _MAX_SPANS = 1200, 5000  # in a minibatch; the most bounds its memory
_MIN_STEPS, _MAX_STEPS = 8, 80  # in an epoch: a small corpus needs enough, and a large one is quicker with few
_COPY_TURNS = 2  # an augmented copy is taken once in so many epochs, which is quicker and no less accurate

_PERCEPTRON_SPANS = 40  # spans a step: a sentence or two
_PERCEPTRON_STEP = 0.1  # no prediction depends on it; it keeps scores in the range that confidences are fitted in


class TrainingSpans(NamedTuple):
    """The featurised spans that a trainer learns from."""

    featuriser: Featuriser
    tables: FeatureTables
    batch: Batch
    instances: Instances
    is_augmented: Array  # per position of the batch

    def zero_weights(self) -> Weights:
        return self.featuriser.zero_weights(self.tables)


class TrainedWeights(NamedTuple):
    featuriser: Featuriser  # that they belong to; only induction changes it
    weights: Weights
    loss: float  # of the last pass


class Trainer(ABC):
    """Fits weights to featurised spans. Its settings are its dataclass fields."""

    def for_held_out_fits(self) -> "Trainer | None":
        """Return a trainer for throw-away models on parts of the corpus, or None if those would cost too much."""
        return self

    @property
    def needs_margin(self) -> bool:
        """True if its margin is left to be estimated."""
        return False

    def with_margin(self, margin: float) -> Self:
        """Return the trainer with this margin, unless it has one of its own."""
        return self

    @abstractmethod
    def fit(self, data: TrainingSpans, rng: np.random.Generator) -> TrainedWeights:
        """Train new weights, from zero."""


def require_finite(loss: float) -> float:
    if not np.isfinite(loss):
        raise ValueError(
            "Training diverged: the loss is no longer a finite number. Lower the trainer's `learn_rate`, "
            "and check that custom features return small, finite values."
        )
    return loss


@registry.misc("spacy_semicrf.Online.v1")
@dataclass
class Online(Trainer):
    """The default trainer: minibatch AdaGrad."""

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

    @property
    def needs_margin(self) -> bool:
        return self.margin is None

    def with_margin(self, margin: float) -> Self:
        return replace(self, margin=margin) if self.needs_margin else self

    def objective(self, structure: Structure, weights: Weights, instances: Instances) -> Objective:
        return Objective(structure, weights, instances, margin=self.margin or 0.0)

    def minibatches(self, instances: Instances, rng: np.random.Generator) -> list[Instances]:
        count = _steps_for(len(instances))
        return list(instances.split(count, rng)) if count > 1 else [instances]

    def sample(self, corpus: Corpus, rng: np.random.Generator) -> Corpus:
        """Return what one update learns from: the originals, and the copies whose turn it is."""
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
        """Take one step on one minibatch, and return its loss. `share` and `trainable` are the optimiser's."""
        weights = objective.gather()
        with objective.design.dropout(self.dropout, rng), np.errstate(over="ignore", invalid="ignore"):
            loss, gradients = objective.likelihood(weights)
        require_finite(loss)
        optimiser.step(objective.rows, weights, gradients, share=share, trainable=trainable)
        return loss

    def fit(self, data: TrainingSpans, rng: np.random.Generator) -> TrainedWeights:
        """Train new weights, and return their mean over the later epochs, which is less noisy than the last."""
        optimiser, weights = self.optimiser(), data.zero_weights()
        originals, copies = (
            [self.objective(data.featuriser.structure, weights, minibatch) for minibatch in minibatches]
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
        return TrainedWeights(data.featuriser, weights, loss)


def _minibatches_by_kind(data: TrainingSpans, rng: np.random.Generator) -> tuple[Iterator[Instances], ...]:
    """Return the minibatches of the original text and those of its copies, all of about one size."""
    instances, is_augmented = data.instances, data.is_augmented[data.instances.spans.starts]
    augmented = int(is_augmented.sum())
    steps = max(_steps_for(len(instances) - augmented), _MIN_STEPS)
    further_steps = max(math.ceil(steps * augmented / (len(instances) - augmented)), 1)
    return instances.split(steps, rng, among=~is_augmented), instances.split(further_steps, rng, among=is_augmented)


def _steps_for(spans: int) -> int:
    return max(min(round(spans / _USUAL_SPANS), _MAX_STEPS), spans // _MAX_SPANS)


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
    """The trainer of Sarawagi and Cohen (2004): L-BFGS on the whole corpus, minimising -L(W) + l2 / 2 * |W| ** 2."""

    iterations: int = 100
    l2: float = 1.0  # 1 / the prior's variance
    margin: float = 0.0

    def __post_init__(self) -> None:
        require("iterations", self.iterations, 1)
        require("l2", self.l2, 0)
        require("margin", self.margin, 0)

    def fit(self, data: TrainingSpans, rng: np.random.Generator) -> TrainedWeights:
        steps, weights = iter(progress(self.iterations, "iteration")), data.zero_weights()
        objective = Objective(data.featuriser.structure, weights, data.instances, margin=self.margin)
        loss = minimise(objective, l2=self.l2, iterations=self.iterations, on_step=lambda: next(steps, None))
        return TrainedWeights(data.featuriser, weights, loss)


@registry.misc("spacy_semicrf.Perceptron.v1")
@dataclass
class Perceptron(Trainer):
    """The averaged perceptron (Collins, 2002), the usual stand-in for the voted one.

    Each step is W += G(x, gold segmentation) - G(x, Viterbi's segmentation), and the result is W's mean over all steps.
    """

    epochs: int = 10

    def __post_init__(self) -> None:
        require("epochs", self.epochs, 1)

    def fit(self, data: TrainingSpans, rng: np.random.Generator) -> TrainedWeights:
        weights = data.zero_weights()
        minibatches = data.instances.split(len(data.instances) // _PERCEPTRON_SPANS + 1, rng)
        objectives = [Objective(data.featuriser.structure, weights, minibatch) for minibatch in minibatches]
        # mean of the weights over all steps = last weights - sum of (step number * change) / steps
        weighted_changes = {layer: np.zeros(layer.values.shape) for layer in objectives[0].rows}
        steps = 0
        for _ in progress(self.epochs, "epoch"):
            total = 0.0
            for i in rng.permutation(len(objectives)):
                loss, gradients = objectives[i].perceptron(objectives[i].gather())
                total += require_finite(loss)
                for layer, rows in objectives[i].rows.items():
                    layer.values[rows] -= _PERCEPTRON_STEP * gradients[layer]
                    weighted_changes[layer][rows] -= steps * _PERCEPTRON_STEP * gradients[layer]
                steps += 1
        for layer, weighted in weighted_changes.items():
            layer.values -= weighted / steps
        return TrainedWeights(data.featuriser, weights, total)
