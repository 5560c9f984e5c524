"""What `nlp.update` does. The first update runs `fit`, and later ones learn from new Examples online."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from spacy.tokens import Span
from spacy.training import Example

from ..dense.head_training import update_head
from ..errors import warn
from ..linking.training import give_listed_ids
from ..model.featuriser import Featuriser
from ..model.model import Model
from ..numeric.arrays import distinct, expand
from ..pipeline.upstream import Upstream
from ..settings import Settings
from .corpus import Corpus
from .featurising import (
    TrainingText,
    count_text,
    extended_to,
    featurise_spans,
    read_for_head,
    read_text,
    with_augmented_copies,
)
from .fitting import fit, with_labels_counted
from .generated_layout import LayoutTrainer
from .gold import GoldReader
from .instances import FeatureIndexer, Instances, PerLayer
from .pruner import PrunerTrainer
from .recipe import Recipe

_LEAST_STEPS = 300  # so that a few Examples in one batch are still learned well
_DECAY = 0.5  # the last share of the schedule, over which the rate falls to zero
_MAX_CACHED_WORDS = 1_000_000


class _LearningRateSchedule:
    """The learning rate falls to zero once the same Examples have come for some epochs. A new one restarts it.

    At a constant rate, the noise of the steps would keep `spacy train` finding new best scores, and so going on.
    """

    def __init__(self, epochs: int, *, fitted: Iterable[int] = ()) -> None:
        """Start a schedule. For the keys of `fitted` Examples, it has run its course."""
        self._epochs, self._seen = epochs, set(fitted)
        self._repeats = self._steps = math.inf if self._seen else 0

    def factor(self, keys: Sequence[int]) -> float:
        """Return the factor of the learning rate for a step on the Examples with these keys."""
        if not self._seen.issuperset(keys):
            return 1.0
        progress = min(self._repeats / max((self._epochs - 1) * len(self._seen), 1), self._steps / _LEAST_STEPS)
        return min(max(1 - progress, 0) / _DECAY, 1)

    def advance(self, keys: Sequence[int]) -> None:
        if self._seen.issuperset(keys):
            self._repeats, self._steps = self._repeats + len(keys), self._steps + 1
        else:
            self._seen.update(keys)
            self._repeats = self._steps = 0


class _FeatureCache:
    """Featurised Docs, so that each is featurised, and learned by the head and the pruner, only once.

    It is valid while the model's weights, labels, conventions and resources stay the same objects.
    """

    def __init__(self, model: Model, first_corpus: Corpus, rng: np.random.Generator) -> None:
        self.upstream: Upstream | None = None  # the same object while it is equal, so that it is copied only once
        self.indexer, self.pruner = FeatureIndexer(model.weights.tables), PrunerTrainer(model.weights.pruner, rng)
        self.first_corpus: Corpus | None = first_corpus  # until layout has been generated from it
        self.layout: LayoutTrainer | None = None
        self.words = 0
        self._chunks: list[Instances] = []
        self._places: dict[int, tuple[int, int, int]] = {}  # (chunk, first row, rows) by the key of a LabelledDoc

    def __contains__(self, key: int) -> bool:
        return key in self._places

    def add(self, text: TrainingText, instances: Instances) -> None:
        batch = text.batch
        bounds = batch.doc_at[instances.spans.starts].searchsorted(np.arange(len(batch.docs) + 1)).tolist()
        for item, (first, end) in zip(text.corpus.items, pairwise(bounds), strict=True):
            self._places[item.key] = len(self._chunks), first, end - first
        self._chunks.append(instances)
        self.words += len(batch.positions)

    def instances_of(self, keys: Iterable[int]) -> Instances:
        chunks, first_rows, sizes = np.array(sorted(self._places[key] for key in keys)).T
        parts = []
        for chunk in distinct(chunks):
            _, rows = expand(first_rows[chunks == chunk], sizes[chunks == chunk])
            parts.append(self._chunks[chunk][rows])
        return Instances.join(parts)


class Updater:
    """The state of one run of updates. An update returns the next model and the loss, or raises and changes nothing."""

    def __init__(self, reader: GoldReader, waiting: Sequence[Example] = ()) -> None:
        """Keep the `waiting` Examples of `initialize`, which must not fit: spaCy also calls it for the labels."""
        self._reader, self._waiting = reader, waiting
        self._run: _OnlineRun | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the features, for which worker processes have no use."""
        return vars(self) | {"_run": None}

    def first_update(
        self, untrained: Featuriser, examples: Sequence[Example], recipe: Recipe
    ) -> tuple[Model | None, float]:
        """Fit a model to the waiting Examples and these. Return None for it while none has an entity."""
        waiting = self._waiting if any(example.reference.ents for example in self._waiting) else ()
        keys = set(map(self._reader.key_of, waiting))
        examples = [*waiting, *(example for example in examples if self._reader.key_of(example) not in keys)]
        if untrained.reads_annotation and (names := sorted(recipe.upstream.in_training)):
            warn(
                f"This component fits once, on what {' and '.join(names)} can tell before being trained. "
                "If its features or patterns read that, train it first and freeze it."
            )
        recipe = replace(recipe, upstream=recipe.upstream.runnable([example.predicted for example in examples]))
        corpus = self._reader.read(recipe.upstream.annotate(examples))
        if not corpus.entities:
            warn("No training example so far has an entity, so nothing is being learned. Check the references' `ents`.")
            return None, 0.0
        model, loss = fit(untrained, corpus, recipe)
        self._waiting, self._run = (), _OnlineRun(model, recipe, fitted=map(self._reader.key_of, examples))
        return model, loss

    def update(self, model: Model, examples: Sequence[Example], recipe: Recipe) -> tuple[Model, float]:
        """Take one step with a trained model. A model that was changed in between starts a new run."""
        run = self._run if self._run and self._run.model is model else _OnlineRun(model, recipe)
        keys, loss = list(map(self._reader.key_of, examples)), 0.0
        if factor := run.schedule.factor(keys):
            corpus = self._reader.read(examples, is_batch=True)
            self._run = None  # after a failure, its cache would have lost rows
            with model.weights.undone_on_failure():
                loss = run.step(corpus, recipe, factor)
            run.schedule.advance(keys)
        self._run = run
        return run.model, loss


