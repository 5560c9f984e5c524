"""Trains an untrained model on a whole corpus."""

from dataclasses import replace

import numpy as np
from spacy.vectors import BaseVectors

from ..errors import warn
from ..model.model import Model
from ..model.scoring import Scorer
from ..numeric.arrays import where
from ..numeric.hashing import digest
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import SYMBOL
from .base import Task
from .calibration import best_temperature, calibrate, held_out_margin
from .corpus import Corpus
from .featuriser import Featuriser
from .recipe import Recipe
from .trials import Trial

_BARE = 0.95  # of the words are in names that fill their sentences
_LARGE_VALUE = 4.0  # no built-in feature has more


class CorpusFit:
    """Making one featurises the corpus. The model is unusable if a step fails, so give it one that is not in use."""

    def __init__(self, model: Model, corpus: Corpus, recipe: Recipe, vectors: BaseVectors | None) -> None:
        self._corpus, self._recipe = corpus, recipe
        recipe.make_room(model, corpus)
        rng = np.random.default_rng(recipe.seed)
        featuriser = Featuriser(model, rng)
        labelled = corpus.as_labelled(model)
        text = labelled.batch
        _warn_of_bare_names(text, labelled.entities.spans)
        model.note_texts(corpus.labelled_texts(text))
        for group in model.groups.values():
            group.start(labelled, vectors)
        self.with_copies = recipe.with_copies(model, corpus, corpus_words=len(text.positions))
        batch = featuriser.batch_of(self.with_copies)
        gold, is_copy = self.with_copies.constraints(batch, model), self.with_copies.is_copy(batch)
        instances = featuriser.featurise(batch, gold, is_copy=is_copy)
        self.task = Task(model, featuriser, batch, gold, is_copy, instances, rng, featuriser.latest_opinion)

    def run(self, dev: Corpus | None = None) -> float:
        """Set the weights, and return the last loss. `dev` sets the temperature, in place of held-out trials."""
        model = self.task.model
        self.rehearse(for_temperature=dev is None)
        loss = self._recipe.trainer.fit(self.task)
        _mark_large_features(self.task)
        model.compact()
        if dev is not None and self._recipe.calibrate:
            model.temperature = best_temperature(model.structure, [_trial_on(dev, model)])
            model.changed()
        model.warm_up(self.task.batch.lexicon)
        return loss

    def rehearse(self, *, for_temperature: bool = True) -> None:
        """Settle all but the weights, which `run` or online updates then learn."""
        model, recipe = self.task.model, self._recipe
        task = replace(self.task, instances=self.task.originals)  # confidences are to be true on text like the user's
        if recipe.is_online and recipe.online.margin is None:
            model.weights.margin = held_out_margin(task, recipe.trainer) or model.weights.margin
        with_temperature = for_temperature and recipe.calibrate
        origins = self.with_copies.origins(task.batch)
        calibrate(
            task,
            recipe.trainer,
            origins=origins,
            final_spans=len(self.task.instances),
            with_temperature=with_temperature,
        )
        corpus_key = digest(np.array([item.key for item in self._corpus.items]).tobytes())
        model.trained, model.identity = True, f"{corpus_key % 2**32:08x}"


def _mark_large_features(task: Task) -> None:
    """So that their weights are kept however small they are. Not every trainer leaves squares that show it."""
    features = task.instances.segments
    large = where(abs(features.data) > _LARGE_VALUE)
    np.maximum.at(task.model.weights.segment.squares, features.indices[large], features.data[large] ** 2)


def _warn_of_bare_names(text: Batch, entities: Spans) -> None:
    """Records that are all fields, such as references, have no word outside either, but several fields in each."""
    is_word = ~text.is_boundary & (text.case != SYMBOL)
    sizes, sentences = entities.total(is_word), text.sentence_at[entities.starts]
    is_whole_sentence = sizes == np.bincount(text.sentence_at, is_word)[sentences]
    if sizes[is_whole_sentence].sum() >= _BARE * is_word.sum() > 0:
        warn(
            "The training examples are bare names, with hardly a word outside them, so the model will take any text "
            "for a name. Label the names within whole sentences, and give the names themselves to `add_dictionary`."
        )


def _trial_on(dev: Corpus, model: Model) -> Trial:
    with model.batch_of(dev.docs) as batch:
        scorer = Scorer(model, batch)
        spans = scorer.candidates(scorer.overlong.spans)
        return Trial(spans, scorer.scores(spans), model.transitions, dev.constraints(batch, model))
