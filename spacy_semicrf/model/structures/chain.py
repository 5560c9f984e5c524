"""Linear-chain CRFs: a tag for each word, with no limit on an entity's length."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from spacy.util import registry

from ...errors import MAX_STATES, require
from ...lattice import Posterior
from ...numeric.arrays import Array, where
from ...numeric.hashing import name_key
from ...text.spans import Constraints, Entities, Spans
from ..pruning import BEGIN, CONTINUE, END, OUTSIDE, UNIT, classes_of
from .base import States, Structure

Tag = tuple[int, int]  # (place in its entity, label)
_OUT: Tag = (OUTSIDE, -1)
_EDGE: Tag = (OUTSIDE, -2)  # before and after the sentence
_COLUMNS = {
    "IO": {BEGIN: 0, CONTINUE: 0, END: 0, UNIT: 0},
    "BIO": {BEGIN: 0, CONTINUE: 1, END: 1, UNIT: 0},
    "BCEU": {BEGIN: 0, CONTINUE: 1, END: 2, UNIT: 3},
}


@registry.misc("spacy_semicrf.ChainCRF.v1")
@dataclass
class ChainCRF(Structure):
    """A state is the last `order` tags.

    Tags always say begin, continue, end or unique, so that paths and segmentations match one to one. The coarser
    schemes tie those tags' weights together.
    """

    tags: Literal["IO", "BIO", "BCEU"] = "BCEU"
    order: int = 1
    window: int = 3
    whole_entities = False

    def __post_init__(self) -> None:
        require("order", self.order, 1, 3)
        if self.tags not in _COLUMNS:
            raise ValueError(f"`tags` must be one of {', '.join(_COLUMNS)}, not {self.tags!r}.")

    def _column(self, tag: Tag) -> int:
        columns = _COLUMNS[self.tags]
        return 0 if tag[0] == OUTSIDE else 1 + tag[1] * (max(columns.values()) + 1) + columns[tag[0]]

    def _successors(self, tag: Tag) -> list[Tag]:
        if tag[0] in (BEGIN, CONTINUE):
            return [(CONTINUE, tag[1]), (END, tag[1])]
        labels = [y for y in range(len(self.labels)) if self.tags != "IO" or y != tag[1]]
        return [_OUT, *((place, y) for y in labels for place in (BEGIN, UNIT))]

    def _build_states(self) -> States:
        # The oldest tag of a history is known only from the next state on, so order 1 needs no state for the edge.
        start = (_EDGE,) * self.order
        histories, numbers, arcs = [start], {start: -1}, []
        for history in histories:
            for tag in self._successors(history[-1]):
                following = (*history[1:], tag)
                if following not in numbers:
                    numbers[following] = len(histories) - 1
                    histories.append(following)
                arcs.append((numbers[history], numbers[following], (*history, tag)))
            if len(histories) > MAX_STATES:
                raise ValueError(
                    f"{len(self.labels)} labels at order {self.order} need over {MAX_STATES} states. Lower `order`."
                )
        self._places, self._labels = np.array([history[-1] for history in histories[1:]]).T
        legal = np.zeros((len(histories), len(histories)), bool)
        legal[:-1, -1] = ~np.isin(self._places, (BEGIN, CONTINUE))
        keys: dict[int, int] = {}
        learned = []
        for before, after, tags in arcs:
            legal[before, after] = True
            for run in (tags[-n:] for n in range(2, self.order + 2) if _EDGE not in tags[-n:]):
                key = name_key(str([self._column(tag) for tag in run]))
                learned.append((before, after, keys.setdefault(key, len(keys))))
        columns = np.array([self._column(history[-1]) for history in histories[1:]])
        column_labels = np.zeros(columns.max() + 1, np.int64)
        column_labels[columns] = self._labels
        befores, afters, weight_of = np.array(learned).T
        return States(columns, column_labels, legal, (befores, afters), weight_of, np.array(list(keys), np.int64))

    def _joined(self, entities: Entities) -> Entities:
        """IO tags cannot part touching entities with one label."""
        spans, labels = entities
        apart = np.ones(len(labels) + 1, bool)
        apart[1:-1] = (spans.starts[1:] != spans.ends[:-1]) | (labels[1:] != labels[:-1]) | (self.tags != "IO")
        return Entities(Spans(spans.starts[apart[:-1]], spans.ends[apart[1:]]), labels[apart[:-1]])

    def allowed(self, spans: Spans, constraints: Constraints) -> Array:
        if len(constraints.wrong.spans):
            raise ValueError("A linear-chain model cannot learn from wrong spans. Set `incorrect_spans_key` to null.")
        known, size = self._joined(constraints.entities), len(constraints.outside)
        labels = np.full(size, -1)
        owners, positions = known.spans.inside
        labels[positions] = known.labels[owners]
        places, labels = classes_of(known, size)[spans.starts, None], labels[spans.starts, None]
        excluded = constraints.outside[spans.starts, None] & np.append(constraints.outside_labels, False)[self._labels]
        return np.where(labels >= 0, (places == self._places) & (labels == self._labels), ~excluded)

    def pieces(self, entity: Entities) -> tuple[Spans, Array]:
        positions = entity.spans.inside[1]
        places = classes_of(entity, positions[-1] + 1)[positions].tolist()
        return Spans.units(positions), np.array([self._column((place, entity.labels[0])) for place in places])

    def entities(self, spans: Spans, segments: Array, states: Array) -> Entities:
        opens, closes = (np.isin(self._places[states], (place, UNIT)) for place in (BEGIN, END))
        return Entities(Spans(spans.starts[segments[opens]], spans.ends[segments[closes]]), self._labels[states[opens]])

    def likely(self, spans: Spans, posterior: Posterior, floor: float) -> tuple[Entities, Array]:
        """Extend entities a word at a time, for as long as their beginning alone is above the floor."""
        opens, closes = (np.isin(self._places, (place, UNIT)) for place in (BEGIN, END))
        of_label = self._labels[:, None] == np.arange(len(self.labels))
        firsts = lasts = np.arange(len(spans))
        paths = np.where(opens, posterior.before + posterior.scores, -np.inf)
        found = [(firsts[:0], firsts[:0], firsts[:0], np.zeros(0))]
        while len(firsts):
            mass = np.exp(paths + posterior.after[lasts])
            closed = (mass * closes) @ of_label
            rows, labels = (closed > floor).nonzero()
            found.append((spans.starts[firsts[rows]], spans.ends[lasts[rows]], labels, closed[rows, labels]))
            alive = where(mass @ ~closes > floor)
            firsts, lasts = firsts[alive], lasts[alive] + 1
            with np.errstate(divide="ignore"):
                paths = posterior.step(np.where(closes, -np.inf, paths[alive])) + posterior.scores[lasts]
        starts, ends, labels, probabilities = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((labels, ends, starts))
        return Entities(Spans(starts, ends), labels).take(order), probabilities[order]

    def marginals(self, spans: Spans, posterior: Posterior, entities: Entities) -> Array:
        sizes, firsts = entities.spans.sizes, spans.starts.searchsorted(entities.spans.starts)
        result, rows, paths = np.zeros(len(sizes)), np.arange(len(sizes)), posterior.before[firsts]
        for step in range(sizes.max(initial=0)):
            words, closing = firsts[rows] + step, sizes[rows] == step + 1
            places = np.where(closing, END if step else UNIT, CONTINUE if step else BEGIN)
            fits = (places[:, None] == self._places) & (entities.labels[rows, None] == self._labels)
            paths = np.where(fits, paths + posterior.scores[words], -np.inf)
            result[rows[closing]] = np.exp(paths[closing] + posterior.after[words[closing]]).sum(axis=1)
            with np.errstate(divide="ignore"):
                rows, paths = rows[~closing], posterior.step(paths[~closing])
        return result
