"""Trains a model a batch at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from spacy.training import Example

from ..model.model import Model
from .adagrad import AdaGrad
from .cache import FeatureCache
from .corpus import Corpus
from .design import Parts
from .featuriser import Featuriser
from .gold import GoldReader
from .objective import Objective
from .recipe import Recipe
from .settling import Settling


class OnlineRun:
    """Updates to one trained model."""

    def __init__(
        self,
        model: Model,
        recipe: Recipe,
        *,
        reader: GoldReader | None = None,
        rng: np.random.Generator | None = None,
        cache: FeatureCache | None = None,
        fitted: frozenset[int] = frozenset(),
    ) -> None:
        """The options carry on from a `CorpusFit`. `fitted` has the keys of Examples that need no more training."""
        self.model, self._recipe, self._fitted = model, recipe, fitted
        self._reader = reader or recipe.gold_reader()
        self._rng = rng or np.random.default_rng(recipe.seed)
        self._cache = cache or self._empty_cache()
        self._settling = Settling(recipe.online.epochs)
        self._optimiser: AdaGrad = recipe.online.optimiser(narrows=True)

    def __getstate__(self) -> dict[str, Any]:
        """Worker processes have no use for the features."""
        return vars(self) | {"_cache": self._empty_cache()}

    def forget_features(self) -> None:
        """Call this when the model's labels or resources have changed."""
        self._cache, self._settling = self._empty_cache(), Settling(self._recipe.online.epochs)

    def _empty_cache(self) -> FeatureCache:
        return FeatureCache(self.model, Featuriser(self.model, self._rng))

    def update(self, examples: Sequence[Example]) -> float:
        """Learn from a batch, and return its loss. If this raises, the model is as it was."""
        gold_keys = list(map(self._reader.key_of, examples))
        keys = [
            hash((key, self._cache.annotation_key(each.predicted)))
            for key, each in zip(gold_keys, examples, strict=True)
        ]
        pace = 0.0 if self._fitted.issuperset(gold_keys) else self._settling.pace(keys)
        if not pace:
            return 0.0
        self._optimiser.learn_rate = pace * self._recipe.online.learn_rate
        corpus, model = self._reader.read(examples), self.model
        with model.undone_on_failure():
            before = model.labels, model.settled_labels, model.conventions
            self._recipe.make_room(model, corpus)
            if self._cache.is_full or before != (model.labels, model.settled_labels, model.conventions):
                self.forget_features()
            try:
                loss = self._learn(corpus)
            except BaseException:
                self.forget_features()  # they may refer to rows that the model is about to lose
                raise
        self._settling.note(keys)
        return loss

    def _learn(self, corpus: Corpus) -> float:
        model, trainer = self.model, self._recipe.online
        with_copies = self._recipe.with_copies(model, corpus, corpus_words=model.weights.words_seen)
        instances = self._cache.instances_of(trainer.sample(with_copies, self._rng))
        if not len(instances):
            return 0.0
        minibatches = trainer.minibatches(instances, self._rng)
        share = sum(map(len, corpus.docs)) / max(model.weights.words_seen, 1) / len(minibatches)
        word_features, margin = self._cache.featuriser.word_features, trainer.margin_for(model)
        loss = 0.0
        for minibatch in minibatches:
            objective = Objective(model, minibatch, word_features, margin=margin)
            loss += trainer.step(objective, self._optimiser, self._rng, share=share, movable=self._movable())
        return loss

    def _movable(self) -> Parts | None:
        """While some labels are settled, only the columns of the newer ones change."""
        model = self.model
        if not model.settled_labels:
            return None
        is_new = model.structure.states.column_labels >= model.settled_labels
        return dict.fromkeys(model.weights.span_layers, is_new) | {model.weights.transition: np.zeros(1, bool)}
