"""The semi-Markov CRF of Sarawagi and Cohen (2004): a segment is a whole entity, or one outside word."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from spacy.util import registry

from ..errors import MAX_LABELS, require
from ..lattice import ForwardBackward, Path
from ..numeric.arrays import Array, where
from ..numeric.hashing import name_key
from ..text.spans import Answered, Constraints, Entities, Spans
from .structure import EntitySegments, States, Structure


@lru_cache(maxsize=MAX_LABELS**2)  # each added label needs all pairs again
def _transition_key(before: str, after: str) -> int:
    return name_key(f"{before}\t{after}")


@registry.misc("spacy_semicrf.SemiCRF.v1")
@dataclass
class SemiCRF(Structure):
    """A semi-Markov CRF in which state 0 is "outside" and state y + 1 is label y.

    Only transitions between touching entities have weights. Those to and from "outside" would repeat the label's
    bias, and without them the words between candidate spans can be left out of the lattice.
    """

    kind = "SemiCRF"
    whole_entities = True
    transition_value = 6.0

    window: int = 3
    prune: float = field(default=0.005, compare=False)

    def __post_init__(self) -> None:
        require("prune", self.prune, 0, 0.5)

    def _build_states(self) -> States:
        count = len(self.labels)
        before, after = np.indices((count, count)).reshape(2, -1) + 1
        keys = np.array([_transition_key(a, b) for a in self.labels for b in self.labels], np.int64)
        return States(
            columns=np.arange(count + 1),
            column_labels=np.arange(-1, count),
            legal=np.ones((count + 2, count + 2), bool),
            learned=(before, after),
            weight_of=np.arange(len(keys)),
            keys=keys,
        )

    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        known, wrong = constraints.entities, constraints.wrong
        is_free = spans.total(known.spans.cover(len(constraints.outside))) == 0
        if constraints.cuts is not None:
            is_free &= ~spans.straddles(constraints.cuts)
        has_outside_word = spans.total(constraints.outside) > 0
        as_entity = is_free[:, None] & ~(has_outside_word[:, None] & constraints.outside_labels)
        allowed = np.column_stack([is_free, as_entity])
        allowed[spans.find(wrong.spans), wrong.labels + 1] = False
        allowed[spans.find(known.spans), known.labels + 1] = True
        return allowed

    def with_answers(self, answered: Answered, spans: Spans, scores: Array, size: int) -> Array:
        """A rejected span passes its weight to "outside". Were that only taken away, longer spans would gain it."""
        scores, rejected = scores.copy(), spans.find(answered.rejected)
        rejected = rejected[rejected >= 0]
        scores[rejected, 0], scores[rejected, 1:] = np.logaddexp.reduce(scores[rejected], axis=1), -np.inf

        (names, labels), accepted = answered.accepted, spans.find(answered.accepted.spans)
        continues_name = names.continuations(size + 1)
        cuts_name = continues_name[spans.starts] | continues_name[spans.ends]
        may_hold_name = ~cuts_name[:, None] & (scores > 0)  # by its own merit, and not for want of an alternative
        may_hold_name[:, 0] = may_hold_name[accepted] = False
        may_hold_name[accepted, labels + 1] = True
        return np.where((spans.total(names.cover(size)) == 0)[:, None] | may_hold_name, scores, -np.inf)

    def add_to_scores(self, scores: Array, spans: Spans, entities: Entities, amounts: Array) -> None:
        scores[spans.find(entities.spans), entities.labels + 1] += amounts

    def pieces(self, entity: Entities) -> EntitySegments:
        return EntitySegments(entity.spans, entity.labels + 1)

    def entities(self, spans: Spans, path: Path) -> Entities:
        chosen = where(path.states)
        return Entities(spans[path.segments[chosen]], path.states[chosen] - 1)

    def likely(self, spans: Spans, posterior: ForwardBackward, floor: float) -> tuple[Entities, Array]:
        segments, labels = (posterior.marginals[:, 1:] > floor).nonzero()
        return Entities(spans[segments], labels), posterior.marginals[segments, labels + 1]

    def marginals(self, spans: Spans, posterior: ForwardBackward, entities: Entities) -> Array:
        if not len(spans):
            return np.zeros(len(entities.spans))
        segments = spans.find(entities.spans)
        return np.where(segments >= 0, posterior.marginals[segments, entities.labels + 1], 0.0)
