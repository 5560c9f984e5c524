"""Trains an untrained model on a whole corpus."""

import numpy as np
from spacy.vectors import BaseVectors

from ..features.base import Labelled
from ..model.model import Model
from ..model.scoring import Scorer
from ..numeric.hashing import digest
from ..text.spans import Spans
from .base import Task
from .calibration import Trial, best_temperature, held_out_margin, held_out_temperature
from .corpus import Corpus
from .featuriser import Featuriser
from .recipe import Recipe


class CorpusFit:
    """Making one featurises the corpus. The model is unusable if a step fails, so give it one that is not in use."""

    def __init__(self, model: Model, corpus: Corpus, recipe: Recipe, vectors: BaseVectors | None) -> None:
        self._corpus, self._recipe = corpus, recipe
        recipe.make_room(model, corpus)
        rng = np.random.default_rng(recipe.seed)
        featuriser = Featuriser(model, rng)
        batch = featuriser.batch_of(corpus.docs)
        gold = corpus.constraints(batch, model)
        for group in model.groups.values():
            group.start(Labelled(batch, gold.entities, model.labels), vectors)
        self.task = Task(model, featuriser, batch, gold, featuriser.featurise(batch, gold), rng)

    def run(self, dev: Corpus | None = None) -> float:
        """Set the weights, and return the last loss. `dev` sets the temperature, in place of held-out trials."""
        model = self.task.model
        self.rehearse(for_temperature=dev is None)
        loss = self._recipe.trainer.fit(self.task)
        model.changed()
        if dev is not None and self._recipe.calibrate:
            model.temperature = best_temperature(model.structure, [_trial_on(dev, model)])
            model.changed()
        _warm_up(model, self._corpus)
        return loss

    def rehearse(self, *, for_temperature: bool = True) -> None:
        """Settle all but the weights, which `run` or online updates then learn."""
        task, model, recipe = self.task, self.task.model, self._recipe
        if recipe.is_online and recipe.online.margin is None:
            model.weights.margin = held_out_margin(task, recipe.trainer) or model.weights.margin
        if for_temperature and recipe.calibrate:
            model.temperature = held_out_temperature(task, recipe.trainer)
        corpus_key = digest(np.array([item.key for item in self._corpus.items]).tobytes())
        model.trained, model.identity = True, f"{corpus_key % 2**32:08x}"


def _trial_on(dev: Corpus, model: Model) -> Trial:
    with model.batch_of(dev.docs) as batch:
        scorer = Scorer(model, batch)
        spans = scorer.candidates()
        return Trial(spans, scorer.scores(spans), model.transitions, dev.constraints(batch, model))


def _warm_up(model: Model, corpus: Corpus) -> None:
    """Score the corpus's words ahead of need, since much of any new text will be those."""
    with model.batch_of(corpus.docs) as batch:
        scorer = Scorer(model, batch)
        scorer.candidates()
        scorer.scores(Spans.units(batch.positions[:1]))
