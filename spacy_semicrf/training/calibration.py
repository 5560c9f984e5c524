"""Fits the temperature that makes confidences true. It divides all scores, so no prediction changes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, expand, where
from ..lattice import Lattice, Posterior
from ..structures.base import Structure
from ..text.spans import Constraints, Spans
from .base import Task, Trainer

_FOLDS = 4
_MAX_PROBE = 12_000  # spans that a fold trains on
_MAX_HELD_OUT = 8000  # spans, over all folds
_MIN_ENTITIES = 20


class Trial(NamedTuple):
    """Scores, at temperature 1, of text that the weights have not learned from."""

    spans: Spans
    scores: Array
    transitions: Array
    gold: Constraints


def held_out_trials(task: Task, trainer: Trainer, gold: Constraints) -> Iterator[Trial]:
    """Train throw-away weights on the corpus less one stretch of it, for a few stretches.

    A stretch is unbroken because neighbouring sentences share names, which new text will not.
    """
    instances, bounds = task.instances, task.instances.chain_bounds()
    chains, held = len(bounds) - 1, 0
    for fold in np.array_split(np.arange(chains), _FOLDS) if chains >= 2 * _FOLDS else ():
        if held >= _MAX_HELD_OUT:
            break
        first, last = bounds[fold[0]], bounds[fold[-1] + 1]
        last = min(last, bounds[min(bounds.searchsorted(first + _MAX_HELD_OUT), chains)])
        others = task.rng.permutation(where((bounds[:-1] < first) | (bounds[:-1] >= last)))
        sizes = np.diff(bounds)
        others = np.sort(others[sizes[others].cumsum() - sizes[others] < _MAX_PROBE])
        trainer.fit(replace(task, instances=instances[expand(bounds[others], sizes[others])[1]]))
        objective = task.objective(instances[first:last])
        trial = Trial(objective.spans, *objective.potentials(objective.gather()), gold)
        task.model.weights.clear(list(objective.rows))
        held += last - first
        yield trial


def best_temperature(structure: Structure, trials: list[Trial]) -> float:
    """The one with the least squared error between the predicted entities' confidences and their truth."""
    judged = []
    for spans, scores, transitions, gold in trials:
        lattice = Lattice(spans.starts, spans.ends)
        entities = structure.entities(spans, *lattice.best_path(scores, transitions))
        right = np.append(gold.entities.labels, -1)[gold.entities.spans.find(entities.spans)] == entities.labels
        annotated = entities.spans.total(gold.outside | gold.entities.spans.cover(len(gold.outside))) > 0
        judged.append((lattice, entities.take(annotated), right[annotated]))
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
