"""The conditional log-likelihood of some training spans, and its gradient."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..lattice import Lattice, Posterior
from ..model.scoring import Model
from ..numeric.arrays import Array, Sparse, expand, offsets_of, stack_rows, where
from ..text.spans import Spans
from .design import Design, Parts


@dataclass
class Instances:
    """Featurised candidate spans, a row each."""

    spans: Spans
    allowed: Array  # [spans, states]: what the gold annotation permits
    known: Array  # [spans, states]: the parts of annotated entities
    links: Sparse
    segments: Sparse

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Array | slice) -> "Instances":
        return Instances(self.spans[rows], self.allowed[rows], self.known[rows], self.links[rows], self.segments[rows])

    @classmethod
    def join(cls, parts: list["Instances"]) -> Self:
        """The parts one after another, moved so that they do not touch."""
        shifts = offsets_of(np.array([part.spans.ends.max(initial=0) + 1 for part in parts]))[:-1]
        shift = shifts.repeat([len(part) for part in parts])
        starts, ends = (np.concatenate([getattr(p.spans, side) for p in parts]) + shift for side in ("starts", "ends"))
        allowed, known = np.concatenate([p.allowed for p in parts]), np.concatenate([p.known for p in parts])
        links, segments = stack_rows([p.links for p in parts]), stack_rows([p.segments for p in parts])
        return cls(Spans(starts, ends), allowed, known, links, segments)

    def chain_bounds(self) -> Array:
        """Chain i of the lattice has the rows bounds[i]:bounds[i + 1]."""
        return np.concatenate([[0], where(np.diff(self.spans.starts) > 1) + 1, [len(self)]])

    def split(self, parts: int, rng: np.random.Generator) -> list["Instances"]:
        """Deal whole chains out at random."""
        bounds = self.chain_bounds()
        hands = (np.sort(hand) for hand in np.array_split(rng.permutation(len(bounds) - 1), parts) if len(hand))
        return [self[expand(bounds[hand], bounds[hand + 1] - bounds[hand])[1]] for hand in hands]


class Objective:
    """loss = log Z(all paths) - log Z(paths that agree with the annotation). The trainers add the prior.

    With a margin, paths that miss an annotated entity count e ** margin times more in the first term (softmax-margin).
    """

    def __init__(
        self, model: Model, instances: Instances, word_features: dict[str, Sparse], margin: float = 0.0
    ) -> None:
        self.model, self.spans = model, instances.spans
        self.design = Design(instances.links, len(model.roles), word_features, instances.segments)
        self.rows = self.design.rows | {"transition": model.transition_rows}
        self.lattice = Lattice(self.spans.starts, self.spans.ends)
        self._mask = np.where(instances.allowed, 0, -np.inf).astype(np.float32)
        self._cost = instances.known * np.float32(margin)
        self._only_path: tuple[Array, Array] | None = None

    def gather(self) -> Parts:
        return {name: self.model.weights.values[name].take(rows, axis=0) for name, rows in self.rows.items()}

    def potentials(self, parts: Parts) -> tuple[Array, Array]:
        """The lattice's scores and transitions."""
        scores = self.model.structure.state_scores(self.spans, self.design.scores(parts))
        return scores, self.model.transition_matrix(parts["transition"])

    def likelihood(self, parts: Parts) -> tuple[float, Parts]:
        scores, transitions = self.potentials(parts)
        everything = Posterior(self.lattice, scores - self._cost, transitions)
        gold_total, gold_marginals, gold_counts = self._gold(scores, transitions)
        loss = everything.log_totals.sum() - gold_total + self._cost.ravel() @ gold_marginals.ravel()
        return float(loss), self._gradient(
            everything.marginals - gold_marginals, everything.transition_counts() - gold_counts, parts
        )

    def perceptron(self, parts: Parts) -> tuple[float, Parts]:
        """The same difference with max in place of sum."""
        scores, transitions = self.potentials(parts)
        loss, d_scores, d_transitions = 0.0, np.zeros_like(scores), np.zeros_like(transitions)
        for sign, side in ((1, scores - self._cost), (-1, scores + self._mask)):
            path = self.lattice.best_path(side, transitions)
            counts = self.lattice.path_transitions(*path, len(transitions))
            d_scores[path] += sign
            d_transitions += sign * counts
            loss += sign * _path_score(scores[path], counts, transitions)
        return loss, self._gradient(d_scores, d_transitions, parts)

    def label_marginals(self, parts: Parts) -> tuple[Array, Array]:
        """[spans, entity columns] under the annotation, and under the model."""
        scores, transitions = self.potentials(parts)
        sides = self._gold(scores, transitions)[1], Posterior(self.lattice, scores - self._cost, transitions).marginals
        wanted, expected = (self.model.structure.column_gradient(side)[:, 1:] for side in sides)
        return wanted, expected

    def _gold(self, scores: Array, transitions: Array) -> tuple[float, Array, Array]:
        """log Z, marginals and transition counts of the permitted paths. Full annotation permits one, found once."""
        if self._only_path is None:
            gold = Posterior(self.lattice, scores + self._mask, transitions)
            possible = np.isfinite(gold.before + gold.scores + gold.after)
            if (possible.sum(axis=1) * self.spans.sizes).sum() != self.lattice.tokens:
                return gold.log_totals.sum(), gold.marginals, gold.transition_counts()
            segments, states = possible.nonzero()
            self._only_path = possible, self.lattice.path_transitions(segments, states, len(transitions))
        on_path, counts = self._only_path
        return _path_score(scores[on_path], counts, transitions), on_path, counts

    def _gradient(self, d_scores: Array, d_transitions: Array, parts: Parts) -> Parts:
        structure = self.model.structure
        gradients = self.design.gradient(structure.column_gradient(d_scores), parts)
        states = structure.states
        summed = structure.transition_value * np.bincount(
            states.weight_of, d_transitions[states.learned], len(states.keys)
        )
        return gradients | {"transition": summed.astype(np.float32).reshape(-1, 1, 1)}


def _path_score(scores: Array, counts: Array, transitions: Array) -> float:
    taken = counts > 0
    return float(scores.sum() + counts[taken] @ transitions[taken])
