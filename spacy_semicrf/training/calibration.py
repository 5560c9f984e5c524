"""Held-out fits, and what is estimated from them: the margin of training, and the temperature.

Temperature scaling (Guo et al., 2017) divides all scores by the T that maximises the likelihood of held-out data. Here
that data is whether each predicted entity was right, and its probability is the entity's marginal.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lattice import ForwardBackward, Lattice
from ..model.model import Model
from ..model.scoring import Scorer
from ..model.structures.base import Structure
from ..numeric.arrays import Array, where
from ..text.spans import Constraints, Entities, Spans
from .base import Trainer, TrainingSet
from .corpus import Corpus
from .folds import FOLDS, HEAD_STRETCHES, folds_of
from .instances import Instances
from .objective import Objective

MIN_ENTITIES = 20  # to estimate anything from
_MARGIN_SLOPE, _MAX_MARGIN = 15, 20
_SMOOTHING = 40  # entities that are added to both counts, since the ratio of small ones is mostly chance
_WIDE_MARGIN = 6
_LOG_TEMPERATURES = (-1, 3)  # the bounds of the search


class HeldOutSize(NamedTuple):
    learned: int  # the most spans that a throw-away model learns from
    held_out: int  # the most that it scores
    entities: int  # once so many have been held out, no further fold is
    stretches: int = 1  # of text, in a fold


FOR_MARGIN = HeldOutSize(learned=12_000, held_out=8000, entities=50)
FOR_TEMPERATURE = FOR_MARGIN._replace(entities=250)
# A weak model would flatter the head.
FOR_BLEND = HeldOutSize(learned=1_000_000, held_out=40_000, entities=2000, stretches=HEAD_STRETCHES)


class HeldOutScores(NamedTuple):
    """At temperature 1, of text that the weights have not learned from."""

    spans: Spans
    scores: Array
    transitions: Array
    gold: Constraints

    @property
    def entity_count(self) -> int:
        """How many gold entities the text has."""
        return int(np.isin(self.gold.entities.spans.starts, self.spans.starts).sum())


class _Predicted(NamedTuple):
    """The entities on the best path, but for those on unlabelled words alone."""

    lattice: Lattice
    entities: Entities
    is_right: Array


def held_out_scores(
    model: Model, data: TrainingSet, trainer: Trainer, size: HeldOutSize, rng: np.random.Generator
) -> list[HeldOutScores]:
    """One for each fold; none if the corpus is too small, or the trainer too costly. It leaves the weights zero."""
    folds: list[HeldOutScores] = []
    if (quick_trainer := trainer.for_held_out_fits()) is None:
        return folds
    for learned, held_out in _folds(data, size, rng):
        quick_trainer.fit(model, replace(data, instances=learned), rng)
        objective = Objective(model, held_out)
        folds.append(HeldOutScores(held_out.spans, *objective.potentials(objective.gather()), data.gold))
        for layer in objective.rows:
            layer.clear()
        if sum(fold.entity_count for fold in folds) >= size.entities:
            break
    return folds


def _folds(data: TrainingSet, size: HeldOutSize, rng: np.random.Generator) -> Iterator[tuple[Instances, Instances]]:
    """(learned, held out)."""
    instances, bounds = data.instances, data.instances.chain_bounds()
    firsts = bounds[:-1]  # per chain

    def first_of(chains: Array, *, spans: int) -> Array:
        sizes = np.diff(bounds)[chains]
        return chains[sizes.cumsum() - sizes < spans]

    def sample_of(is_chosen: Array) -> Instances:
        return instances.chains(first_of(rng.permutation(where(is_chosen)), spans=size.learned), bounds)

    is_pseudo = data.corpus.is_pseudo_labelled(data.batch)[instances.spans.starts]
    if size is not FOR_MARGIN and is_pseudo.any() and not is_pseudo.all():
        # A student's confidences are to be true of the user's labels, and not of the teacher's.
        yield sample_of(is_pseudo[firsts]), instances[~is_pseudo]
    elif len(firsts) >= 2 * FOLDS:
        for fold in folds_of(len(firsts), stretches=size.stretches):
            held_out = first_of(fold, spans=size.held_out)
            yield sample_of(~np.isin(np.arange(len(firsts)), held_out)), instances.chains(held_out, bounds)


def best_margin(model: Model, folds: list[HeldOutScores]) -> float:
    """The margin trades precision for recall. So that of the held-out fits grows with log(gold / predicted)."""
    gold = sum(fold.entity_count for fold in folds)
    predicted = sum(len(_predicted(model.structure, fold).is_right) for fold in folds)
    if gold + predicted < MIN_ENTITIES:
        return model.margin
    shortfall = np.log((gold + _SMOOTHING) / (predicted + _SMOOTHING))
    return float(np.clip(model.margin + _MARGIN_SLOPE * shortfall, 0, _MAX_MARGIN))


def best_temperature(structure: Structure, folds: list[HeldOutScores]) -> float:
    """It divides all scores, so no prediction changes."""
    from scipy.optimize import minimize_scalar

    predictions = [_predicted(structure, fold) for fold in folds]
    if sum(len(predicted.is_right) for predicted in predictions) < MIN_ENTITIES:
        return 1.0

    def loss(log_temperature: float) -> float:
        temperature = np.exp(log_temperature)
        total = log_temperature**2 / 2  # a standard normal prior, for when no prediction is wrong
        for fold, (lattice, entities, is_right) in zip(folds, predictions, strict=True):
            posterior = ForwardBackward(lattice, fold.scores / temperature, fold.transitions / temperature)
            confidences = structure.marginals(fold.spans, posterior, entities)
            total -= np.log(np.where(is_right, confidences, 1 - confidences).clip(1e-6)).sum()
        return total

    return float(np.exp(minimize_scalar(loss, bounds=_LOG_TEMPERATURES, options={"xatol": 0.07}).x))


def temperature_on(dev: Corpus, model: Model) -> float:
    """For a trained model whose temperature is 1."""
    if not all(source.is_on(doc) for source in model.annotation_sources for doc in dev.docs):
        model = model.fallback
    with model.batch_of(dev.docs) as batch:
        scorer = Scorer(model, batch)
        spans = scorer.candidates(scorer.overlong.spans)
        scores = HeldOutScores(spans, scorer.scores(spans), model.transitions, dev.constraints(batch, model))
    return best_temperature(model.structure, [scores])


def final_sharpness(growth: float, margin: float) -> float:
    """How many times larger the final model's scores come out than those of its held-out fits.

    It learns from `growth` times as many spans, and for more epochs, which a wide margin needs. Both powers are fitted.
    """
    return growth**0.1 * max(margin / _WIDE_MARGIN, 1) ** 0.25


def _predicted(structure: Structure, fold: HeldOutScores) -> _Predicted:
    lattice, gold = Lattice(fold.spans.starts, fold.spans.ends), fold.gold
    entities = structure.entities(fold.spans, lattice.viterbi(fold.scores, fold.transitions))
    gold_labels = np.append(gold.entities.labels, -1)[gold.entities.spans.find(entities.spans)]
    is_labelled = entities.spans.total(gold.outside | gold.entities.spans.cover(len(gold.outside))) > 0
    return _Predicted(lattice, entities.take(is_labelled), (gold_labels == entities.labels)[is_labelled])
