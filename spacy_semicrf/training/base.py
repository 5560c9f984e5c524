"""The interface of a trainer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..dense.base import DocWords
from ..features.base import LabelledMatches
from ..model.head import HeadLogits
from ..model.model import Model
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Constraints
from .corpus import Corpus
from .instances import Instances


@dataclass(frozen=True)
class TrainingSet:
    """A corpus, with its candidate spans featurised."""

    corpus: Corpus
    batch: Batch
    gold: Constraints
    instances: Instances
    matches: list[LabelledMatches]
    is_augmented: Array  # per position
    head_inputs: list[DocWords] | None  # None if the model has no head, or the text lacks what that reads
    # Out of fold: from heads that had not learned from the words.
    head_logits: HeadLogits | None
    fallback_logits: HeadLogits | None

    @property
    def is_augmented_span(self) -> Array:
        """Per instance."""
        return self.is_augmented[self.instances.spans.starts]

    @property
    def originals(self) -> Instances:
        return self.instances[~self.is_augmented_span] if self.is_augmented_span.any() else self.instances


class Trainer(ABC):
    def for_held_out_fits(self) -> "Trainer | None":
        """A like trainer for throw-away models on parts of the corpus, or None if those would cost too much."""
        return self

    @abstractmethod
    def fit(self, model: Model, data: TrainingSet, rng: np.random.Generator) -> float:
        """Set the model's weights, and return the last loss."""


def require_finite(loss: float) -> float:
    if not np.isfinite(loss):
        raise ValueError(
            "Training diverged: the loss is no longer a finite number. Lower the trainer's `learn_rate`, "
            "and check that custom features return small, finite values."
        )
    return loss
