"""Blending: a few weights, fitted on held-out text, say how much the head counts beside the other features.

    score(span, label) = a * the other features' score + b . the head's evidence

a and b maximise the same objective as training. Then b / a is kept, since the temperature sets the scale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..lattice import ForwardBackward, Lattice
from ..numeric.arrays import Array
from ..text.spans import Spans

_MARGIN_SCALE = 0.25  # calibrated scores are smaller than those of training, and so is their margin
_LEAST_SHARE = 0.1  # a bound on a, which is divided by


class Blend(NamedTuple):
    """What each kind of evidence counts in a span's score, beside the other features."""

    label: float = 1.0  # the sum of its words' log-odds of that label against outside
    places: float = 0.5  # the log probability that its words have their places, if they are in an entity at all
    entity: float = 0.0  # being an entity
    word: float = 0.0  # each of its words


class BlendFold(NamedTuple):
    """The lattice of some held-out text. Its scores and masks are [spans, states]."""

    spans: Spans
    scores: Array  # of the other features
    transitions: Array
    evidence: Array  # the head's scores, for each weight of a Blend
    allowed: Array  # by the gold annotation
    in_entity: Array  # the parts of gold entities


def fit_blend(folds: Sequence[BlendFold], *, margin: float) -> Blend:
    """Return the blend that fits the held-out annotation best. `margin` is that of training."""
    from scipy.optimize import minimize

    objectives = [BlendObjective(fold, margin=_MARGIN_SCALE * margin) for fold in folds]

    def evaluate(factors: Array) -> tuple[float, Array]:
        losses, gradients = zip(*(each.loss(factors) for each in objectives), strict=True)
        return float(np.sum(losses)), np.sum(gradients, axis=0)

    bounds = [(_LEAST_SHARE, None), (0, None), (0, None), (None, None), (None, None)]
    result = minimize(
        evaluate, [0.5, 0.5, 0.5, 0, 0], jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5}
    )
    own, *others = result.x.tolist()
    return Blend(*(factor / own for factor in others))


class BlendObjective:
    """The softmax-margin loss of one fold, as a function of a and b."""

    def __init__(self, fold: BlendFold, *, margin: float) -> None:
        self._lattice = Lattice(fold.spans.starts, fold.spans.ends)
        self._scores = np.nan_to_num([fold.scores, *fold.evidence], neginf=0)
        self._transitions = np.nan_to_num(fold.transitions, neginf=0)
        self._legal = np.where(np.isfinite(fold.transitions), 0, -np.inf)
        self._possible = np.where(np.isfinite(fold.scores), 0, -np.inf) - margin * fold.in_entity
        self._agreeing = np.where(fold.allowed, self._possible, -np.inf)

    def loss(self, factors: Array) -> tuple[float, Array]:
        """Return log Z(all paths) - log Z(those that agree with the annotation), and its gradient."""
        scores, transitions = np.tensordot(factors, self._scores, 1), factors[0] * self._transitions + self._legal
        everything, gold = (
            ForwardBackward(self._lattice, scores + mask, transitions) for mask in (self._possible, self._agreeing)
        )
        gradient = np.tensordot(self._scores, everything.marginals - gold.marginals, 2)
        gradient[0] += (self._transitions * (everything.transition_counts() - gold.transition_counts())).sum()
        return float(everything.log_partition.sum() - gold.log_partition.sum()), gradient
