"""Trains a model from scratch. `fit` runs the stages in order, and each returns a value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from spacy.tokens import Span

from ..features.base import LabelledMatches
from ..linking.labelled_names import LabelledNames
from ..linking.linker import TrainedLinking
from ..linking.training import fit_ranker, give_listed_ids, warn_of_unlisted_ids
from ..model.featuriser import Featuriser
from ..model.model import Calibration, Model
from ..model.prior import Prior
from ..model.weights import Weights
from ..numeric.arrays import Array, where
from ..pipeline.upstream import Upstream
from ..progress import logger, stage
from .calibration import calibrate, calibrated_on
from .corpus import Corpus
from .featurising import TrainingSet, TrainingText, featurise
from .generated_layout import LayoutTrainer
from .instances import Instances
from .recipe import Recipe
from .trainers import TrainedWeights

_LARGE_VALUE = 4.0  # no built-in feature has more
_LAYOUT_STEPS = 20
_LEAK_CORRECTION = 0.3  # the rise in temperature, if the teacher has learned from all the user's texts


def fit(
    untrained: Featuriser, corpus: Corpus, recipe: Recipe, *, dev: Corpus | None = None, leakage: float = 0.0
) -> tuple[Model, float]:
    """Return a trained model and its last loss. `leakage` is the share of the user's texts that a teacher has seen."""
    corpus.require_entities(has_prior=bool(untrained.resources.labels))
    rng, replaceable_labels = recipe.random_numbers(), contradicted_labels(corpus, recipe.upstream)
    needs_temperature = recipe.needs_temperature(replaceable_labels)

    data = featurise(untrained, corpus, recipe, rng)
    calibration = calibrate(data, recipe.trainer, rng, with_temperature=needs_temperature)
    trained = fit_weights(data, recipe, calibration.margin, rng)
    linking = fit_linker(data, recipe)
    model = assemble(data, trained, calibration, linking, replaceable_labels)

    if needs_temperature:
        model = replace(model, calibration=_corrected_for_leakage(calibration, leakage))
    if needs_temperature and dev and dev.items:
        with stage("Calibrating on the dev examples"):
            model = replace(model, calibration=calibrated_on(dev, model))
    warn_of_unlisted_ids(corpus.entity_spans(), model.resources.linking_indexes.values())
    model.warm_up(recipe.upstream.nlp.vocab, data.indexer.lexicon)
    return model, trained.loss


def contradicted_labels(corpus: Corpus, upstream: Upstream) -> tuple[str, ...]:
    """Return the labels of the earlier guesses that overlap a gold entity, with another label or other edges."""
    contradicted: list[Span] = []
    for item in corpus.users_own.items:
        if earlier := item.doc.ents:
            is_taken, gold = item.tokens_in(item.entities), {entity[:3] for entity in item.entities}
            overlapping = (span for span in earlier if is_taken[span.start : span.end].any())
            contradicted += [span for span in overlapping if (span.start, span.end, span.label_) not in gold]
    if labels := sorted({span.label_ for span in upstream.guesses_among(contradicted)}):
        logger.info("The examples contradict earlier entities labelled %s", ", ".join(labels))
    return tuple(labels)


def fit_weights(data: TrainingSet, recipe: Recipe, margin: float, rng: np.random.Generator) -> TrainedWeights:
    """Run the trainer, teach its weights layout, and return them quantised, with the pruner's."""
    with stage(f"Fitting the weights to {len(data.instances):,} spans"):
        if data.text.is_augmented[data.instances.spans.starts].all():  # the original text has no span to learn from
            featuriser, weights, loss = data.featuriser, data.spans.zero_weights(), 0.0
        else:
            featuriser, weights, loss = recipe.trainer.with_margin(margin).fit(data.spans, rng)
    weights = replace(weights, pruner=data.pruner, prune_scale=data.prune_scale)
    with stage("Fitting the weights of layout to generated text"):
        online = recipe.online.with_margin(margin)
        if layout := LayoutTrainer.of(
            data.learned, featuriser, weights, margin=online.margin or 0.0, seed=recipe.cfg["seed"]
        ):
            layout.train(online.optimiser(), steps=_LAYOUT_STEPS)
    _keep_large_features(weights, data.instances)
    return TrainedWeights(featuriser, weights.compacted(), loss)


def fit_linker(data: TrainingSet, recipe: Recipe) -> TrainedLinking:
    featuriser = data.featuriser
    if not (featuriser.resources.linking_indexes or data.learned.has_ids):
        return TrainedLinking()  # nothing would use the names
    docs = data.learned.entity_spans()
    names = LabelledNames().with_docs(docs)
    lists = featuriser.resources.lists_by_label(featuriser.labels, names)
    give_listed_ids(docs, lists)
    ranker = fit_ranker(lists, docs, featuriser.resources.usage, seed=recipe.cfg["seed"])
    return TrainedLinking(LabelledNames().with_docs(docs).with_accepted(featuriser.resources.reviews.accepted), ranker)


def assemble(
    data: TrainingSet,
    trained: TrainedWeights,
    calibration: Calibration,
    linking: TrainedLinking,
    replaceable_labels: tuple[str, ...],
) -> Model:
    """Put the values of the stages together, with a prior that has counted the labels."""
    is_original = np.array([not item.augmentation for item in data.text.corpus.items])
    prior = with_labels_counted(
        Prior.before_labels(data.matches), data.text, data.matches, trained.featuriser.labels, docs=is_original
    )
    return Model(
        featuriser=trained.featuriser,
        weights=trained.weights,
        head=data.head.head if data.head else None,
        calibration=calibration,
        prior=prior,
        linking=linking,
        replaceable_labels=replaceable_labels,
        history=data.history,
    )


def with_labels_counted(
    prior: Prior, text: TrainingText, matches: Sequence[LabelledMatches], labels: Sequence[str], *, docs: Array
) -> Prior:
    """Count which matches the labels of some Docs confirm. Pseudo-labels never count."""
    counted = docs[text.batch.doc_at] & ~text.corpus.is_pseudo_labelled(text.batch)
    return prior.updated(text.batch, matches, text.gold, labels, counted=counted)


def _corrected_for_leakage(calibration: Calibration, leakage: float) -> Calibration:
    """A student is calibrated on the user's labels. Those that its teacher has learned from make it look too good."""
    factor = 1 + _LEAK_CORRECTION * leakage
    return calibration._replace(
        temperature=factor * calibration.temperature, fallback_temperature=factor * calibration.fallback_temperature
    )


def _keep_large_features(weights: Weights, instances: Instances) -> None:
    """Mark features with large values, so that quantising keeps their small weights. Not every trainer does that."""
    features = instances.segments
    large = where(abs(features.data) > _LARGE_VALUE)
    np.maximum.at(weights.segment.squares, features.indices[large], features.data[large] ** 2)
