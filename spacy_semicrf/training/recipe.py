"""The settings by which a component makes and trains its models."""

from dataclasses import dataclass, replace

from ..errors import MAX_ENTITY_LENGTH, require
from ..model.blueprint import Blueprint
from ..model.conventions import Conventions
from ..model.model import Model
from .base import Trainer
from .corpus import Corpus
from .gold import GoldReader
from .online import Online
from .variation import with_copies

_SPARE_LENGTH = 1  # a small corpus seldom holds the longest name


@dataclass(frozen=True, kw_only=True)
class Recipe:
    blueprint: Blueprint
    trainer: Trainer
    max_length: int | None
    wrong_key: str | None  # the reference Docs' span group of wrong spans
    robust: bool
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

    @property
    def conventions(self) -> Conventions:
        """Those that a new model starts with."""
        return Conventions(robust=self.robust, blank_lines_end_names=True, links_by_odds=True)

    def gold_reader(self) -> GoldReader:
        limit = self.max_length or MAX_ENTITY_LENGTH
        return GoldReader(
            max_length=limit if self.blueprint.structure.whole_entities else None, wrong_key=self.wrong_key
        )

    def with_copies(self, model: Model, corpus: Corpus, *, corpus_words: int) -> Corpus:
        """What the model learns from. `corpus_words` is the size of all its training text."""
        return with_copies(corpus, corpus_words=corpus_words, seed=self.seed) if model.conventions.robust else corpus

    def make_room(self, model: Model, corpus: Corpus) -> None:
        """Let the model have the corpus's labels and lengths, and its names across blank lines."""
        entities = corpus.entities
        labels = {entity.label for entity in entities}
        if new_labels := sorted(labels.difference(model.labels)):
            model.add_labels(new_labels)
        if labels.intersection(model.labels[: model.settled_labels]):
            model.settled_labels = 0
        needed = max((entity.end - entity.start + _SPARE_LENGTH for entity in entities), default=1)
        model.max_length = self.max_length or min(max(model.max_length, needed), MAX_ENTITY_LENGTH)
        model.length_is_capped = self.max_length is not None
        if model.conventions.blank_lines_end_names and corpus.has_entity_across_blank_line:
            model.conventions = replace(model.conventions, blank_lines_end_names=False)
