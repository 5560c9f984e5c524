"""Models that have learned from only a part of a corpus, which is featurised once for all of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from spacy.vectors import BaseVectors

from ..errors import require
from ..model.model import Model
from ..numeric.arrays import Array
from ..text.identity import documents, text_keys
from ..text.lexicon import Lexicon
from ..training.base import Task
from ..training.coarse import CoarseTrainer
from ..training.corpus import Corpus
from ..training.featuriser import Featuriser
from ..training.fitting import CorpusFit
from ..training.head import teach_head
from ..training.recipe import Recipe

_RUNS_IN_FOLD = 4
_AMPLE_SPANS = 30_000  # those of some 800 sentences


class TooFewTexts(ValueError):
    pass


class Split(NamedTuple):
    """Both per Doc."""

    is_learned: Array
    is_held_out: Array


class Folds:
    """Deals a corpus's Docs out in unbroken runs, since neighbours share names, which new text will not.

    A text that is repeated goes where it first stood.
    """

    def __init__(self, model: Model, corpus: Corpus, count: int) -> None:
        require("folds", count, 2)
        batch = model.as_written(corpus.docs, Lexicon())
        numbers: dict[int, int] = {}
        keys = text_keys(batch, documents(batch)).tolist()
        self.texts = np.array([numbers.setdefault(key, len(numbers)) for key in keys])  # per Doc
        if len(numbers) < 2:
            raise TooFewTexts("One text cannot be both learned from and held out. Cut it into several Examples.")
        self.count = min(count, len(numbers))
        self._run_count = min(self.count * _RUNS_IN_FOLD, len(numbers))
        self._runs = self.texts * self._run_count // len(numbers)

    def splits(self, count: int | None = None) -> list[Split]:
        """Each of so many folds against the others."""
        folds = self._runs % (count or self.count)
        return [Split(folds != fold, folds == fold) for fold in range(count or self.count)]

    def halved(self, split: Split) -> Split:
        """It learns from only half of the corpus."""
        runs = np.unique(self._runs[split.is_learned])
        chosen = runs[np.linspace(0, len(runs) - 1, self._run_count // 2).astype(int)]
        return split._replace(is_learned=np.isin(self._runs, chosen))


class HeldOutModels:
    """Trains one throw-away model again and again.

    The margin, the temperature and the encoder's blend are those of the whole corpus. All else that labels teach is
    learned anew, so held-out Docs are pruned and scored as new text would be. A `hurried` one is trained as in a
    rehearsal, for fewer epochs, if the corpus is so large that this hardly moves its F1.
    """

    def __init__(
        self, model: Model, corpus: Corpus, recipe: Recipe, vectors: BaseVectors, *, calibrated: bool, hurried: bool
    ) -> None:
        model.conventions = recipe.conventions
        fit = CorpusFit(model, corpus, recipe, vectors)
        fit.rehearse(for_temperature=calibrated)
        self._model, self._corpus, self._task = model, corpus, fit.task
        hurried = hurried and (~fit.task.in_copies).sum() >= _AMPLE_SPANS
        self._trainer = (hurried and recipe.trainer.rehearsal()) or recipe.trainer
        self._with_copies = fit.with_copies
        self._originals = np.cumsum([item.variant is None for item in fit.with_copies.items]) - 1  # per Doc of those

    def learned_from(self, is_learned: Array) -> Model:
        """It lasts until the next call. `is_learned` is per Doc."""
        model, task = self._model, self._task
        batch, is_known = task.batch, is_learned[self._originals][task.batch.doc_at]
        gold = replace(
            task.gold,
            entities=task.gold.entities.take(is_known[task.gold.entities.spans.starts]),
            outside=task.gold.outside & is_known,
        )
        model.weights.clear()
        self._narrow_groups(is_learned)
        if model.head:
            model.head = model.head.untaught()
            teach_head(model, model.head.encoder, batch, gold)
        if model.structure.prune:
            CoarseTrainer(model.weights, task.rng).teach(batch, gold, task.featuriser.word_features)
        instances = task.instances[is_known[task.instances.spans.starts]]
        if not task.is_copy[instances.spans.starts].all():
            self._trainer.fit(replace(task, instances=instances))
        model.changed()
        return model

    def _narrow_groups(self, is_learned: Array) -> None:
        part = self._corpus.part(is_learned).as_labelled(self._model)
        for group in self._model.groups.values():
            group.narrow(part)

    @contextmanager
    def without_list(self, name: str) -> Iterator[None]:
        """Lists share some features, so the text is featurised again."""
        model, whole, resources = self._model, self._task, self._model.resources
        model.use(resources.without_dictionary(name))
        self._task = self._featurised_again(whole)
        try:
            yield
        finally:
            self._task = whole
            model.use(resources)

    def _featurised_again(self, task: Task) -> Task:
        model = self._model
        model.weights.clear()
        model.weights.words_seen = 0
        self._narrow_groups(np.ones(len(self._corpus.items), bool))
        head, model.head = model.head, None  # a trained model without one leaves its encoder alone
        featuriser = Featuriser(model, task.rng)
        featuriser.latest_opinion = task.opinion  # it owes nothing to the lists
        batch = featuriser.batch_of(self._with_copies)
        instances = featuriser.featurise(batch, task.gold, is_copy=task.is_copy)
        model.head = head
        return replace(task, featuriser=featuriser, batch=batch, instances=instances)
