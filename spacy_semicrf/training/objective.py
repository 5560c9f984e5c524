"""The training objective: the conditional log-likelihood of Sarawagi and Cohen (2004), equation 5, and its gradient.

    L(W) = W . G(x, s) - log Z(x)
    gradient = G(x, s) - E[G(x, s')], over the segmentations s' as the model weighs them

The loss is -L. With partial labels, the first term becomes the log partition function of the segmentations that agree
with them. With a margin it is the softmax-margin loss (Gimpel and Smith, 2010), in which a segmentation counts
e ** margin times more in Z for each gold entity that it misses. The trainers add the prior.
"""

from typing import NamedTuple

import numpy as np

from ..lattice import ForwardBackward, Lattice, Path
from ..model.structure import Structure
from ..model.weights import Weights
from ..numeric.arrays import Array
from .instances import Design, Instances, PerLayer, gather


class Potentials(NamedTuple):
    """The scores and transitions that the lattice is given."""

    scores: Array
    transitions: Array


class LabelMarginals(NamedTuple):
    """Two kinds of marginal, both [spans, entity columns]."""

    wanted: Array  # under the annotation
    expected: Array  # under the model


class _PathCounts(NamedTuple):
    """How much some paths use each [segment, state] and each transition."""

    segments: Array
    transitions: Array


class Objective:
    """The loss on some instances. Its methods take the weights of `rows`, and give gradients of that shape."""

    def __init__(self, structure: Structure, layers: Weights, instances: Instances, *, margin: float = 0.0) -> None:
        self.structure, self.spans = structure, instances.spans
        self.design = Design(
            instances.roles, instances.word_features, layers.words, {layers.segment: instances.segments}
        )
        self._transition = layers.transition
        self.rows = self.design.rows | {layers.transition: layers.transition.table.find(structure.states.keys)}
        self.lattice = Lattice(self.spans.starts, self.spans.ends)
        self._mask = np.where(instances.allowed, 0, -np.inf).astype(np.float32)
        self._cost = instances.in_entity * np.float32(margin)
        self._only_path: _PathCounts | None = None

    def gather(self) -> PerLayer:
        return gather(self.rows)

    def potentials(self, weights: PerLayer) -> Potentials:
        scores = self.structure.state_scores(self.spans, self.design.scores(weights))
        return Potentials(scores, self.structure.transition_matrix(weights[self._transition]))

    def likelihood(self, weights: PerLayer) -> tuple[float, PerLayer]:
        """Return the negative log-likelihood and its gradient."""
        scores, transitions = self.potentials(weights)
        everything = ForwardBackward(self.lattice, scores - self._cost, transitions)
        gold_total, gold = self._gold(scores, transitions)
        loss = everything.log_partition.sum() - gold_total + self._cost.ravel() @ gold.segments.ravel()
        d_scores = everything.marginals - gold.segments
        d_transitions = everything.transition_counts() - gold.transitions
        return float(loss), self._gradient(d_scores, d_transitions)

    def perceptron(self, weights: PerLayer) -> tuple[float, PerLayer]:
        """Return the perceptron's loss and gradient, which have max in place of the likelihood's sum."""
        scores, transitions = self.potentials(weights)
        loss, d_scores, d_transitions = 0.0, np.zeros_like(scores), np.zeros_like(transitions)
        for sign, side in ((1, scores - self._cost), (-1, scores + self._mask)):
            path = self.lattice.viterbi(side, transitions)
            counts = self.lattice.path_transitions(path, len(transitions))
            d_scores[path] += sign
            d_transitions += sign * counts
            loss += sign * _path_score(scores[path], counts, transitions)
        return loss, self._gradient(d_scores, d_transitions)

    def label_marginals(self, weights: PerLayer) -> LabelMarginals:
        scores, transitions = self.potentials(weights)
        _, gold = self._gold(scores, transitions)
        everything = ForwardBackward(self.lattice, scores - self._cost, transitions)
        return LabelMarginals(
            wanted=self.structure.column_gradient(gold.segments)[:, 1:],
            expected=self.structure.column_gradient(everything.marginals)[:, 1:],
        )

    def _gold(self, scores: Array, transitions: Array) -> tuple[float, _PathCounts]:
        """Return log Z of the permitted paths, and their counts. Full annotation permits one, found only once."""
        if self._only_path is None:
            permitted = scores + self._mask
            self._only_path = self._as_path(np.isfinite(permitted))
        if self._only_path is None:  # some permitted segments may yet lie on no whole path
            gold = ForwardBackward(self.lattice, permitted, transitions)
            self._only_path = self._as_path(np.isfinite(gold.log_before + gold.scores + gold.log_after))
            if self._only_path is None:
                return gold.log_partition.sum(), _PathCounts(gold.marginals, gold.transition_counts())
        counts = self._only_path
        return _path_score(scores[counts.segments], counts.transitions, transitions), counts

    def _as_path(self, possible: Array) -> _PathCounts | None:
        """Return these [segments, states] as a path if they cover each token just once, and else None."""
        path = Path(*possible.nonzero())
        if self.spans.sizes[path.segments].sum() != self.lattice.tokens:
            return None
        return _PathCounts(possible, self.lattice.path_transitions(path, possible.shape[1] + 1))

    def _gradient(self, d_scores: Array, d_transitions: Array) -> PerLayer:
        gradients = self.design.gradient(self.structure.column_gradient(d_scores))
        return gradients | {self._transition: self.structure.transition_gradient(d_transitions)}


def _path_score(scores: Array, counts: Array, transitions: Array) -> float:
    taken = counts > 0
    return float(scores.sum() + counts[taken] @ transitions[taken])
