"""The settings by which a component makes and trains its models."""

from dataclasses import dataclass

from ..errors import MAX_ENTITY_LENGTH, require
from ..model.config import ModelConfig
from .base import Trainer
from .gold import GoldReader
from .online import Online


@dataclass(frozen=True, kw_only=True)
class TrainingConfig:
    model: ModelConfig
    trainer: Trainer
    max_length: int | None
    wrong_key: str | None  # the reference Docs' span group of wrong spans
    robust: bool
    learn_from_pipeline: bool
    calibrate: bool
    seed: int

    def __post_init__(self) -> None:
        if not isinstance(self.trainer, Trainer):
            raise ValueError('`trainer` must name one, such as {"@misc": "spacy_semicrf.Online.v1"}.')
        if self.max_length is not None:
            require("max_length", self.max_length, 1, MAX_ENTITY_LENGTH)

    @property
    def is_online(self) -> bool:
        """False if the trainer needs the whole corpus at once."""
        return isinstance(self.trainer, Online)

    @property
    def online(self) -> Online:
        """The trainer of updates to a trained model."""
        return self.trainer if isinstance(self.trainer, Online) else Online()

    def gold_reader(self) -> GoldReader:
        limit = self.max_length or MAX_ENTITY_LENGTH
        return GoldReader(max_length=limit if self.model.structure.whole_entities else None, wrong_key=self.wrong_key)
