"""The two ways from an untrained model to a trained one: `fit`, and `initialize` followed by a first `update`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from spacy.training import Example
from spacy.vectors import BaseVectors

from ..errors import warn
from ..model.model import Model
from .cache import FeatureCache
from .corpus import Corpus
from .fitting import CorpusFit
from .gold import GoldReader
from .recipe import Recipe
from .updating import OnlineRun

Annotate = Callable[[Sequence[Example]], Sequence[Example]]


def require_entities(corpus: Corpus) -> None:
    if not corpus.entities:
        raise ValueError(
            f"The {len(corpus.items)} training examples have no entities that can be learned. "
            "Set `ents` on each Example's reference Doc, with offsets that line up with its tokens."
        )


def fit_model(
    model: Model, recipe: Recipe, corpus: Corpus, *, reader: GoldReader, dev: Corpus | None = None, vectors: BaseVectors
) -> OnlineRun:
    """Train an untrained model that is not in use. What is returned can go on training it."""
    require_entities(corpus)
    model.conventions = recipe.conventions
    fit = CorpusFit(model, corpus, recipe, vectors)
    fit.run(dev)
    return OnlineRun(model, recipe, reader=reader, rng=fit.task.rng)


class Started(NamedTuple):
    run: OnlineRun  # with a new, trained model
    loss: float


class PendingFit:
    """An untrained model, and the Examples that its first update will begin with.

    spaCy also initializes a pipeline merely to read its labels, so nothing can be fitted before that update.
    """

    def __init__(self, model: Model, recipe: Recipe, examples: Sequence[Example] = ()) -> None:
        self.model, self._recipe, self._examples = model, recipe, examples
        self._reader = recipe.gold_reader()
        self._corpus = self._reader.read(examples)
        recipe.make_room(model, self._corpus)

    def start(self, examples: Sequence[Example], *, annotate: Annotate | None, vectors: BaseVectors) -> Started | None:
        """The first update; None if there is nothing to learn yet. Our own model stays as it is.

        `annotate` does to the waiting Examples what other components have done to these.
        """
        recipe, reader = self._recipe, self._reader
        first_batch = reader.read(examples)
        all_examples, corpus = self._examples, self._corpus
        if annotate and corpus.entities:
            corpus = reader.read(annotate(all_examples))
        if not corpus.entities:
            all_examples, corpus = examples, first_batch
        if not corpus.entities:
            warn("No training example so far has an entity, so nothing is being learned. Check the references' `ents`.")
            return None

        model = self.model.afresh(recipe.blueprint, self.model.resources, self.model.labels)
        model.max_length, model.conventions = self.model.max_length, recipe.conventions
        recipe.make_room(model, first_batch)
        fit = CorpusFit(model, corpus, recipe, vectors)
        task = fit.task
        if not recipe.is_online:
            loss = fit.run()
            fitted = frozenset(map(reader.key_of, all_examples))
            return Started(OnlineRun(model, recipe, reader=reader, rng=task.rng, fitted=fitted), loss)
        fit.rehearse()
        model.weights.narrow()
        cache = FeatureCache(model, task.featuriser)
        cache.add([item.key for item in fit.with_copies.items], task.batch, task.instances)
        run = OnlineRun(model, recipe, reader=reader, rng=task.rng, cache=cache)
        return Started(run, run.update(examples))


def resume(model: Model, recipe: Recipe) -> PendingFit | OnlineRun:
    """Where updates to a loaded model go."""
    model.max_length = recipe.max_length or model.max_length
    model.length_is_capped = recipe.max_length is not None
    return OnlineRun(model, recipe) if model.trained else PendingFit(model, recipe)
