"""The second stage of training: held-out fits, from which the margin, the blend and the temperature are estimated.

Temperature scaling (Guo et al., 2017) divides all scores by the T that maximises the likelihood of held-out data. Here
that data is whether each predicted entity was right, and its probability is the entity's marginal.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..dense.blending import Blend, BlendFold, fit_blend
from ..dense.head import HeadLogits
from ..dense.head_training import HEAD_STRETCHES
from ..lattice import ForwardBackward, Lattice
from ..model.model import Calibration, Model, Scorer
from ..model.structure import Structure
from ..numeric.arrays import HELD_OUT_FOLDS, Array, folds_of, where
from ..progress import stage
from ..text.spans import Constraints, Entities, Spans
from .corpus import Corpus
from .featurising import TrainingSet
from .instances import Instances
from .objective import Objective
from .trainers import Trainer

MIN_ENTITIES = 20  # to estimate a blend or a temperature from
_MARGIN_SLOPE, _MAX_MARGIN = 11, 20  # WNUT-17, where a model finds a fifth of the names, needs the widest margin
_FEW_ENTITIES = 10  # fewer move no margin, and so many are added to both counts, whose ratio is unstable near zero
_FEW_ERRORS = 0.1  # 1 - F1. With fewer there is little recall to gain, and a margin only tags unknown words.
_WIDE_MARGIN = 6  # beyond it scores grow, and held-out fits with fewer epochs show too little of that
_LOG_TEMPERATURES = (-1, 3)  # the bounds of the search


class _HeldOutSize(NamedTuple):
    learned: int  # the most spans that a throw-away model learns from
    held_out: int  # the most that it scores
    entities: int  # once so many have been held out, no further fold is
    stretches: int = 1  # of text, in a fold


_FOR_MARGIN = _HeldOutSize(learned=12_000, held_out=8000, entities=50)
_FOR_TEMPERATURE = _FOR_MARGIN._replace(entities=250)
# A weak model would flatter the head.
_FOR_BLEND = _HeldOutSize(learned=1_000_000, held_out=40_000, entities=2000, stretches=HEAD_STRETCHES)


class HeldOutScores(NamedTuple):
    """The lattice's scores at temperature 1, for text that the weights have not learned from."""

    spans: Spans
    scores: Array
    transitions: Array
    gold: Constraints  # of the whole batch

    @property
    def entity_count(self) -> int:
        """The number of gold entities in that text."""
        return int(np.isin(self.gold.entities.spans.starts, self.spans.starts).sum())


class _Fold(NamedTuple):
    held_out: Instances
    scores: HeldOutScores


class _JudgedEntities(NamedTuple):
    """The entities on the best path, but for those on unlabelled words alone."""

    lattice: Lattice
    entities: Entities
    is_right: Array


def calibrate(data: TrainingSet, trainer: Trainer, rng: np.random.Generator, *, with_temperature: bool) -> Calibration:
    """Estimate all that the final fit cannot tell about itself."""
    structure, margin = data.featuriser.structure, Calibration().margin
    if trainer.needs_margin:
        with stage("Estimating the margin on held-out text"):
            folds = _held_out_fits(data, trainer.with_margin(margin), _FOR_MARGIN, rng)
            verdicts = [is_right for fold in folds for is_right in _predicted(structure, fold.scores).is_right]
            gold = sum(fold.scores.entity_count for fold in folds)
            margin = best_margin(margin, gold=gold, predicted=len(verdicts), right=int(sum(verdicts)))
    if not (data.head or with_temperature):
        return Calibration(margin)
    with stage("Calibrating on held-out text"):
        size = _FOR_BLEND if data.head else _FOR_TEMPERATURE
        folds = _held_out_fits(data, trainer.with_margin(margin), size, rng)
        correction = temperature_correction(len(data.instances) / min(len(data.originals), size.learned), margin)

        def estimate_with(logits: HeadLogits | None) -> tuple[float, Blend]:
            blend, scores = _blended(structure, folds, logits, margin=margin)
            return best_temperature(structure, scores) * correction if with_temperature else 1.0, blend

        usual = estimate_with(data.head.logits if data.head else None)
        if data.head and any(source.reads_annotation for source in data.head.head.sources):
            return Calibration(margin, *usual, *estimate_with(data.head.fallback_logits))
        return Calibration(margin, *usual)


def calibrated_on(dev: Corpus, model: Model) -> Calibration:
    """Fit a trained model's temperatures to dev text. They stay as they are if that has too few entities."""
    is_complete = all(source.is_on(doc) for source in model.annotation_sources for doc in dev.docs)
    calibration = model.calibration
    if is_complete:
        calibration = calibration._replace(temperature=_temperature_on(dev, model))
    if model.annotation_sources:
        calibration = calibration._replace(fallback_temperature=_temperature_on(dev, model.fallback))
    return calibration


def _temperature_on(dev: Corpus, model: Model) -> float:
    earlier = model.calibration.temperature
    with model.batch_of(dev.docs) as batch:
        scorer = Scorer(model, batch)
        spans, gold = scorer.features.candidates(scorer.features.overlong.spans), dev.constraints(batch, model.labels)
        scores = HeldOutScores(spans, earlier * scorer.scores(spans), earlier * model.transitions, gold)
    return best_temperature(model.structure, [scores], expected=earlier)


def _held_out_fits(data: TrainingSet, trainer: Trainer, size: _HeldOutSize, rng: np.random.Generator) -> list[_Fold]:
    """Score each fold with weights of its own. There are none if the corpus is too small, or the trainer too costly."""
    folds: list[_Fold] = []
    if (quick_trainer := trainer.for_held_out_fits()) is None:
        return folds
    for learned, held_out in _splits(data, size, rng):
        weights = quick_trainer.fit(data.spans._replace(instances=learned), rng).weights
        objective = Objective(data.featuriser.structure, weights, held_out)
        folds.append(
            _Fold(held_out, HeldOutScores(held_out.spans, *objective.potentials(objective.gather()), data.text.gold))
        )
        if sum(fold.scores.entity_count for fold in folds) >= size.entities:
            break
    return folds


