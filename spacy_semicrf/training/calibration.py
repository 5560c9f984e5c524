"""Fits, on held-out text, the margin of training and the temperature that makes confidences true."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..lattice import Lattice, Posterior
from ..model.structures.base import Structure
from ..numeric.arrays import Array, expand, where
from ..text.spans import Constraints, Entities, Spans
from .base import Task, Trainer

_FOLDS = 4
_MAX_PROBE = 12_000  # spans that a fold trains on
_MAX_HELD_OUT = 8000  # spans that it is tried on
_MIN_ENTITIES = 20


class Trial(NamedTuple):
    """Scores, at temperature 1, of text that the weights have not learned from."""

    spans: Spans
    scores: Array
    transitions: Array
    gold: Constraints

    @property
    def entities(self) -> int:
        """How many gold entities the text has."""
        starts = self.gold.entities.spans.starts
        return int(((starts >= self.spans.starts[0]) & (starts <= self.spans.starts[-1])).sum())


def held_out_trials(task: Task, trainer: Trainer, gold: Constraints, enough: int) -> list[Trial]:
    """Train throw-away weights on the corpus less one stretch of it, until `enough` entities were held out.

    A stretch is unbroken because neighbouring sentences share names, which new text will not.
    """
    instances, bounds = task.instances, task.instances.chain_bounds()
    chains, rehearsal = len(bounds) - 1, trainer.rehearsal()
    trials: list[Trial] = []
    for fold in np.array_split(np.arange(chains), _FOLDS):
        if rehearsal is None or chains < 2 * _FOLDS or sum(trial.entities for trial in trials) >= enough:
            break
        first, last = bounds[fold[0]], bounds[fold[-1] + 1]
        last = min(last, bounds[min(bounds.searchsorted(first + _MAX_HELD_OUT), chains)])
        others = task.rng.permutation(where((bounds[:-1] < first) | (bounds[:-1] >= last)))
        sizes = np.diff(bounds)
        others = np.sort(others[sizes[others].cumsum() - sizes[others] < _MAX_PROBE])
        rehearsal.fit(replace(task, instances=instances[expand(bounds[others], sizes[others])[1]]))
        objective = task.objective(instances[first:last])
        trials.append(Trial(objective.spans, *objective.potentials(objective.gather()), gold))
        task.model.weights.clear(list(objective.rows))
    return trials


def _judge(structure: Structure, trial: Trial) -> tuple[Lattice, Entities, Array]:
    """The predicted entities that the annotation has a view on, and which of them are right."""
    spans, scores, transitions, gold = trial
    lattice = Lattice(spans.starts, spans.ends)
    entities = structure.entities(spans, *lattice.best_path(scores, transitions))
    right = np.append(gold.entities.labels, -1)[gold.entities.spans.find(entities.spans)] == entities.labels
    annotated = entities.spans.total(gold.outside | gold.entities.spans.cover(len(gold.outside))) > 0
    return lattice, entities.take(annotated), right[annotated]


def _share(task: Task) -> float:
    """How much of the corpus a trial may learn from."""
    return min(_MAX_PROBE / len(task.instances), 1)


def temperature_from(task: Task, trials: list[Trial]) -> float:
    """A model that learns from many times more text than its trials did comes out sharper than they are."""
    return best_temperature(task.model.structure, trials) / _share(task) ** 0.1


def margin_from(task: Task, trials: list[Trial]) -> float | None:
    """A margin trades precision for recall. That pays where the model is unsure, and only harms where it is not."""
    verdicts = [right for trial in trials for right in _judge(task.model.structure, trial)[2]]
    predicted, gold = len(verdicts), sum(trial.entities for trial in trials)
    if predicted + gold < _MIN_ENTITIES:
        return None
    error = 1 - 2 * sum(verdicts) / (predicted + gold + 1)
    error *= _share(task) ** 0.25  # a trial on a small part of the corpus overstates it
    restraint = min(gold / max(predicted, 1), 1) ** 3  # a model that finds too many already needs no urging
    return float(7 * np.sqrt(error) * restraint)


def best_temperature(structure: Structure, trials: list[Trial]) -> float:
    """The one with the least squared error between the predicted entities' confidences and their truth.

    It divides all scores, so no prediction changes.
    """
    judged = [_judge(structure, trial) for trial in trials]
    count = sum(len(right) for _, _, right in judged)
    if count < _MIN_ENTITIES:
        return 1.0

    def error(temperature: float) -> float:
        total = np.log(temperature) ** 2 / 2  # a weak pull towards 1, for when no prediction is wrong
        for trial, (lattice, entities, right) in zip(trials, judged, strict=True):
            posterior = Posterior(lattice, trial.scores / temperature, trial.transitions / temperature)
            total += ((structure.marginals(trial.spans, posterior, entities) - right) ** 2).sum()
        return total

    rough = min(2 ** np.arange(-1, 4.5, 0.5), key=error)
    return float(min(rough * 2 ** np.arange(-0.3, 0.35, 0.1), key=error))
