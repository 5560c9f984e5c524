"""Cross-validation: the scores that new text will get, and what lists and more labels are worth."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc
from spacy.training import Example

from ..errors import require
from ..linking.linker import TrainedLinking
from ..model.featuriser import Featuriser
from ..model.model import Calibration
from ..numeric.arrays import Array, folds_of, where
from ..pipeline.notes import without_entities
from ..progress import logger, progress
from ..tagging.tagger import Tagger
from ..text.batch import documents, text_keys
from ..text.docs import copy_of
from ..text.words import Lexicon
from ..training.calibration import calibrate
from ..training.corpus import Corpus
from ..training.featurising import TrainingSet, featurise, with_labels_only_in, without_list
from ..training.fitting import assemble, contradicted_labels, fit_linker, fit_weights
from ..training.gold import GoldReader
from ..training.recipe import Recipe
from .scores import Comparison, EntityCounts, compare, labels_of_others

FOLDS = 5
_STRETCHES = 4  # of text, in a fold
_LARGE = 50_000  # tokens: a fifth of them gives a narrow interval by itself
_AMPLE_SPANS = 30_000  # those of some 800 sentences; from here on, half of the epochs give nearly the same F1


class TooFewTexts(ValueError):
    """Raised for a corpus that cannot be divided into folds."""


class Split(NamedTuple):
    """Two masks of a corpus's Docs."""

    is_learned: Array
    is_held_out: Array


class CrossValidator:
    """Trains throw-away models on parts of a corpus, by the stages of `fit`. The text is featurised once for all."""

    def __init__(self, examples: Sequence[Example], untrained: Featuriser, recipe: Recipe, *, name: str) -> None:
        """Annotate and read the Examples. `name` is the component's."""
        self.examples, self._untrained, self._recipe, self._name = examples, untrained, recipe, name
        self.corpus = GoldReader(recipe.cfg, untrained.structure).read(self._recipe.upstream.annotate(examples))
        self.corpus.require_entities()
        self._rng, self._texts = recipe.random_numbers(), _text_numbers(self.corpus, untrained)
        self._replaceable_labels = contradicted_labels(self.corpus, self._recipe.upstream)
        self._shared_linking: TrainedLinking | None = None

    def fold_taggers(self) -> Iterator[tuple[Tagger, list[int]]]:
        """Yield a calibrated tagger for each fold, with the numbers of its held-out Docs."""
        data, calibration = self._featurise_and_calibrate(with_temperature=True)
        return self._taggers(data, calibration, self._recipe, self._splits(FOLDS), doing="Auditing")

    def scores(self, fold_count: int, *, texts: Sequence[Doc] | None = None) -> dict[str, Any]:
        """Return what `cross_validate` does. `texts` has a Doc for each Example, to tag in place of its predicted one.

        Lists are compared on halves of the corpus, which cost a quarter of what the folds do.
        """
        require("folds", fold_count, 2)
        docs, recipe = texts or [example.predicted for example in self.examples], self._recipe
        tested = recipe.upstream.as_handed_over(list(map(without_entities, docs)))
        splits, halves = self._splits(fold_count), self._splits(2, stretches=_STRETCHES * fold_count // 2)
        if sum(map(len, docs)) >= _LARGE:
            splits, halves = splits[:1], [self._halved(splits[0], fold_count)]
        data, calibration = self._featurise_and_calibrate(with_temperature=recipe.cfg["threshold"] > 0)
        if len(data.originals) >= _AMPLE_SPANS:
            recipe = replace(recipe, trainer=recipe.trainer.for_held_out_fits() or recipe.trainer)

        def counted(data: TrainingSet, splits: list[Split], doing: str) -> EntityCounts:
            return self._counts(self._taggers(data, calibration, recipe, splits, doing=doing), tested)

        whole, at_half = counted(data, splits, "Cross-validating"), counted(data, halves, "With half of the labels")
        gains = {
            name: at_half.gain_over(counted(without_list(data, name, self._rng), halves, "Without a list"))
            for name in data.featuriser.resources.dictionaries
        }
        growth = {"ents_f_at_half": at_half.f1, "more_labels": whole.gain_over(at_half)}
        return whole.scores() | {"folds": len(splits)} | growth | {"lists": gains}

    def _featurise_and_calibrate(self, *, with_temperature: bool) -> tuple[TrainingSet, Calibration]:
        data, recipe = featurise(self._untrained, self.corpus, self._recipe, self._rng), self._recipe
        if not self.corpus.has_ids:  # the linker then learns mostly from the lists, and is not scored
            self._shared_linking = fit_linker(data, recipe)
        with_temperature = with_temperature and recipe.needs_temperature(self._replaceable_labels)
        return data, calibrate(data, recipe.trainer, self._rng, with_temperature=with_temperature)

    def _taggers(
        self, data: TrainingSet, calibration: Calibration, recipe: Recipe, splits: list[Split], *, doing: str
    ) -> Iterator[tuple[Tagger, list[int]]]:
        """Train a model for each split. The margin, the temperature and the blend stay those of the whole corpus."""
        for i in progress(len(splits), "fold", doing=doing):
            logger.info("%s: fold %d of %d", doing, i + 1, len(splits))
            part = with_labels_only_in(data, splits[i].is_learned, self._rng)
            trained = fit_weights(part, recipe, calibration.margin, self._rng)
            linking = self._shared_linking or fit_linker(part, recipe)
            model = assemble(part, trained, calibration, linking, self._replaceable_labels)
            yield Tagger(model, self._name, recipe.cfg, recipe.upstream, set()), where(splits[i].is_held_out).tolist()

    def _counts(self, taggers: Iterable[tuple[Tagger, list[int]]], docs: Sequence[Doc]) -> EntityCounts:
        comparisons: dict[int, list[Comparison]] = {}
        for tagger, numbers in taggers:
            tagged = [copy_of(docs[number]) for number in numbers]
            tagger.tag(tagged)
            ignored = labels_of_others(tagged, tagger.model.labels)
            for number, doc in zip(numbers, tagged, strict=True):
                comparisons[number] = compare(doc.ents, self.examples[number].reference, ignored, tagger.model.linker)
        return EntityCounts(list(comparisons.values()), self._texts[list(comparisons)])

    def _splits(self, count: int, *, stretches: int = _STRETCHES) -> list[Split]:
        """Hold each of so many folds out in turn."""
        folds = folds_of(self._texts.max() + 1, folds=count, stretches=stretches)
        masks = (np.isin(self._texts, fold) for fold in folds if len(fold))
        return [Split(~is_held_out, is_held_out) for is_held_out in masks]

    def _halved(self, split: Split, fold_count: int) -> Split:
        """Return a split that learns from only half of the corpus, in stretches from all over it."""
        learned, half = np.unique(self._texts[split.is_learned]), (self._texts.max() + 1) // 2
        by_turns = np.concatenate(folds_of(len(learned), folds=2 * fold_count, stretches=_STRETCHES))
        return split._replace(is_learned=np.isin(self._texts, learned[by_turns[:half]]))


def _text_numbers(corpus: Corpus, featuriser: Featuriser) -> Array:
    """Number the distinct texts, per Doc. So a text that is repeated falls into the fold where it first stood."""
    batch, numbers = featuriser.as_written(corpus.docs, Lexicon()), dict[int, int]()
    texts = np.array([numbers.setdefault(key, len(numbers)) for key in text_keys(batch, documents(batch)).tolist()])
    if len(numbers) < 2:
        raise TooFewTexts("One text cannot be both learned from and held out. Cut it into several Examples.")
    return texts
