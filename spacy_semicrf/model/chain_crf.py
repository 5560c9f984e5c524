"""Linear-chain CRFs (Lafferty, McCallum and Pereira, 2001): a tag for each word, and entities of any length."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from spacy.util import registry

from ..errors import MAX_STATES, require
from ..lattice import ForwardBackward, Path
from ..numeric.arrays import Array, join_columns, where
from ..numeric.hashing import name_key
from ..text.spans import BEGIN, CONTINUE, END, OUTSIDE, UNIT, Answered, Constraints, Entities, Spans, bilou_tags
from .structure import EntitySegments, States, Structure


class ChainTag(NamedTuple):
    place: int  # in its entity
    label: int


class _Arc(NamedTuple):
    """A legal transition."""

    before: int  # a state, or -1 for the start
    after: int
    tags: tuple[ChainTag, ...]  # all that the two states know, the oldest first


_OUT = ChainTag(OUTSIDE, label=-1)
_EDGE = ChainTag(OUTSIDE, label=-2)  # before and after the sentence
# Per scheme, which of its label's weight columns each place has.
_COLUMNS = {
    "IO": {BEGIN: 0, CONTINUE: 0, END: 0, UNIT: 0},
    "BIO": {BEGIN: 0, CONTINUE: 1, END: 1, UNIT: 0},
    "BCEU": {BEGIN: 0, CONTINUE: 1, END: 2, UNIT: 3},
}


@registry.misc("spacy_semicrf.ChainCRF.v1")
@dataclass
class ChainCRF(Structure):
    """A linear-chain CRF whose state is the last `order` tags.

    Tags always say begin, continue, end or unique, so that paths and segmentations match one to one. The coarser
    schemes tie those tags' weights together.
    """

    kind = "ChainCRF"
    whole_entities = False

    tags: Literal["IO", "BIO", "BCEU"] = "BCEU"
    order: int = 1
    window: int = 3

    def __post_init__(self) -> None:
        require("order", self.order, 1, 3)
        if self.tags not in _COLUMNS:
            raise ValueError(f"`tags` must be one of {', '.join(_COLUMNS)}, not {self.tags!r}.")

    def _column(self, tag: ChainTag) -> int:
        if tag.place == OUTSIDE:
            return 0
        columns = _COLUMNS[self.tags]
        columns_per_label = max(columns.values()) + 1
        return 1 + tag.label * columns_per_label + columns[tag.place]

    def _successors(self, tag: ChainTag) -> list[ChainTag]:
        if tag.place in (BEGIN, CONTINUE):
            return [ChainTag(CONTINUE, tag.label), ChainTag(END, tag.label)]
        labels = [label for label in range(len(self.labels)) if self.tags != "IO" or label != tag.label]
        return [_OUT, *(ChainTag(place, label) for label in labels for place in (BEGIN, UNIT))]

    def _explore(self) -> tuple[list[ChainTag], list[_Arc]]:
        """Return the latest tag of each state that the start can reach, and the arcs between those states."""
        start = (_EDGE,) * self.order
        histories, numbers, arcs = [start], {start: -1}, []
        for history in histories:  # it grows as states are found
            for tag in self._successors(history[-1]):
                following = (*history[1:], tag)
                if following not in numbers:
                    numbers[following] = len(histories) - 1
                    histories.append(following)
                arcs.append(_Arc(numbers[history], numbers[following], (*history, tag)))
            if len(histories) > MAX_STATES:
                raise ValueError(
                    f"{len(self.labels)} labels at order {self.order} need over {MAX_STATES} states. Lower `order`."
                )
        return [history[-1] for history in histories[1:]], arcs

    def _build_states(self) -> States:
        tags, arcs = self._explore()
        # Per state.
        self._places, self._labels = np.array(tags).T
        self._opens = np.isin(self._places, (BEGIN, UNIT))
        self._closes = np.isin(self._places, (END, UNIT))
        columns = np.array([self._column(tag) for tag in tags])
        column_labels = np.zeros(columns.max() + 1, np.int64)
        column_labels[columns] = self._labels

        legal = np.zeros((len(tags) + 1, len(tags) + 1), bool)
        legal[:-1, -1] = self._closes | (self._places == OUTSIDE)
        # An arc has a weight for its last two tags, another for its last three, and so on.
        keys: dict[int, int] = {}
        learned = []
        for arc in arcs:
            legal[arc.before, arc.after] = True
            for length in range(2, len(arc.tags) + 1):
                if _EDGE not in (run := arc.tags[-length:]):
                    key = name_key(str([self._column(tag) for tag in run]))
                    learned.append((arc.before, arc.after, keys.setdefault(key, len(keys))))
        befores, afters, weight_of = np.array(learned).T
        return States(
            columns=columns,
            column_labels=column_labels,
            legal=legal,
            learned=(befores, afters),
            weight_of=weight_of,
            keys=np.array(list(keys), np.int64),
        )

    def _as_taggable(self, entities: Entities) -> Entities:
        """Join touching entities with one label if the tags are IO, which cannot part them."""
        if self.tags != "IO":
            return entities
        spans, labels = entities
        apart = np.ones(len(labels) + 1, bool)  # before each entity, and after the last
        apart[1:-1] = (spans.starts[1:] != spans.ends[:-1]) | (labels[1:] != labels[:-1])
        return Entities(Spans(spans.starts[apart[:-1]], spans.ends[apart[1:]]), labels[apart[:-1]])

    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        if len(constraints.wrong.spans):
            raise ValueError("A linear-chain model cannot learn from wrong spans. Set `incorrect_spans_key` to null.")
        known, size = self._as_taggable(constraints.entities), len(constraints.outside)
        label_at = np.full(size, -1)
        label_at[known.spans.inside.positions] = known.labels[known.spans.inside.owners]
        words = spans.starts[:, None]
        is_gold_tag = (bilou_tags(known, size)[words] == self._places) & (label_at[words] == self._labels)

        has_outside_label = np.append(constraints.outside_labels, False)[self._labels]
        ruled_out = constraints.outside[words] & has_outside_label
        if constraints.cuts is not None:
            ruled_out |= constraints.cuts[words] & np.isin(self._places, (CONTINUE, END))
        return np.where(label_at[words] >= 0, is_gold_tag, ~ruled_out)

    def with_answers(self, answered: Answered, spans: Spans, scores: Array, size: int) -> Array:
        """A chain cannot see both edges of an entity. So a rejected phrase also rules out those that begin with it."""
        (names, labels), rejected, words = answered.accepted, answered.rejected, spans.starts[:, None]
        label_at, continues_name = np.full(size, -1), names.continuations(size + 1)
        label_at[names.inside.positions] = labels[names.inside.owners]
        cuts_name = (continues_name[words] & self._opens) | (continues_name[words + 1] & self._closes)
        no_unit, no_beginning = (
            Spans.units(rejected.starts[chosen]).cover(size)[words]
            for chosen in (~rejected.is_multiword, rejected.is_multiword)
        )
        is_rejected = (no_unit & (self._places == UNIT)) | (no_beginning & (self._places == BEGIN))
        allowed = np.where(label_at[words] >= 0, (label_at[words] == self._labels) & ~cuts_name, ~is_rejected)
        return np.where(allowed, scores, -np.inf)

    def add_to_scores(self, scores: Array, spans: Spans, entities: Entities, amounts: Array) -> None:
        """Share each amount among the entity's tags, since a chain has no score for a whole entity."""
        owners, positions = entities.spans.inside
        places = bilou_tags(entities, entities.spans.ends.max(initial=0))[positions]
        fits = (places[:, None] == self._places) & (entities.labels[owners, None] == self._labels)
        scores[spans.starts.searchsorted(positions)] += fits * (amounts / entities.spans.sizes)[owners, None]

    def pieces(self, entity: Entities) -> EntitySegments:
        positions, label = entity.spans.inside.positions, entity.labels[0]
        places = bilou_tags(entity, positions[-1] + 1)[positions].tolist()
        return EntitySegments(
            Spans.units(positions), np.array([self._column(ChainTag(place, label)) for place in places])
        )

    def entities(self, spans: Spans, path: Path) -> Entities:
        opens, closes = self._opens[path.states], self._closes[path.states]
        found = Spans(spans.starts[path.segments[opens]], spans.ends[path.segments[closes]])
        return Entities(found, self._labels[path.states[opens]])

    def likely(self, spans: Spans, posterior: ForwardBackward, floor: float) -> tuple[Entities, Array]:
        """Extend entities a word at a time, for as long as their beginning alone is above the floor."""
        has_label = self._labels[:, None] == np.arange(len(self.labels))  # [states, labels]
        firsts = lasts = np.arange(len(spans))
        paths = np.where(self._opens, posterior.log_before + posterior.scores, -np.inf)  # [entities so far, states]
        found = [(firsts[:0], firsts[:0], firsts[:0], np.zeros(0))]
        while len(firsts):
            mass = np.exp(paths + posterior.log_after[lasts])
            closed = (mass * self._closes) @ has_label
            rows, labels = (closed > floor).nonzero()
            found.append((spans.starts[firsts[rows]], spans.ends[lasts[rows]], labels, closed[rows, labels]))
            alive = where(mass @ ~self._closes > floor)
            firsts, lasts = firsts[alive], lasts[alive] + 1
            paths = posterior.step(np.where(self._closes, -np.inf, paths[alive])) + posterior.scores[lasts]
        starts, ends, labels, probabilities = join_columns(found)
        order = np.lexsort((labels, ends, starts))
        return Entities(Spans(starts, ends), labels).take(order), probabilities[order]

    def marginals(self, spans: Spans, posterior: ForwardBackward, entities: Entities) -> Array:
        """Run the forward recurrence through each entity's own tags, between all that precedes and follows."""
        sizes, firsts = entities.spans.sizes, spans.starts.searchsorted(entities.spans.starts)
        probabilities = np.zeros(len(sizes))
        rows, paths = np.arange(len(sizes)), posterior.log_before[firsts]  # of the entities that have not ended yet
        for step in range(sizes.max(initial=0)):
            words, is_last = firsts[rows] + step, sizes[rows] == step + 1
            places = np.where(is_last, END, CONTINUE) if step else np.where(is_last, UNIT, BEGIN)
            fits = (places[:, None] == self._places) & (entities.labels[rows, None] == self._labels)
            paths = np.where(fits, paths + posterior.scores[words], -np.inf)
            probabilities[rows[is_last]] = np.exp(paths[is_last] + posterior.log_after[words[is_last]]).sum(axis=1)
            rows, paths = rows[~is_last], posterior.step(paths[~is_last])
        return probabilities
