"""Online training: what `nlp.update` does with a model, a batch at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from spacy.training import Example

from ..errors import warn
from ..model.model import Model
from .building import ModelBuilder, extended_to, untrained
from .cache import FeatureCache
from .config import TrainingConfig
from .corpus import Corpus
from .design import PerLayer
from .objective import Objective
from .upstream import Pipeline

Annotate = Callable[[Sequence[Example]], Sequence[Example]]  # runs the components that stand before ours

_LEAST_STEPS = 300  # so that a few Examples in one batch are still learned well
_DECAY = 0.5  # the last share of the schedule, over which the rate falls to zero


class _Schedule:
    """The learning rate falls to zero once the same Examples have come for some epochs. A new one restarts it.

    At a constant rate, the noise of the steps would keep `spacy train` finding new best scores, and so going on.
    """

    def __init__(self, epochs: int) -> None:
        self._epochs, self._seen = epochs, set[int]()
        self.restart()

    def restart(self) -> None:
        self._repeats = self._steps = 0

    def factor(self, keys: Sequence[int]) -> float:
        """Of the learning rate, for a step on the Examples with these keys."""
        if not self._seen.issuperset(keys):
            return 1.0
        progress = min(self._repeats / max((self._epochs - 1) * len(self._seen), 1), self._steps / _LEAST_STEPS)
        return min(max(1 - progress, 0) / _DECAY, 1)

    def advance(self, keys: Sequence[int]) -> None:
        if self._seen.issuperset(keys):
            self._repeats, self._steps = self._repeats + len(keys), self._steps + 1
        else:
            self._seen.update(keys)
            self.restart()


class Updater:
    """The state of one run of updates. An update returns the next model and the loss, or raises and changes nothing."""

    def __init__(self, config: TrainingConfig, examples: Sequence[Example] = ()) -> None:
        """`examples` are those of `initialize`. They wait, since spaCy also calls that merely to read the labels."""
        self._config, self.reader, self._rng = config, config.gold_reader(), np.random.default_rng(config.seed)
        self._waiting, self.waiting_corpus = examples, self.reader.read(examples)
        self._optimiser, self._schedule = config.online.optimiser(quantises=True), _Schedule(config.online.epochs)
        self._cache: FeatureCache | None = None
        self._fitted = frozenset[int]()  # the keys of the Examples that a whole-corpus trainer has fitted

    def __getstate__(self) -> dict[str, Any]:
        """Worker processes have no use for the features."""
        return vars(self) | {"_cache": None}

    def first_update(
        self, model: Model, examples: Sequence[Example], pipeline: Pipeline, *, annotate: Annotate | None
    ) -> tuple[Model, float]:
        """For an untrained model. `annotate` does to the waiting Examples what has been done to these."""
        config, first_batch = self._config, self.reader.read(examples)
        all_examples, corpus = self._waiting, self.waiting_corpus
        if annotate and corpus.entities:
            corpus = self.reader.read(annotate(all_examples))
        if not corpus.entities:
            all_examples, corpus = examples, first_batch
        if not corpus.entities:
            warn("No training example so far has an entity, so nothing is being learned. Check the references' `ents`.")
            return model, 0.0

        new_model = untrained(config, model.resources, model.labels, earlier=model)
        builder = ModelBuilder(extended_to(new_model, first_batch, config), config, pipeline, self._rng)
        data = builder.start(corpus)
        if config.is_online:
            builder.calibrate(data)
            builder.model.weights.quantise()
            self._cache = FeatureCache(builder, corpus)
            self._cache.add(data.corpus, data.batch, data.instances)
            model, loss = self.update(builder.model, examples, pipeline)
        else:
            loss = builder.fit(data)
            model, self._fitted = builder.model, frozenset(map(self.reader.key_of, all_examples))
        self._waiting, self.waiting_corpus = (), Corpus([])
        return model, loss

    def update(self, model: Model, examples: Sequence[Example], pipeline: Pipeline) -> tuple[Model, float]:
        """For a trained model."""
        if self._fitted and self._fitted.issuperset(map(self.reader.key_of, examples)):
            return model, 0.0
        corpus = self.reader.read(examples)
        cache, self._cache = self._cache, None  # after a failure, it would refer to rows that the weights have lost
        with model.weights.undone_on_failure():
            extended = extended_to(model, corpus, self._config)
            if cache is None or cache.builder.model is not model or cache.is_full or _reads_otherwise(extended, model):
                cache = FeatureCache(ModelBuilder(extended, self._config, pipeline, self._rng), corpus)
                self._schedule = _Schedule(self._config.online.epochs)
            cache.builder.pipeline = pipeline
            if model.reads_annotation and cache.refresh(cache.builder.augmented(corpus)):
                self._schedule.restart()
            keys, loss = [item.key for item in corpus.items], 0.0
            if factor := self._schedule.factor(keys):
                cache.builder.model, self._optimiser.learn_rate = extended, factor * self._config.online.learn_rate
                loss = self._learn(corpus, cache)
                self._schedule.advance(keys)
        self._cache = cache
        return cache.builder.model, loss

    def _learn(self, corpus: Corpus, cache: FeatureCache) -> float:
        trainer, builder = self._config.online, cache.builder
        instances = cache.instances_of(trainer.sample(builder.augmented(corpus), self._rng))
        if not len(instances):
            return 0.0
        model, minibatches = builder.model, trainer.minibatches(instances, self._rng)
        share = sum(map(len, corpus.docs)) / max(model.words_seen, 1) / len(minibatches)
        loss = 0.0
        for minibatch in minibatches:
            objective = Objective(model, minibatch, margin=trainer.margin_for(model))
            loss += trainer.step(objective, self._optimiser, self._rng, share=share, trainable=_trainable(model))
        if cache.layout_trainer:
            cache.layout_trainer.train(self._optimiser, steps=1, trainable=_trainable(model))
        return loss


def _reads_otherwise(model: Model, earlier: Model) -> bool:
    return any(getattr(model, name) != getattr(earlier, name) for name in ("labels", "frozen_labels", "conventions"))


def _trainable(model: Model) -> PerLayer | None:
    """While some labels are frozen, only the columns of the newer ones change."""
    if not model.frozen_labels:
        return None
    is_new = model.structure.states.column_labels >= model.frozen_labels
    return dict.fromkeys(model.weights.span_layers, is_new) | {model.weights.transition: np.zeros(1, bool)}
