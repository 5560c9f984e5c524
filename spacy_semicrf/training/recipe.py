"""How a component trains: its settings, its trainer, and the components before it."""

from dataclasses import dataclass

import numpy as np

from ..pipeline.upstream import Upstream
from ..settings import Settings
from .trainers import Online, Trainer


@dataclass(frozen=True, kw_only=True)
class Recipe:
    cfg: Settings
    trainer: Trainer
    upstream: Upstream

    @property
    def online(self) -> Online:
        """The trainer of updates to a trained model."""
        return self.trainer if isinstance(self.trainer, Online) else Online()

    def needs_temperature(self, replaceable_labels: tuple[str, ...]) -> bool:
        """Return True if confidences will be reported, or will decide which earlier entities are replaced."""
        return self.cfg["confidence"] or bool(replaceable_labels)

    def random_numbers(self) -> np.random.Generator:
        return np.random.default_rng(self.cfg["seed"])