class _OnlineRun:
    """Takes a trained model through online steps. `model` is the latest."""

    def __init__(self, model: Model, recipe: Recipe, *, fitted: Iterable[int] = ()) -> None:
        self.model, self.schedule = model, _LearningRateSchedule(recipe.online.epochs, fitted=fitted)
        self._optimiser, self._rng = recipe.online.optimiser(quantises=True), recipe.random_numbers()
        self._cache: _FeatureCache | None = None

    def step(self, corpus: Corpus, recipe: Recipe, factor: float) -> float:
        """Learn from one batch at this factor of the learning rate, and return the loss."""
        model, seed = _extended_model(self.model, corpus, recipe.cfg), recipe.cfg["seed"]
        if self._cache is None or self._cache.words > _MAX_CACHED_WORDS or _reads_otherwise(model, self.model):
            self._cache = _FeatureCache(model, corpus, self._rng)
        cache, trainer = self._cache, recipe.online.with_margin(model.calibration.margin)
        with_copies = with_augmented_copies(corpus, model.featuriser, corpus_words=model.history.words, seed=seed)
        items = {item.key: item for item in trainer.sample(with_copies, self._rng).items}
        if new := [item for key, item in items.items() if key not in cache]:
            model = _with_text(model, Corpus(new), cache, recipe.upstream, self._rng)
        model = _with_latest_ids(model, corpus)
        if cache.first_corpus:
            frozen_labels, margin = model.history.frozen_labels, trainer.margin or 0.0
            cache.layout = LayoutTrainer.of(
                cache.first_corpus,
                model.featuriser,
                model.weights,
                margin=margin,
                seed=seed,
                frozen_labels=frozen_labels,
            )
            cache.first_corpus = None
        self.model, self._optimiser.learn_rate = model, factor * trainer.learn_rate

        instances, trainable, loss = cache.instances_of(items), _trainable(model), 0.0
        minibatches = trainer.minibatches(instances, self._rng) if len(instances) else []
        for minibatch in minibatches:
            share = sum(map(len, corpus.docs)) / max(model.history.words, 1) / len(minibatches)
            objective = trainer.objective(model.structure, model.weights, minibatch)
            loss += trainer.step(objective, self._optimiser, self._rng, share=share, trainable=trainable)
        if cache.layout:
            cache.layout.train(self._optimiser, steps=1, trainable=trainable)
        return loss


