"""The interface of a trainer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..model.head import Opinion
from ..model.model import Model
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Constraints
from .featuriser import Featuriser
from .instances import Instances
from .objective import Objective


@dataclass(frozen=True)
class Task:
    """A featurised corpus, ready to be fitted."""

    model: Model
    featuriser: Featuriser
    batch: Batch
    gold: Constraints
    is_copy: Array  # per position: it is in a varied copy of the text
    instances: Instances
    rng: np.random.Generator
    opinion: Opinion | None = None  # the encoder's, from heads that had not learned from the words

    @property
    def in_copies(self) -> Array:
        """Per instance."""
        return self.is_copy[self.instances.spans.starts]

    @property
    def originals(self) -> Instances:
        return self.instances[~self.in_copies] if self.in_copies.any() else self.instances

    def objective(self, instances: Instances, *, margin: float = 0.0) -> Objective:
        return Objective(self.model, instances, self.featuriser.word_features, margin=margin)


class Trainer(ABC):
    def rehearsal(self) -> "Trainer | None":
        """A like trainer for throw-away models on parts of the corpus, or None if that would cost too much."""
        return self

    @abstractmethod
    def fit(self, task: Task) -> float:
        """Set the model's weights, and return the last loss."""


def require_finite(loss: float) -> float:
    if not np.isfinite(loss):
        raise ValueError(
            "Training diverged: the loss is no longer a finite number. Lower the trainer's `learn_rate`, "
            "and check that custom features return small, finite values."
        )
    return loss
