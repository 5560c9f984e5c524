"""Cross-validation: the scores that new text will get, and what lists and more labels are worth."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from spacy.tokens import Doc
from spacy.training import Example

from ..errors import require
from ..model.model import Model
from ..numeric.arrays import Array, where
from ..progress import logger, progress
from ..text.batch import documents, text_keys
from ..text.docs import without_entities
from ..text.lexicon import Lexicon
from ..training.base import Trainer, TrainingSet
from ..training.building import ModelBuilder
from ..training.config import TrainingConfig
from ..training.corpus import Corpus
from ..training.updating import Annotate
from ..training.upstream import Pipeline
from .comparison import Comparison, compare, labels_of_others
from .scores import Counts

FOLDS = 5
_RUNS_IN_FOLD = 4
_LARGE = 50_000  # tokens: a fifth of them gives a narrow interval by itself
_AMPLE_SPANS = 30_000  # those of some 800 sentences; from here on, half of the epochs give nearly the same F1


class TooFewTexts(ValueError):
    pass


class Split(NamedTuple):
    """Both per Doc."""

    is_learned: Array
    is_held_out: Array


class Folds:
    """Puts a corpus's Docs into folds in unbroken runs, since neighbours share names, which new text will not.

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


class CrossValidator:
    """Trains throw-away models on parts of a corpus, which is featurised once for all of them."""

    def __init__(
        self,
        examples: Sequence[Example],
        model: Model,
        config: TrainingConfig,
        *,
        annotate: Annotate,
        tag: Callable[[Model, list[Doc]], None],
        has_threshold: bool,
        pipeline: Pipeline,
    ) -> None:
        """It uses up the untrained model, and so serves one call of `scores` or of `fold_models`."""
        self.examples, self.corpus = examples, config.gold_reader().read(annotate(examples))
        self.corpus.require_entities()
        self._builder, self._trainer = ModelBuilder(model, config, pipeline), config.trainer
        self._annotate, self._tag, self._has_threshold = annotate, tag, has_threshold

    def fold_models(self) -> Iterator[tuple[Model, list[int]]]:
        """Calibrated models, each with the numbers of its held-out Docs. One lasts until the next is asked for."""
        splits = Folds(self._builder.model, self.corpus, FOLDS).splits()
        data = self._builder.start(self.corpus)
        self._builder.calibrate(data)
        return _models(self._builder, data, self._trainer, splits, doing="Auditing")

    def scores(self, fold_count: int, *, texts: Sequence[Doc] | None = None) -> dict[str, Any]:
        """What `cross_validate` returns. `texts` has a Doc for each Example, to tag in place of its predicted one.

        Lists are compared on halves of the corpus, which cost a quarter of what the folds do.
        """
        docs = texts or [example.predicted for example in self.examples]
        pairs = zip(docs, self.examples, strict=True)
        tested = self._annotate([Example(without_entities(doc), example.reference) for doc, example in pairs])
        folds, is_large = Folds(self._builder.model, self.corpus, fold_count), sum(map(len, docs)) >= _LARGE
        splits = folds.splits()[:1] if is_large else folds.splits()
        halves = [folds.halved(splits[0])] if is_large else folds.splits(2)
        builder, trainer = self._builder, self._trainer
        data = builder.start(self.corpus)
        builder.calibrate(data, with_temperature=self._has_threshold)
        if (~data.is_augmented_span).sum() >= _AMPLE_SPANS:
            trainer = trainer.for_held_out_fits() or trainer

        def counted(builder: ModelBuilder, data: TrainingSet, splits: list[Split], doing: str) -> Counts:
            comparisons: dict[int, list[Comparison]] = {}
            for model, numbers in _models(builder, data, trainer, splits, doing=doing):
                tagged = [tested[number].predicted.copy() for number in numbers]
                self._tag(model, tagged)
                ignored = labels_of_others(tagged, model.labels)
                for number, doc in zip(numbers, tagged, strict=True):
                    comparisons[number] = compare(doc.ents, tested[number].reference, ignored)
            return Counts(list(comparisons.values()), folds.texts[list(comparisons)])

        whole = counted(builder, data, splits, "Cross-validating")
        at_half = counted(builder, data, halves, "With half of the labels")
        gains = {
            name: at_half.gain_over(counted(*builder.without_list(data, name), halves, "Without a list"))
            for name in builder.model.resources.dictionaries
        }
        growth = {"ents_f_at_half": at_half.f1, "more_labels": whole.gain_over(at_half)}
        return whole.scores() | {"folds": len(splits)} | growth | {"lists": gains}


def _models(
    builder: ModelBuilder, data: TrainingSet, trainer: Trainer, splits: list[Split], *, doing: str
) -> Iterator[tuple[Model, list[int]]]:
    originals = np.cumsum([not item.augmentation for item in data.corpus.items]) - 1  # per Doc, copies included
    for i in progress(len(splits), "fold", doing=doing):
        logger.info("%s: fold %d of %d", doing, i + 1, len(splits))
        is_learned, is_held_out = splits[i]
        yield builder.fit_part(data, is_learned[originals], trainer), where(is_held_out).tolist()
