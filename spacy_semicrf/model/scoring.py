"""Weights and feature groups -> candidate spans and their scores."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cached_property
from itertools import accumulate
from threading import RLock
from typing import Any

import numpy as np
from spacy.tokens import Doc

from ..errors import MAX_LABELS
from ..features.base import FeatureGroup, Features, Link
from ..numeric.arrays import Array, Triplets
from ..numeric.hashing import name_key
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Lexicon, Words
from . import pruning
from .resources import Resources
from .structures.base import Structure
from .weights import Weights, role_scores

CACHED_TYPES = 60_000
SPANS_AT_ONCE = 100_000
_BIAS = "label bias"
_NEW_LABEL_SCORE = -3.0
# A link's value scales how freely its weights move under the prior. A one-word span's word plays three roles and
# would outvote its context.
_UNIT_EDGE = 0.6
_CONTEXT = (2.0, 1.5, 1.2)  # by distance


class Model:
    """score(span, column) = its segment features . weights + the sum over its links of score(word type, role, column).

    Word types are scored once and cached, so the words in and around a span cost a few gathers.
    """

    def __init__(self, structure: Structure, groups: dict[str, FeatureGroup]) -> None:
        if not isinstance(structure, Structure):
            raise ValueError('`structure` must name one, such as {"@misc": "spacy_semicrf.SemiCRF.v1"}.')
        self.structure, self.resources = structure, Resources()
        self.groups = dict(sorted(groups.items()))  # a config may reorder them, and roles are numbered in this order
        for group in groups.values():
            group.resources, group.whole_entities = self.resources, structure.whole_entities
        self.inside_roles = ("inside", "at start", "at end") if structure.whole_entities else ("inside",)
        sides = (("before", -1), ("after", 1))
        self._context = {
            f"{n} places {side}".removeprefix("1 places "): n * sign
            for n in range(1, structure.window + 1)
            for side, sign in sides
        }
        self.roles = (*self.inside_roles, *self._context, *(role for g in self.groups.values() for role in g.roles))
        self.lock = RLock()
        self.reset(())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None, "_lexicon": Lexicon()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=RLock())

    def reset(self, labels: Sequence[str]) -> None:
        self.weights = Weights()
        self.max_length = 1
        self.temperature = 1.0
        self.identity = ""  # marks the entities that this model predicts; set when training starts
        self.settled_labels = 0  # so many labels are kept as they are, while only newer ones are being taught
        self.resources.matches = {}
        self.set_labels(labels)

    @property
    def trained(self) -> bool:
        return bool(self.identity)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.structure.labels

    def set_labels(self, labels: Sequence[str]) -> None:
        """Labels already present must keep their places."""
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"{len(labels)} labels is more than the {MAX_LABELS} allowed. Are ids being used as labels?"
            )
        self.structure.bind(labels)
        states, weights = self.structure.states, self.weights
        self.transition_rows = weights.tables["transition"].add(states.keys)
        weights.shape("transition", 1, 1)
        for name, roles in (("anywhere", len(self.roles)), ("inside", len(self.inside_roles)), ("segment", 1)):
            weights.shape(name, roles, len(states.column_labels))
        if self.structure.prune:
            weights.shape("coarse anywhere", len(pruning.OFFSETS), pruning.CLASSES)
            weights.shape("coarse inside", 1, pruning.CLASSES)
        self.changed()

    def add_label(self, label: str) -> None:
        """In a trained model it starts with one low score for every span, so that it takes nothing from the others."""
        first_new = len(self.structure.states.column_labels)
        self.set_labels([*self.labels, label])
        if self.trained:
            self.settled_labels = self.settled_labels or len(self.labels) - 1
            for name in ("anywhere", "inside", "segment"):
                self.weights[name][:, :, first_new:] = self.weights[name][:, :, :1]
            bias = self.weights.tables["segment"].find(np.array([name_key(_BIAS)]))
            self.weights["segment"][bias, :, first_new:] += _NEW_LABEL_SCORE

    def changed(self) -> None:
        """Forget what was computed from the weights or the resources."""
        self._lexicon = Lexicon()
        self.__dict__.pop("transitions", None)

    @property
    def lexicon(self) -> Lexicon:
        if len(self._lexicon) > CACHED_TYPES:
            self._lexicon = Lexicon()
        return self._lexicon

    def warm_up(self, docs: Sequence[Doc]) -> None:
        """Score the words of these Docs ahead of need."""
        self.candidates(batch := Batch(docs, self.lexicon))
        self.scores(batch, Spans.units(batch.positions[:1]))

    def note_matches(self, batch: Batch, gold: Entities) -> None:
        rows = zip(gold.spans.starts.tolist(), gold.spans.ends.tolist(), gold.labels.tolist(), strict=True)
        entities = {
            (batch.text(start, end), self.labels[label]) for start, end, label in rows if self.resources.dictionaries
        }
        self.resources.note_matches(sorted(entities), complain=not self.trained)

    def word_features(self, words: Words) -> dict[str, Features]:
        anywhere, inside = Features(len(words)), Features(len(words))
        for group in self.groups.values():
            group.word_features(words, anywhere, inside)
        return {"anywhere": anywhere, "inside": inside}

    def segment_features(self, batch: Batch, spans: Spans, *, explaining: bool = False) -> Features:
        features = Features(len(spans), explaining=explaining)
        features.add(_BIAS, np.zeros(len(spans), np.int64))
        for group in self.groups.values():
            group.segment_features(batch, spans, features)
        return features

    def links(self, batch: Batch, spans: Spans) -> list[Link]:
        everyone, lasts = np.arange(len(spans)), spans.ends - 1
        links = [Link("inside", *spans.inside)]
        if self.structure.whole_entities:
            edge = np.where(spans.sizes == 1, _UNIT_EDGE, 1)
            links += [Link("at start", everyone, spans.starts, edge), Link("at end", everyone, lasts, edge)]
        for role, n in self._context.items():
            value = _CONTEXT[abs(n) - 1] if self.structure.whole_entities else 1.0
            links.append(Link(role, everyone, (spans.starts if n < 0 else lasts) + n, value))
        return links + [link for group in self.groups.values() for link in group.links(batch, spans)]

    def link_matrix(self, batch: Batch, spans: Spans) -> Triplets:
        """[spans, types * roles]."""
        roles, owners, positions, parts = zip(*self.links(batch, spans), strict=True)
        sizes = list(map(len, owners))
        columns = batch.types[np.concatenate(positions)] * len(self.roles)
        columns += np.array(list(map(self.roles.index, roles))).repeat(sizes)
        values = np.empty(len(columns), np.float32)
        for end, size, part in zip(accumulate(sizes), sizes, parts, strict=True):
            values[end - size : end] = part
        return Triplets(
            values,
            np.concatenate(owners),
            columns,
            (len(spans), len(batch.lexicon) * len(self.roles)),
        )

    def type_scores(self, lexicon: Lexicon, layer: str = "") -> Array:
        """[types, roles, columns], for the model itself or for the layer "coarse "."""

        def compute(words: Words) -> Array:
            if self not in words.shared:
                features = self.word_features(words).items()
                words.shared[self] = {name: part.matrix(self.weights.tables[name]) for name, part in features}
            matrices: Any = words.shared[self]
            arrays = [self.weights[layer + name] for name in matrices]
            anywhere, inside = (m @ a.reshape(len(a), -1) for m, a in zip(matrices.values(), arrays, strict=True))
            return role_scores(anywhere, inside, *arrays[0].shape[1:])

        return lexicon.column(layer + "scores", compute)

    def candidates(self, batch: Batch, *required: Spans, coarse: Array | None = None, prune: bool = True) -> Spans:
        """The lattice's spans. Training passes `coarse`, the log probabilities that it found for itself."""
        if not self.structure.whole_entities:
            return Spans.units(batch.positions)
        floor = self.structure.prune * prune
        if not floor:
            coarse = np.zeros((pruning.CLASSES, 1))
        elif coarse is None:
            coarse = pruning.classify(batch, self.type_scores(batch.lexicon, "coarse "))
        suggested = [spans for group in self.groups.values() for spans in group.suggest(batch)] if floor else []
        return Spans.for_lattice(pruning.plausible(batch, coarse, floor, self.max_length, suggested), *required)

    def column_scores(self, batch: Batch, spans: Spans) -> Array:
        """[spans, columns]."""
        types = self.type_scores(batch.lexicon)
        scores = np.zeros((len(spans), types.shape[2]), np.float32)
        for first in range(0, len(spans), SPANS_AT_ONCE):
            piece = spans[first : first + SPANS_AT_ONCE]
            features = self.segment_features(batch, piece).matrix(self.weights.tables["segment"])
            linked = self.link_matrix(batch, piece) @ types.reshape(-1, types.shape[2])
            scores[first : first + SPANS_AT_ONCE] = linked + features @ self.weights["segment"][:, 0]
        return scores

    def scores(self, batch: Batch, spans: Spans) -> Array:
        """[spans, states], for the lattice."""
        return self.structure.state_scores(spans, self.column_scores(batch, spans)) / self.temperature

    def transition_matrix(self, values: Array) -> Array:
        """The lattice's transitions, from the weights at `transition_rows`."""
        states = self.structure.states
        matrix = np.where(states.legal, 0.0, -np.inf)
        np.add.at(matrix, states.learned, self.structure.transition_value * values.ravel()[states.weight_of])
        return matrix

    @cached_property
    def transitions(self) -> Array:
        return self.transition_matrix(self.weights["transition"][self.transition_rows]) / self.temperature

    def save(self) -> dict[str, Any]:
        return {
            "settings": self._settings(),
            "labels": list(self.labels),
            "max_length": self.max_length,
            "temperature": self.temperature,
            "identity": self.identity,
            "settled_labels": self.settled_labels,
            "resources": self.resources.save(with_counts=not self.trained),
            "weights": self.weights.save(),
            "groups": {name: group.save() for name, group in self.groups.items()},
        }

    def load(self, state: dict[str, Any]) -> None:
        own = self._settings()
        for name in sorted(own.keys() | state["settings"].keys()):
            if own.get(name) != state["settings"].get(name):
                raise ValueError(
                    f"it was saved with {name} = {state['settings'].get(name)}, but this component has "
                    f"{own.get(name)}. Load the whole pipeline with `spacy.load`, or give the "
                    "component the same config."
                )
        self.weights.load(state["weights"])
        self.max_length, self.temperature = state["max_length"], state["temperature"]
        self.identity, self.settled_labels = state["identity"], state["settled_labels"]
        self.resources.load(state["resources"])
        self.set_labels(state["labels"])
        for name, group in self.groups.items():
            group.load(state["groups"][name])

    def _settings(self) -> dict[str, Any]:
        """The settings that the weights mean nothing without."""
        parts = {"structure": self.structure} | {f"features.{name}": group for name, group in self.groups.items()}
        return {
            name: {f.name: getattr(part, f.name) for f in fields(part) if f.compare} if is_dataclass(part) else {}
            for name, part in parts.items()
        }