def _splits(data: TrainingSet, size: _HeldOutSize, rng: np.random.Generator) -> Iterator[tuple[Instances, Instances]]:
    """Yield the (learned, held-out) instances of each fold, in whole chains and without augmented copies."""
    instances = data.originals
    bounds = instances.chain_bounds()
    firsts = bounds[:-1]  # per chain

    def first_of(chains: Array, *, spans: int) -> Array:
        sizes = np.diff(bounds)[chains]
        return chains[sizes.cumsum() - sizes < spans]

    def sample_of(is_chosen: Array) -> Instances:
        return instances.chains(first_of(rng.permutation(where(is_chosen)), spans=size.learned), bounds)

    is_pseudo = data.text.corpus.is_pseudo_labelled(data.text.batch)[instances.spans.starts]
    if size is not _FOR_MARGIN and is_pseudo.any() and not is_pseudo.all():
        # A student's confidences are to be true of the user's labels, and not of the teacher's.
        yield sample_of(is_pseudo[firsts]), instances[~is_pseudo]
    elif len(firsts) >= 2 * HELD_OUT_FOLDS:
        for fold in folds_of(len(firsts), stretches=size.stretches):
            held_out = first_of(fold, spans=size.held_out)
            yield sample_of(~np.isin(np.arange(len(firsts)), held_out)), instances.chains(held_out, bounds)


def _blended(
    structure: Structure, folds: list[_Fold], logits: HeadLogits | None, *, margin: float
) -> tuple[Blend, list[HeldOutScores]]:
    """Return the best blend for a head with these logits, and the folds' scores with its evidence added."""
    scores = [fold.scores for fold in folds]
    if not logits or sum(each.entity_count for each in scores) < MIN_ENTITIES:
        return Blend(), scores
    blend_folds = []
    for held_out, (spans, own, transitions, _) in folds:
        by_column = logits.evidence(spans, structure.states.column_labels, whole_entities=structure.whole_entities)
        evidence = np.nan_to_num([structure.state_scores(spans, kind) for kind in by_column], neginf=0)
        blend_folds.append(BlendFold(spans, own, transitions, evidence, held_out.allowed, held_out.in_entity))
    blend = fit_blend(blend_folds, margin=margin)
    pairs = zip(scores, blend_folds, strict=True)
    return blend, [each._replace(scores=each.scores + np.tensordot(blend, fold.evidence, 1)) for each, fold in pairs]


def best_margin(default: float, *, gold: int, predicted: int, right: int) -> float:
    """Return the margin for the final fit, given how the held-out fits did with the default one.

    A margin trades precision for recall. So it grows with log(gold / predicted), less one standard error of that.
    """
    if gold + predicted < _FEW_ENTITIES:
        return default
    errors = gold + predicted - 2 * right  # the right entities are in both counts, and add no noise to their ratio
    smoothed_gold, smoothed_predicted = gold + _FEW_ENTITIES, predicted + _FEW_ENTITIES
    shortfall = np.log(smoothed_gold / smoothed_predicted)
    standard_error = np.sqrt(errors / (smoothed_gold * smoothed_predicted))
    clear_shortfall = np.sign(shortfall) * max(abs(shortfall) - standard_error, 0)
    base = default * min(errors / (gold + predicted) / _FEW_ERRORS, 1)
    return float(np.clip(base + _MARGIN_SLOPE * clear_shortfall, 0, _MAX_MARGIN))


def best_temperature(structure: Structure, folds: list[HeldOutScores], *, expected: float = 1.0) -> float:
    """Return the temperature that fits the folds best, or the `expected` one if they have too few entities."""
    from scipy.optimize import minimize_scalar

    predictions = [_predicted(structure, fold) for fold in folds]
    if sum(len(predicted.is_right) for predicted in predictions) < MIN_ENTITIES:
        return expected

    def loss(log_temperature: float) -> float:
        temperature = np.exp(log_temperature)
        total = (log_temperature - np.log(expected)) ** 2 / 2  # a normal prior, for when no prediction is wrong
        for fold, (lattice, entities, is_right) in zip(folds, predictions, strict=True):
            posterior = ForwardBackward(lattice, fold.scores / temperature, fold.transitions / temperature)
            confidences = structure.marginals(fold.spans, posterior, entities)
            total -= np.log(np.where(is_right, confidences, 1 - confidences).clip(1e-6)).sum()
        return total

    return float(np.exp(minimize_scalar(loss, bounds=_LOG_TEMPERATURES, options={"xatol": 0.07}).x))


def temperature_correction(growth: float, margin: float) -> float:
    """Estimate how many times larger the final model's scores are than those of its held-out fits.

    It learns from `growth` times as many spans, and for more epochs, which a wide margin needs. Both powers are fitted.
    """
    return growth**0.1 * max(margin / _WIDE_MARGIN, 1) ** 0.25


def _predicted(structure: Structure, fold: HeldOutScores) -> _JudgedEntities:
    lattice, gold = Lattice(fold.spans.starts, fold.spans.ends), fold.gold
    entities = structure.entities(fold.spans, lattice.viterbi(fold.scores, fold.transitions))
    gold_labels = gold.entities.labels_of(entities.spans)
    is_labelled = entities.spans.total(gold.outside | gold.entities.spans.cover(len(gold.outside))) > 0
    return _JudgedEntities(lattice, entities.take(is_labelled), (gold_labels == entities.labels)[is_labelled])