def _extended_model(model: Model, corpus: Corpus, cfg: Settings) -> Model:
    """Return a model with room for the corpus. An entity with a frozen label lets all labels learn again."""
    labels = {entity.label for entity in corpus.entities}
    if new_labels := sorted(labels.difference(model.labels)):
        model = model.with_labels(new_labels)
    history = model.history
    if labels.intersection(model.labels[: history.frozen_labels]):
        history = history._replace(frozen_labels=0)
    return replace(model, featuriser=extended_to(model.featuriser, corpus, cfg), history=history)


def _with_text(
    model: Model, corpus: Corpus, cache: _FeatureCache, upstream: Upstream, rng: np.random.Generator
) -> Model:
    """Featurise new text into the cache, and return a model whose counts, head and prior have learned from it."""
    text = read_text(corpus, model.featuriser, cache.indexer.lexicon, rng, frozen_labels=model.history.frozen_labels)
    featuriser, history, is_new = count_text(text, model.featuriser, model.history)
    head = None
    if model.head and all(map(upstream.provides, model.annotation_sources)):
        cache.upstream = cache.upstream if cache.upstream and cache.upstream == upstream else upstream
        head_text = read_for_head(text, featuriser, model.head.sources, cache.upstream, are_annotated=False)
        head = update_head(model.head, head_text) if head_text else None
    instances, features, _ = featurise_spans(
        text, featuriser, cache.indexer, cache.pruner, head, corpus_words=history.words
    )
    cache.add(text, instances)
    model.weights.grow()
    linking, new_docs = model.linking, corpus.part(is_new)
    if featuriser.resources.linking_indexes or new_docs.has_ids:  # the names count at once; the ranker stays as it is
        linking = linking._replace(names=linking.names.with_docs(_with_listed_ids(new_docs, model)))
    prior = with_labels_counted(model.prior, text, features.labelled_matches, model.labels, docs=is_new)
    return replace(
        model,
        featuriser=featuriser,
        history=history,
        head=head.head if head else model.head,
        prior=prior,
        linking=linking,
    )


def _with_latest_ids(model: Model, corpus: Corpus) -> Model:
    """Let a batch's ids replace those that its names were labelled with before, also in a text that is not new."""
    if not corpus.has_ids:
        return model
    names = model.linking.names.corrected_by(_with_listed_ids(corpus, model))
    return replace(model, linking=model.linking._replace(names=names))


def _with_listed_ids(corpus: Corpus, model: Model) -> list[list[Span]]:
    docs = corpus.entity_spans()
    if corpus.has_ids:
        give_listed_ids(docs, model.resources.lists_by_label(model.labels, model.linking.names))
    return docs


def _reads_otherwise(model: Model, earlier: Model) -> bool:
    """Return True if Docs that were featurised for the earlier model would now be featurised differently."""
    now, before = ((each.labels, each.history.frozen_labels, each.featuriser.conventions) for each in (model, earlier))
    return now != before


def _trainable(model: Model) -> PerLayer | None:
    """Mask the columns that may change: while some labels are frozen, only those of the newer ones."""
    if not (frozen_labels := model.history.frozen_labels):
        return None
    is_new = model.structure.states.column_labels >= frozen_labels
    return dict.fromkeys(model.weights.span_layers, is_new) | {model.weights.transition: np.zeros(1, bool)}
