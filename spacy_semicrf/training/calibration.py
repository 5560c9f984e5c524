"""Fits, on held-out text, the margin of training and the temperature that makes confidences true."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lattice import Lattice, Posterior
from ..model.structures.base import Structure
from ..numeric.arrays import Array, where
from ..text.spans import Constraints, Entities, Spans
from .base import Task, Trainer

_FOLDS = 4
_MAX_PROBE = 12_000  # spans that a fold trains on
_MAX_HELD_OUT = 8000  # spans that it is tried on
_MIN_ENTITIES = 20  # to judge by at all
_ENOUGH_FOR_MARGIN, _ENOUGH_FOR_TEMPERATURE = 50, 250  # held-out entities, after which no further fold is tried
_MARGIN_SCALE = 7  # times the root of the error
_CHANCE_SHORTFALL, _MAX_URGING = 0.15, 3


class Trial(NamedTuple):
    """Scores, at temperature 1, of text that the weights have not learned from."""

    spans: Spans
    scores: Array
    transitions: Array
    gold: Constraints

    @property
    def entity_count(self) -> int:
        """How many gold entities the text has."""
        return int(np.isin(self.gold.entities.spans.starts, self.spans.starts).sum())


class _Verdicts(NamedTuple):
    """A trial's predicted entities that the annotation has a view on."""

    lattice: Lattice
    entities: Entities
    is_right: Array


def held_out_margin(task: Task, trainer: Trainer) -> float | None:
    """A margin trades precision for recall. That pays where the model is unsure, and only harms where it is not.

    None if there is too little to judge by.
    """
    trials = _held_out_trials(task, trainer, enough=_ENOUGH_FOR_MARGIN)
    verdicts = [is_right for trial in trials for is_right in _judge(task.model.structure, trial).is_right]
    predicted, gold = len(verdicts), sum(trial.entity_count for trial in trials)
    if predicted + gold < _MIN_ENTITIES:
        return None
    error = 1 - 2 * sum(verdicts) / (predicted + gold + 1)  # 1 - F1
    error *= _share(task) ** 0.25  # a trial on a small part of the corpus overstates it
    shortfall = gold / max(predicted, 1)
    # A model that finds too few needs more urging, and one that finds too many already needs hardly any.
    urging = np.clip((shortfall - _CHANCE_SHORTFALL) ** 2, 1, _MAX_URGING) if shortfall > 1 else shortfall**3
    return float(_MARGIN_SCALE * np.sqrt(error) * urging)


def held_out_temperature(task: Task, trainer: Trainer, *, final_spans: int) -> float:
    """`final_spans` is how many the model itself will learn from, copies included."""
    trials = _held_out_trials(task, trainer, enough=_ENOUGH_FOR_TEMPERATURE)
    # A model that learns from many times more text than its trials did comes out sharper than they are.
    growth = final_spans / len(task.instances) / _share(task)
    return best_temperature(task.model.structure, trials) * growth**0.1


def best_temperature(structure: Structure, trials: list[Trial]) -> float:
    """The one with the least squared error between the predicted entities' confidences and their truth.

    It divides all scores, so no prediction changes.
    """
    judged = [_judge(structure, trial) for trial in trials]
    if sum(len(verdicts.is_right) for verdicts in judged) < _MIN_ENTITIES:
        return 1.0

    def error(temperature: float) -> float:
        total = np.log(temperature) ** 2 / 2  # a weak pull towards 1, for when no prediction is wrong
        for trial, verdicts in zip(trials, judged, strict=True):
            posterior = Posterior(verdicts.lattice, trial.scores / temperature, trial.transitions / temperature)
            confidences = structure.marginals(trial.spans, posterior, verdicts.entities)
            total += ((confidences - verdicts.is_right) ** 2).sum()
        return total

    rough = min(2 ** np.arange(-1, 4.5, 0.5), key=error)
    return float(min(rough * 2 ** np.arange(-0.3, 0.35, 0.1), key=error))


def _held_out_trials(task: Task, trainer: Trainer, *, enough: int) -> list[Trial]:
    """Train throw-away weights on the corpus less one stretch of it, until `enough` entities were held out.

    A stretch is unbroken because neighbouring sentences share names, which new text will not.
    """
    instances, rehearsal = task.instances, trainer.rehearsal()
    bounds = instances.chain_bounds()
    firsts, sizes = bounds[:-1], np.diff(bounds)  # per chain
    if rehearsal is None or len(sizes) < 2 * _FOLDS:
        return []
    trials: list[Trial] = []
    for fold in np.array_split(np.arange(len(sizes)), _FOLDS):
        start = bounds[fold[0]]
        end = bounds[min(fold[-1] + 1, bounds.searchsorted(start + _MAX_HELD_OUT))]
        others = task.rng.permutation(where((firsts < start) | (firsts >= end)))
        spans_before = sizes[others].cumsum() - sizes[others]
        rehearsal.fit(replace(task, instances=instances.chains(others[spans_before < _MAX_PROBE], bounds)))

        held_out = task.objective(instances[start:end])
        scores, transitions = held_out.potentials(held_out.gather())
        trials.append(Trial(held_out.spans, scores, transitions, task.gold))
        for layer in held_out.rows:
            layer.clear()
        if sum(trial.entity_count for trial in trials) >= enough:
            break
    return trials


def _judge(structure: Structure, trial: Trial) -> _Verdicts:
    lattice, gold = Lattice(trial.spans.starts, trial.spans.ends), trial.gold
    predicted = structure.entities(trial.spans, lattice.best_path(trial.scores, trial.transitions))
    gold_labels = np.append(gold.entities.labels, -1)[gold.entities.spans.find(predicted.spans)]
    is_annotated = gold.outside | gold.entities.spans.cover(len(gold.outside))
    can_be_judged = predicted.spans.total(is_annotated) > 0
    return _Verdicts(lattice, predicted.take(can_be_judged), (gold_labels == predicted.labels)[can_be_judged])


def _share(task: Task) -> float:
    """How much of the corpus a trial may learn from."""
    return min(_MAX_PROBE / len(task.instances), 1)
