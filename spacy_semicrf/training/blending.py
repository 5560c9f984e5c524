"""Fits, on held-out text, how much the encoder counts beside the other features."""

import numpy as np

from ..lattice import Lattice, Posterior
from ..model.head import Blend, Opinion
from ..model.structures.base import Structure
from ..numeric.arrays import Array
from .trials import Trial

_PRIOR = np.array([1.0, 0.0, 0.0, 0.0, 0.0])  # the other features alone
_MARGIN = 1.0  # as in training: F1 gains more from recall than the likelihood does
_PULL = 2.0  # towards it
_LEAST_SHARE = 0.1  # of the other features, which know the lists


def blended(trial: Trial, blend: Blend, opinion: Opinion, structure: Structure) -> Trial:
    evidence = np.tensordot(blend, opinion.evidence(trial.spans, structure), 1)
    return trial._replace(scores=trial.scores + structure.state_scores(trial.spans, evidence))


def best_blend(structure: Structure, trials: list[Trial], opinion: Opinion) -> Blend:
    """The one under which the held-out annotation is likeliest, at the best temperature."""
    from scipy.optimize import minimize

    terms = [TrialTerms(structure, trial, opinion) for trial in trials]

    def evaluate(factors: Array) -> tuple[float, Array]:
        losses, gradients = zip(*(each.loss(factors) for each in terms), strict=True)
        distance = factors - _PRIOR
        return sum(losses) + _PULL / 2 * distance @ distance, sum(gradients) + _PULL * distance

    bounds = [(_LEAST_SHARE, None), (0, None), (0, None), (None, None), (None, None)]
    result = minimize(
        evaluate, [0.5, 0.5, 0.5, 0, 0], jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5}
    )
    own, *others = result.x.tolist()
    return Blend(*(factor / own for factor in others))


class TrialTerms:
    """A trial's scores, and each kind of the encoder's evidence, as [kinds, spans, states]."""

    def __init__(self, structure: Structure, trial: Trial, opinion: Opinion) -> None:
        spans = trial.spans
        evidence = [structure.state_scores(spans, kind) for kind in opinion.evidence(spans, structure)]
        self._lattice = Lattice(spans.starts, spans.ends)
        self._scores = np.nan_to_num([trial.scores, *evidence], neginf=0)
        self._transitions = np.nan_to_num(trial.transitions, neginf=0)
        self._legal = np.where(np.isfinite(trial.transitions), 0, -np.inf)
        possible = np.where(np.isfinite(trial.scores), 0, -np.inf)
        is_allowed = structure.allowed(spans, trial.gold_within)
        touches_entity = spans.total(trial.gold.entities.spans.cover(len(trial.gold.outside))) > 0
        self._possible = possible - _MARGIN * (is_allowed & touches_entity[:, None])
        self._agreeing = np.where(is_allowed, self._possible, -np.inf)

    def loss(self, factors: Array) -> tuple[float, Array]:
        """log Z(all paths) - log Z(those that agree with the annotation), and its gradient."""
        scores, transitions = np.tensordot(factors, self._scores, 1), factors[0] * self._transitions + self._legal
        everything, gold = (
            Posterior(self._lattice, scores + mask, transitions) for mask in (self._possible, self._agreeing)
        )
        gradient = np.tensordot(self._scores, everything.marginals - gold.marginals, 2)
        gradient[0] += (self._transitions * (everything.transition_counts() - gold.transition_counts())).sum()
        return float(everything.log_totals.sum() - gold.log_totals.sum()), gradient
