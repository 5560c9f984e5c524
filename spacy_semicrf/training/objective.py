"""The conditional log-likelihood of some training spans, and its gradient."""

from typing import NamedTuple

import numpy as np

from ..lattice import Lattice, Path, Posterior
from ..model.model import Model
from ..model.weights import ForWords
from ..numeric.arrays import Array
from ..numeric.sparse import Sparse
from .design import Design, Parts, gather
from .instances import Instances


class Potentials(NamedTuple):
    """What the lattice is given."""

    scores: Array
    transitions: Array


class LabelMarginals(NamedTuple):
    """Both [spans, entity columns]."""

    wanted: Array  # under the annotation
    expected: Array  # under the model


class _Usage(NamedTuple):
    """How much some paths use each [segment, state] and each transition."""

    segments: Array
    transitions: Array


class Objective:
    """loss = log Z(all paths) - log Z(paths that agree with the annotation). The trainers add the prior.

    With a margin, paths that miss an annotated entity count e ** margin times more in the first term (softmax-margin).
    Its methods take the weights of `rows`, and give gradients of the same shapes.
    """

    def __init__(
        self, model: Model, instances: Instances, word_features: ForWords[Sparse], *, margin: float = 0.0
    ) -> None:
        self.structure, self.spans = model.structure, instances.spans
        weights = model.weights
        self.design = Design(instances.links, word_features, weights.words, {weights.segment: instances.segments})
        self._transition = weights.transition
        self.rows = self.design.rows | {weights.transition: model.transition_rows}
        self.lattice = Lattice(self.spans.starts, self.spans.ends)
        self._mask = np.where(instances.allowed, 0, -np.inf).astype(np.float32)
        self._cost = instances.known * np.float32(margin)
        self._only_path = self._as_path(instances.allowed)

    def gather(self) -> Parts:
        return gather(self.rows)

    def potentials(self, parts: Parts) -> Potentials:
        scores = self.structure.state_scores(self.spans, self.design.scores(parts))
        return Potentials(scores, self.structure.transition_matrix(parts[self._transition]))

    def likelihood(self, parts: Parts) -> tuple[float, Parts]:
        """The loss and its gradient."""
        scores, transitions = self.potentials(parts)
        everything = Posterior(self.lattice, scores - self._cost, transitions)
        gold_total, gold = self._gold(scores, transitions)
        loss = everything.log_totals.sum() - gold_total + self._cost.ravel() @ gold.segments.ravel()
        d_scores = everything.marginals - gold.segments
        d_transitions = everything.transition_counts() - gold.transitions
        return float(loss), self._gradient(d_scores, d_transitions)

    def perceptron(self, parts: Parts) -> tuple[float, Parts]:
        """The same difference with max in place of sum."""
        scores, transitions = self.potentials(parts)
        loss, d_scores, d_transitions = 0.0, np.zeros_like(scores), np.zeros_like(transitions)
        for sign, side in ((1, scores - self._cost), (-1, scores + self._mask)):
            path = self.lattice.best_path(side, transitions)
            counts = self.lattice.path_transitions(path, len(transitions))
            d_scores[path] += sign
            d_transitions += sign * counts
            loss += sign * _path_score(scores[path], counts, transitions)
        return loss, self._gradient(d_scores, d_transitions)

    def label_marginals(self, parts: Parts) -> LabelMarginals:
        scores, transitions = self.potentials(parts)
        _, gold = self._gold(scores, transitions)
        everything = Posterior(self.lattice, scores - self._cost, transitions)
        return LabelMarginals(
            wanted=self.structure.column_gradient(gold.segments)[:, 1:],
            expected=self.structure.column_gradient(everything.marginals)[:, 1:],
        )

    def _gold(self, scores: Array, transitions: Array) -> tuple[float, _Usage]:
        """log Z of the permitted paths, and what they use. Full annotation permits one path, which is found once."""
        if self._only_path is None:
            gold = Posterior(self.lattice, scores + self._mask, transitions)
            self._only_path = self._as_path(np.isfinite(gold.before + gold.scores + gold.after))
            if self._only_path is None:
                return gold.log_totals.sum(), _Usage(gold.marginals, gold.transition_counts())
        usage = self._only_path
        return _path_score(scores[usage.segments], usage.transitions, transitions), usage

    def _as_path(self, possible: Array) -> _Usage | None:
        """If these [segments, states] cover each token just once."""
        path = Path(*possible.nonzero())
        if self.spans.sizes[path.segments].sum() != self.lattice.tokens:
            return None
        return _Usage(possible, self.lattice.path_transitions(path, possible.shape[1] + 1))

    def _gradient(self, d_scores: Array, d_transitions: Array) -> Parts:
        gradients = self.design.gradient(self.structure.column_gradient(d_scores))
        return gradients | {self._transition: self.structure.transition_gradient(d_transitions)}


def _path_score(scores: Array, counts: Array, transitions: Array) -> float:
    taken = counts > 0
    return float(scores.sum() + counts[taken] @ transitions[taken])
