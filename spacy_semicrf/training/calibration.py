"""Fits, on held-out text, the margin of training and the temperature that makes confidences true."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..lattice import Lattice, Posterior
from ..model.structures.base import Structure
from ..numeric.arrays import Array
from ..text.spans import Entities
from .base import Task, Trainer
from .blending import best_blend, blended
from .trials import Effort, Trial, held_out_trials, student_fold

_FOR_MARGIN = Effort(probe=12_000, held_out=8000, enough=50)
_FOR_TEMPERATURE = _FOR_MARGIN._replace(enough=250)
_FOR_BLEND = Effort(probe=1_000_000, held_out=40_000, enough=2000)  # a weak model would make the encoder look better
_MIN_ENTITIES = 20  # to judge by at all
_MARGIN_SCALE = 7  # times the root of the error
_CHANCE_SHORTFALL, _MAX_URGING = 0.15, 3
_REACHED_MARGIN = 6
_SEARCH_STEPS = (1.5, 0.75, 0.375, 0.1875, 0.09375)  # in octaves of temperature, from the first of them


class _Verdicts(NamedTuple):
    """A trial's predicted entities that the annotation has a view on."""

    lattice: Lattice
    entities: Entities
    is_right: Array


def held_out_margin(task: Task, trainer: Trainer) -> float | None:
    """A margin trades precision for recall. That pays where the model is unsure, and only harms where it is not.

    None if there is too little to judge by.
    """
    trials = held_out_trials(task, trainer, _FOR_MARGIN)
    verdicts = [is_right for trial in trials for is_right in _judge(task.model.structure, trial).is_right]
    predicted, gold = len(verdicts), sum(trial.entity_count for trial in trials)
    if predicted + gold < _MIN_ENTITIES:
        return None
    error = 1 - 2 * sum(verdicts) / (predicted + gold + 1)  # 1 - F1
    error *= _share(task, _FOR_MARGIN) ** 0.25  # a trial on a small part of the corpus overstates it
    shortfall = gold / max(predicted, 1)
    # A model that finds too few needs more urging, and one that finds too many already needs hardly any.
    urging = np.clip((shortfall - _CHANCE_SHORTFALL) ** 2, 1, _MAX_URGING) if shortfall > 1 else shortfall**3
    return float(_MARGIN_SCALE * np.sqrt(error) * urging)


def calibrate(task: Task, trainer: Trainer, *, origins: Array, final_spans: int, with_temperature: bool) -> None:
    """Set the blend of the model's head, if it has one, and its temperature.

    `origins` is per position. `final_spans` is how many the model itself will learn from, copies included.
    """
    model, structure = task.model, task.model.structure
    if not (model.head or with_temperature):
        return
    effort = _FOR_BLEND if model.head else _FOR_TEMPERATURE
    fold = student_fold(task, effort, origins)
    trials = held_out_trials(task, trainer, effort, folds=[fold] if fold else None)
    if model.head and task.opinion and sum(trial.entity_count for trial in trials) >= _MIN_ENTITIES:
        model.head = replace(model.head, blend=best_blend(structure, trials, task.opinion))
        trials = [blended(trial, model.head.blend, task.opinion, structure) for trial in trials]
    if with_temperature:
        # A model that learns from many times more text than its trials did comes out sharper than they are.
        growth = final_spans / len(task.instances) / _share(task, effort)
        # So does one with a wide margin, which takes more epochs to reach than a trial has.
        unreached = max(model.weights.margin / _REACHED_MARGIN, 1)
        model.temperature = best_temperature(structure, trials) * growth**0.1 * unreached**0.25


def best_temperature(structure: Structure, trials: list[Trial]) -> float:
    """The one with the least squared error between the predicted entities' confidences and their truth.

    It divides all scores, so no prediction changes.
    """
    judged = [_judge(structure, trial) for trial in trials]
    if sum(len(verdicts.is_right) for verdicts in judged) < _MIN_ENTITIES:
        return 1.0

    @cache
    def error(octaves: float) -> float:
        temperature = 2**octaves
        total = np.log(temperature) ** 2 / 2  # a weak pull towards 1, for when no prediction is wrong
        for trial, verdicts in zip(trials, judged, strict=True):
            posterior = Posterior(verdicts.lattice, trial.scores / temperature, trial.transitions / temperature)
            confidences = structure.marginals(trial.spans, posterior, verdicts.entities)
            total += ((confidences - verdicts.is_right) ** 2).sum()
        return total

    best = _SEARCH_STEPS[0]
    for step in _SEARCH_STEPS:
        best = min(best, best - step, best + step, key=error)
    return 2**best


def _judge(structure: Structure, trial: Trial) -> _Verdicts:
    lattice, gold = Lattice(trial.spans.starts, trial.spans.ends), trial.gold
    predicted = structure.entities(trial.spans, lattice.best_path(trial.scores, trial.transitions))
    gold_labels = np.append(gold.entities.labels, -1)[gold.entities.spans.find(predicted.spans)]
    is_annotated = gold.outside | gold.entities.spans.cover(len(gold.outside))
    can_be_judged = predicted.spans.total(is_annotated) > 0
    return _Verdicts(lattice, predicted.take(can_be_judged), (gold_labels == predicted.labels)[can_be_judged])


def _share(task: Task, effort: Effort) -> float:
    """How much of the corpus a trial may learn from."""
    return min(effort.probe / len(task.instances), 1)
