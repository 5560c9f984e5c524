"""Blending: a few weights, fitted on held-out text, say how much the head counts beside the other features.

    score(span, label) = a * the other features' score + b . the head's evidence

a and b maximise the same objective as training. Then b / a is kept, since the temperature sets the scale.
"""

from dataclasses import replace

import numpy as np

from ..lattice import ForwardBackward, Lattice
from ..model.head import Blend, HeadLogits
from ..model.structures.base import Structure
from ..numeric.arrays import Array
from ..text.spans import Constraints
from .calibration import HeldOutScores

_PRIOR = np.array([1.0, 0.0, 0.0, 0.0, 0.0])  # the other features alone
_L2 = 2.0  # towards it
_MARGIN_SCALE = 0.25  # calibrated scores are smaller than those of training, and so is their margin
_LEAST_SHARE = 0.1  # a bound on a, which is divided by


def blended(fold: HeldOutScores, blend: Blend, logits: HeadLogits, structure: Structure) -> HeldOutScores:
    evidence = np.tensordot(blend, logits.evidence(fold.spans, structure), 1)
    return fold._replace(scores=fold.scores + structure.state_scores(fold.spans, evidence))


def best_blend(structure: Structure, folds: list[HeldOutScores], logits: HeadLogits, *, margin: float) -> Blend:
    """The one that fits the held-out annotation best, at the best temperature. `margin` is that of training."""
    from scipy.optimize import minimize

    objectives = [BlendObjective(structure, fold, logits, margin=_MARGIN_SCALE * margin) for fold in folds]

    def evaluate(factors: Array) -> tuple[float, Array]:
        losses, gradients = zip(*(each.loss(factors) for each in objectives), strict=True)
        distance = factors - _PRIOR
        return sum(losses) + _L2 / 2 * distance @ distance, sum(gradients) + _L2 * distance

    bounds = [(_LEAST_SHARE, None), (0, None), (0, None), (None, None), (None, None)]
    result = minimize(
        evaluate, [0.5, 0.5, 0.5, 0, 0], jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5}
    )
    own, *others = result.x.tolist()
    return Blend(*(factor / own for factor in others))


class BlendObjective:
    """A fold's scores, and each kind of the head's evidence, as [kinds, spans, states]."""

    def __init__(self, structure: Structure, fold: HeldOutScores, logits: HeadLogits, *, margin: float) -> None:
        spans = fold.spans
        evidence = [structure.state_scores(spans, kind) for kind in logits.evidence(spans, structure)]
        self._lattice = Lattice(spans.starts, spans.ends)
        self._scores = np.nan_to_num([fold.scores, *evidence], neginf=0)
        self._transitions = np.nan_to_num(fold.transitions, neginf=0)
        self._legal = np.where(np.isfinite(fold.transitions), 0, -np.inf)
        possible = np.where(np.isfinite(fold.scores), 0, -np.inf)
        is_allowed = structure.allowed(spans, _gold_within(fold))
        touches_entity = spans.total(fold.gold.entities.spans.cover(len(fold.gold.outside))) > 0
        self._possible = possible - margin * (is_allowed & touches_entity[:, None])
        self._agreeing = np.where(is_allowed, self._possible, -np.inf)

    def loss(self, factors: Array) -> tuple[float, Array]:
        """log Z(all paths) - log Z(those that agree with the annotation), and its gradient."""
        scores, transitions = np.tensordot(factors, self._scores, 1), factors[0] * self._transitions + self._legal
        everything, gold = (
            ForwardBackward(self._lattice, scores + mask, transitions) for mask in (self._possible, self._agreeing)
        )
        gradient = np.tensordot(self._scores, everything.marginals - gold.marginals, 2)
        gradient[0] += (self._transitions * (everything.transition_counts() - gold.transition_counts())).sum()
        return float(everything.log_partition.sum() - gold.log_partition.sum()), gradient


def _gold_within(fold: HeldOutScores) -> Constraints:
    """Without the entities of other parts of the corpus."""
    entities, wrong = (each.take(fold.spans.find(each.spans) >= 0) for each in (fold.gold.entities, fold.gold.wrong))
    return replace(fold.gold, entities=entities, wrong=wrong)
