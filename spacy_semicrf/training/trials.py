"""Throw-away models, tried on parts of the corpus that they have not learned from."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, where
from ..text.spans import Constraints, Spans
from .base import Task, Trainer
from .corpus import Origin
from .instances import Instances

_FOLDS = 4


class Effort(NamedTuple):
    probe: int  # the most spans that a model learns from
    held_out: int  # the most that it is tried on
    enough: int  # held-out entities, after which no further fold is tried


class Fold(NamedTuple):
    learned: Instances
    held_out: Instances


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

    @property
    def gold_within(self) -> Constraints:
        """Without the entities of other parts of the corpus."""
        entities, wrong = (
            each.take(self.spans.find(each.spans) >= 0) for each in (self.gold.entities, self.gold.wrong)
        )
        return replace(self.gold, entities=entities, wrong=wrong)


def held_out_trials(
    task: Task, trainer: Trainer, effort: Effort, *, folds: Iterable[Fold] | None = None
) -> list[Trial]:
    """There are none if the corpus is too small, or the trainer too costly. The model's weights are zero after."""
    trials: list[Trial] = []
    if (rehearsal := trainer.rehearsal()) is None:
        return trials
    for learned, held_out in folds or _folds(task, effort):
        rehearsal.fit(replace(task, instances=learned))
        objective = task.objective(held_out)
        trials.append(Trial(held_out.spans, *objective.potentials(objective.gather()), task.gold))
        for layer in objective.rows:
            layer.clear()
        if sum(trial.entity_count for trial in trials) >= effort.enough:
            break
    return trials


def student_fold(task: Task, effort: Effort, origins: Array) -> Fold | None:
    """It learns from the teacher and is tried on the user's labels, if there are both. `origins` is per position."""
    instances, bounds = task.instances, task.instances.chain_bounds()
    of_spans = origins[instances.spans.starts]
    if not (Origin.TEACHER in of_spans and Origin.USER in of_spans):
        return None
    taught = where(of_spans[bounds[:-1]] == Origin.TEACHER)
    return Fold(_probe(task, effort, taught, bounds), instances[of_spans == Origin.USER])


def _folds(task: Task, effort: Effort) -> Iterator[Fold]:
    """A held-out stretch is unbroken because neighbouring sentences share names, which new text will not."""
    bounds = task.instances.chain_bounds()
    firsts = bounds[:-1]  # per chain
    if len(firsts) < 2 * _FOLDS:
        return
    for fold in np.array_split(np.arange(len(firsts)), _FOLDS):
        start = bounds[fold[0]]
        end = bounds[min(fold[-1] + 1, bounds.searchsorted(start + effort.held_out))]
        yield Fold(_probe(task, effort, where((firsts < start) | (firsts >= end)), bounds), task.instances[start:end])


def _probe(task: Task, effort: Effort, chains: Array, bounds: Array) -> Instances:
    """As many of these chains, at random, as a trial may learn from."""
    chains = task.rng.permutation(chains)
    sizes = np.diff(bounds)[chains]
    return task.instances.chains(chains[sizes.cumsum() - sizes < effort.probe], bounds)
