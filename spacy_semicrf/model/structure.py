"""The interface of a model structure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..errors import MAX_LABELS, require
from ..lattice import ForwardBackward, Path
from ..numeric.arrays import Array
from ..text.batch import PADDING
from ..text.spans import Answered, Constraints, Entities, Spans


class States(NamedTuple):
    """The lattice's states for some labels."""

    columns: Array  # [states]: the weight column that scores each; column 0 is "outside"
    column_labels: Array  # [columns]: the label that each column serves, or -1
    legal: Array  # [states + 1, states + 1]
    learned: tuple[Array, Array]  # (from, to) of the transitions with a weight; a pair may have several
    weight_of: Array  # for each of those, its place in `keys`
    keys: Array  # the transition weights' keys, which stay the same when labels are added


class EntitySegments(NamedTuple):
    """The segments that make up one entity, and the weight column of each."""

    spans: Spans
    columns: Array


class Structure(ABC):
    """How entities map to a lattice. Its dataclass fields are its settings; `for_labels` adds labels and states."""

    kind: ClassVar[str]  # saved models know the structure by it
    window: int
    prune: float = 0.0
    whole_entities: bool  # False if every segment is one word
    transition_value = 1.0  # a larger value lets transition weights move more freely under the prior
    labels: tuple[str, ...]
    states: States

    def for_labels(self, labels: Sequence[str]) -> Self:
        require("window", self.window, 0, PADDING)
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"{len(labels)} labels is more than the {MAX_LABELS} allowed. Are ids being used as labels?"
            )
        structure = copy(self)
        structure.labels = tuple(labels)
        structure.states = structure._build_states()
        return structure

    def state_scores(self, spans: Spans, column_scores: Array) -> Array:
        """Turn [spans, columns] into [spans, states], relative to "outside", which only single words can be."""
        scores = np.subtract(column_scores, column_scores[:, :1], dtype=np.float64)
        scores[:, 0][spans.is_multiword] = -np.inf
        return scores if self.whole_entities else scores[:, self.states.columns]

    def column_gradient(self, state_gradient: Array) -> Array:
        """Backpropagate through `state_scores`."""
        columns = np.eye(len(self.states.column_labels))[self.states.columns]
        columns[:, 0] -= 1
        return (state_gradient @ columns).astype(np.float32)

    def transition_matrix(self, weights: Array) -> Array:
        """Build the lattice's transitions from a weight for each of the states' keys."""
        matrix = np.where(self.states.legal, 0.0, -np.inf)
        np.add.at(matrix, self.states.learned, self.transition_value * weights.ravel()[self.states.weight_of])
        return matrix

    def transition_gradient(self, matrix_gradient: Array) -> Array:
        """Backpropagate through `transition_matrix`."""
        states = self.states
        summed = np.bincount(states.weight_of, matrix_gradient[states.learned], len(states.keys))
        return (self.transition_value * summed).astype(np.float32).reshape(-1, 1, 1)

    @abstractmethod
    def _build_states(self) -> States: ...

    @abstractmethod
    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        """Return the [spans, states] mask that leaves just the paths that agree with the constraints."""

    @abstractmethod
    def with_answers(self, answered: Answered, spans: Spans, scores: Array, size: int) -> Array:
        """Return a lattice's scores under answers, in a batch of this size. Accepted names do not overlap."""

    @abstractmethod
    def add_to_scores(self, scores: Array, spans: Spans, entities: Entities, amounts: Array) -> None:
        """Raise the score of each of these entities, which do not overlap, in the [spans, states] of a lattice."""

    @abstractmethod
    def pieces(self, entity: Entities) -> EntitySegments: ...

    @abstractmethod
    def entities(self, spans: Spans, path: Path) -> Entities:
        """Return the entities on a path."""

    @abstractmethod
    def likely(self, spans: Spans, posterior: ForwardBackward, floor: float) -> tuple[Entities, Array]:
        """Return every entity whose marginal is above the floor, in order, with that marginal."""

    @abstractmethod
    def marginals(self, spans: Spans, posterior: ForwardBackward, entities: Entities) -> Array:
        """Return the probability of each of these entities."""
