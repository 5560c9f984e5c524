"""All that a component has learned or been given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from spacy.tokens import Doc

from ..encoder.encoder import Encoder
from ..errors import MAX_LABELS
from ..features import kinds
from ..features.collecting import Features, Template
from ..numeric.arrays import Array, distinct
from ..numeric.caching import cached_property
from ..numeric.hashing import name_key
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.casing import idle_case
from ..text.lexicon import SIZE, Lexicon, text_of_word
from ..text.words import Words
from . import pruning
from .blueprint import Blueprint
from .conventions import Conventions
from .head import Head
from .resources import Resources
from .roles import Roles
from .weights import ForWords, Layer, Weights, score_types

# Every span has it, with the value 0 as its key.
BIAS = Template(key="label bias", wording="any stretch of words starts from this", kind=kinds.LABEL)
CACHED_TYPES = 60_000
_NEW_LABEL_SCORE = -3.0


class Model:
    """A structure and feature groups, with their weights and the user's resources.

    Training from scratch and loading both make a new model, and leave the one in use alone until they succeed.
    """

    def __init__(
        self, blueprint: Blueprint, resources: Resources, labels: Sequence[str] = (), weights: Weights | None = None
    ) -> None:
        self.blueprint = blueprint
        self.groups = {name: copy(group) for name, group in blueprint.groups.items()}
        for group in self.groups.values():
            group.whole_entities = blueprint.structure.whole_entities
        self.roles = Roles(blueprint.structure, self.groups.values())
        self.weights = weights or Weights()
        self.head: Head | None = None
        self.trained = False
        self.conventions = Conventions()
        self.identity = ""  # marks the entities that this model predicts
        self.max_length = 1
        self.length_is_capped = False  # by the user; otherwise a listed name may be longer
        self.harshness = 1.0  # of pruning
        self.temperature = 1.0
        self.settled_labels = 0  # so many labels are kept as they are, while only newer ones are being taught
        self.text_keys = np.zeros(0, np.int64)  # of the labelled texts that it has learned from, sorted
        self.changes = 0  # tells whether a result is still up to date
        self.use(resources)
        self._set_labels(labels)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lexicon": None}

    def afresh(self, blueprint: Blueprint, resources: Resources, labels: Sequence[str]) -> "Model":
        """An untrained model. Its groups get what ours have saved, since they may be unable to make it again."""
        model = Model(blueprint, resources.for_new_model(), labels)
        for name in model.groups.keys() & self.groups.keys():
            model.groups[name].load(self.groups[name].save())
        return model

    @property
    def labels(self) -> tuple[str, ...]:
        return self.structure.labels

    @property
    def encoder(self) -> Encoder | None:
        """The one that it learns with. If it was trained without one, that of its resources waits for the next time."""
        return self.resources.encoder if self.head or not self.trained else None

    @property
    def reads_annotation(self) -> bool:
        """May its features look at what other components set on a Doc?"""
        return any(group.reads_annotation for group in self.groups.values())

    # Changing it

    def use(self, resources: Resources) -> None:
        self.resources = resources
        for group in self.groups.values():
            group.resources = resources
        self.changed()

    def add_labels(self, labels: Sequence[str]) -> None:
        """In a trained model they start with one low score for every span, and so take nothing from the others."""
        earlier_labels, first_new = len(self.labels), len(self.structure.states.column_labels)
        self._set_labels([*self.labels, *labels])
        if self.head:
            self.head = self.head.with_labels(len(self.labels))
        if self.trained:
            self.settled_labels = self.settled_labels or earlier_labels
            for layer in self.weights.span_layers:
                layer.values[:, :, first_new:] = layer.values[:, :, :1]
            bias_row = self.weights.segment.table.add(np.array([name_key(BIAS.key)]))
            self.weights.grow()
            self.weights.segment.values[bias_row, :, first_new:] += _NEW_LABEL_SCORE

    def _set_labels(self, labels: Sequence[str]) -> None:
        """Labels already present must keep their places. Nothing has changed if this refuses them."""
        if len(labels) > MAX_LABELS:
            raise ValueError(
                f"{len(labels)} labels is more than the {MAX_LABELS} allowed. Are ids being used as labels?"
            )
        self.structure = self.blueprint.structure.for_labels(labels)
        states, weights = self.structure.states, self.weights
        self.transition_rows = weights.transition.table.add(states.keys)
        columns = len(states.column_labels)
        weights.transition.widen(roles=1, columns=1)
        weights.words.anywhere.widen(roles=len(self.roles), columns=columns)
        weights.words.inside.widen(roles=len(self.roles.inside), columns=columns)
        weights.segment.widen(roles=1, columns=columns)
        if self.structure.prune:
            weights.coarse.anywhere.widen(roles=len(pruning.OFFSETS), columns=pruning.CLASSES)
            weights.coarse.inside.widen(roles=1, columns=pruning.CLASSES)
        self.changed()

    def compact(self) -> None:
        """Narrow the weights, and drop the features that are left without any. Featurised text is useless after."""
        self.weights.narrow()
        self.weights = Weights.load(self.weights.save())
        self.changed()

    def note_texts(self, keys: Array) -> None:
        if len(new := distinct(keys[~self.has_learned(keys)])):
            self.text_keys = np.insert(self.text_keys, self.text_keys.searchsorted(new), new)

    def has_learned(self, keys: Array) -> Array:
        return self.text_keys.searchsorted(keys, side="right") > self.text_keys.searchsorted(keys)

    def changed(self) -> None:
        """Forget what was computed from the weights or the resources."""
        self._lexicon: Lexicon | None = None
        self.changes += 1
        vars(self).pop("transitions", None)

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """For an online update: if the block raises, the model is as it was before."""
        attributes = [(part, dict(vars(part))) for part in (self, *self.groups.values())]
        try:
            with self.weights.undone_on_failure():
                yield
        except BaseException:
            for part, earlier in attributes:
                vars(part).update(earlier)
            raise
        finally:
            self.changed()

    # Using it

    def as_written(self, docs: Sequence[Doc], lexicon: Lexicon) -> Batch:
        return Batch(docs, lexicon, blank_lines_end_sentences=self.conventions.blank_lines_end_names)

    @contextmanager
    def batch_of(self, docs: Sequence[Doc]) -> Iterator[Batch]:
        """The Docs, with the cached scores of their word types.

        The cache is lent, and comes back only if all goes well. So neither an interruption nor a fork in another
        thread can leave a half-written one behind.
        """
        lexicon, self._lexicon = self._lexicon or Lexicon(), None
        batch = self.as_written(docs, lexicon)
        if self.conventions.robust:
            is_idle, is_doubtful = idle_case(batch)
            batch.hide_case(is_idle, doubtful=is_doubtful)
        yield batch
        if len(lexicon) <= CACHED_TYPES:
            self._lexicon = lexicon

    def warm_up(self, lexicon: Lexicon) -> None:
        """Take the lexicon of training for a cache, since much of any new text will be its words and phrases."""
        self.resources.lists.prepare()
        if len(lexicon) <= CACHED_TYPES:
            for compute in (text_of_word, SIZE, self.word_scores):
                lexicon.column(compute)
            if self.structure.prune:
                lexicon.column(self.coarse_scores)
            self._lexicon = lexicon

    def word_features(self, words: Words) -> ForWords[Features]:
        features = ForWords(anywhere=Features(len(words)), inside=Features(len(words)))
        for group in self.groups.values():
            group.word_features(words, features.anywhere, features.inside)
        return features

    def word_scores(self, words: Words) -> Array:
        """[words, roles, columns]."""
        return self._score_words(words, self.weights.words)

    def coarse_scores(self, words: Words) -> Array:
        """[words, the coarse pass's offsets, its classes]."""
        return self._score_words(words, self.weights.coarse)

    def _score_words(self, words: Words, layers: ForWords[Layer]) -> Array:
        return score_types(words.once(self._word_matrices), ForWords(layers.anywhere.in_use, layers.inside.in_use))

    def _word_matrices(self, words: Words) -> ForWords[Triplets]:
        features, layers = self.word_features(words), self.weights.words
        return ForWords(features.anywhere.matrix(layers.anywhere.table), features.inside.matrix(layers.inside.table))

    @cached_property
    def transitions(self) -> Array:
        """The lattice's transitions."""
        weights = self.weights.transition.values[self.transition_rows]
        return self.structure.transition_matrix(weights) / self.temperature

    # Saving

    def save(self) -> dict[str, Any]:
        return {
            "parts": self.blueprint.descriptions,
            "labels": list(self.labels),
            "trained": self.trained,
            "identity": self.identity,
            "conventions": asdict(self.conventions),
            "max_length": self.max_length,
            "harshness": self.harshness,
            "temperature": self.temperature,
            "settled_labels": self.settled_labels,
            "text_keys": self.text_keys,
            "resources": self.resources.save(),
            "weights": self.weights.save(),
            "head": self.head.save() if self.head else None,
            "groups": {name: group.save() for name, group in self.groups.items()},
        }

    @classmethod
    def load(cls, configured: Blueprint, state: dict[str, Any]) -> Self:
        blueprint = configured.as_saved(state["parts"])
        model = cls(blueprint, Resources.load(state["resources"]), state["labels"], Weights.load(state["weights"]))
        model.trained, model.identity = state["trained"], state["identity"]
        model.max_length, model.harshness = state["max_length"], state["harshness"]
        model.temperature = state["temperature"]
        model.settled_labels, model.conventions = state["settled_labels"], Conventions(**state["conventions"])
        model.text_keys = state["text_keys"]
        if state["head"] and model.resources.encoder:
            model.head = Head.load(state["head"], model.resources.encoder)
        for name, group in model.groups.items():
            group.load(state["groups"][name])
        return model
