"""The interface of a model structure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import require
from ...lattice import Posterior
from ...numeric.arrays import Array
from ...text.batch import PADDING
from ...text.spans import Constraints, Entities, Spans


class States(NamedTuple):
    """The lattice's states for some labels."""

    columns: Array  # [states]: the weight column that scores each; column 0 is "outside"
    column_labels: Array  # [columns]: the label that each column serves, or -1
    legal: Array  # [states + 1, states + 1]
    learned: tuple[Array, Array]  # (from, to) of the transitions with a weight; a pair may have several
    weight_of: Array  # for each of those, its place in `keys`
    keys: Array  # the transition weights' keys, which stay the same when labels are added


class Structure(ABC):
    window: int
    prune: float = 0.0
    whole_entities: bool  # False if every segment is one word
    transition_value = 1.0  # a larger value lets transition weights move more freely under the prior
    labels: tuple[str, ...]
    states: States

    def bind(self, labels: Sequence[str]) -> None:
        require("window", self.window, 0, PADDING)
        self.labels = tuple(labels)
        self.states = self._build_states()

    def state_scores(self, spans: Spans, column_scores: Array) -> Array:
        """[spans, columns] -> [spans, states], measured against "outside", which only single words can be."""
        scores = np.subtract(column_scores, column_scores[:, :1], dtype=np.float64)
        scores[spans.sizes > 1, 0] = -np.inf
        return scores if self.whole_entities else scores[:, self.states.columns]

    def column_gradient(self, state_gradient: Array) -> Array:
        """The transpose of `state_scores`."""
        columns = np.eye(len(self.states.column_labels))[self.states.columns]
        columns[:, 0] -= 1
        return (state_gradient @ columns).astype(np.float32)

    @abstractmethod
    def _build_states(self) -> States: ...

    @abstractmethod
    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        """[spans, states]: the mask that leaves just the paths that agree with the constraints."""

    @abstractmethod
    def pieces(self, entity: Entities) -> tuple[Spans, Array]:
        """The segments and weight columns that make up one entity."""

    @abstractmethod
    def entities(self, spans: Spans, segments: Array, states: Array) -> Entities:
        """The entities on a path."""

    @abstractmethod
    def likely(self, spans: Spans, posterior: Posterior, floor: float) -> tuple[Entities, Array]:
        """Every entity whose marginal is above the floor, in order, with that marginal."""

    @abstractmethod
    def marginals(self, spans: Spans, posterior: Posterior, entities: Entities) -> Array:
        """The probability of each of these entities."""
