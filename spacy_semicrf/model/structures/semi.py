"""The semi-Markov CRF of Sarawagi and Cohen (2004): a segment is a whole entity, or one outside word."""

from dataclasses import dataclass, field

import numpy as np
from spacy.util import registry

from ...errors import require
from ...lattice import Posterior
from ...numeric.arrays import Array
from ...numeric.hashing import name_key
from ...text.spans import Constraints, Entities, Spans
from .base import States, Structure


@registry.misc("spacy_semicrf.SemiCRF.v1")
@dataclass
class SemiCRF(Structure):
    """State 0 is "outside" and state y + 1 is label y.

    Only transitions between touching entities have weights. Those to and from "outside" would repeat the label's
    bias, and without them the words between candidate spans can be left out of the lattice.
    """

    window: int = 3
    prune: float = field(default=0.005, compare=False)
    whole_entities = True
    transition_value = 6.0

    def __post_init__(self) -> None:
        require("prune", self.prune, 0, 0.5)

    def _build_states(self) -> States:
        count = len(self.labels)
        before, after = np.indices((count, count)).reshape(2, -1) + 1
        keys = np.array([name_key(f"{a}\t{b}") for a in self.labels for b in self.labels], np.int64)
        legal = np.ones((count + 2, count + 2), bool)
        return States(np.arange(count + 1), np.arange(-1, count), legal, (before, after), np.arange(len(keys)), keys)

    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        known, wrong = constraints.entities, constraints.wrong
        free = spans.total(known.spans.cover(len(constraints.outside))) == 0
        excluded = (spans.total(constraints.outside) > 0)[:, None] & constraints.outside_labels
        allowed = np.column_stack([free & (spans.sizes == 1), free[:, None] & ~excluded])
        allowed[spans.find(wrong.spans), wrong.labels + 1] = False
        allowed[spans.find(known.spans), known.labels + 1] = True
        return allowed

    def pieces(self, entity: Entities) -> tuple[Spans, Array]:
        return entity.spans, entity.labels + 1

    def entities(self, spans: Spans, segments: Array, states: Array) -> Entities:
        return Entities(spans[segments[states > 0]], states[states > 0] - 1)

    def likely(self, spans: Spans, posterior: Posterior, floor: float) -> tuple[Entities, Array]:
        segments, labels = (posterior.marginals[:, 1:] > floor).nonzero()
        return Entities(spans[segments], labels), posterior.marginals[segments, labels + 1]

    def marginals(self, spans: Spans, posterior: Posterior, entities: Entities) -> Array:
        segments = spans.find(entities.spans)
        return (
            np.where(segments >= 0, posterior.marginals[segments, entities.labels + 1], 0.0)
            if len(spans)
            else np.zeros(len(segments))
        )
