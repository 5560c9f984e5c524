"""All that a component has learned or been given."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
from spacy.tokens import Doc, Span

from ..dense.base import DenseSource
from ..dense.pipeline import Annotation
from ..dictionaries.normalise import Names, fold
from ..features.base import FeatureGroup
from ..features.collector import Features
from ..linking.candidates import CandidateFinder
from ..linking.examples import ANY_LABEL, Examples
from ..linking.features import UNTRAINED
from ..linking.linker import Linker
from ..linking.ranker import Ranker, Ranking
from ..numeric.arrays import Array, is_among
from ..numeric.caching import cached_property
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.casing import uninformative_case
from ..text.invisible import Tokenise, glued_tokens, split_tokens
from ..text.lexicon import Lexicon
from ..text.words import Words
from . import pruning
from .config import Conventions, ModelConfig
from .head import Head
from .known_words import KnownWords
from .prior import Prior
from .resources import Resources
from .roles import Roles
from .structures.base import Structure
from .weights import ForWords, Layer, Weights, score_types

CACHED_TYPES = 60_000
_WARM_NAMES = 3000


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """A structure and feature groups, with their weights and the user's resources.

    `training.building` makes every model that is not loaded. A change gives a new Model, with empty caches. Only the
    `Weights` are shared with the earlier one and changed in place, since they are large.
    """

    config: ModelConfig
    structure: Structure  # with the labels
    groups: Mapping[str, FeatureGroup]
    resources: Resources
    weights: Weights
    conventions: Conventions
    head: Head | None = None
    fallback_head: Head | None = None  # for Docs that lack annotation that the head reads; it has the other sources
    prior: Prior = field(default_factory=Prior)
    trained: bool = False
    identity: str = ""  # marks the entities that this model predicts
    max_length: int = 1
    length_is_capped: bool = False  # by the user; otherwise a listed name may be longer
    prune_scale: float = 1.0  # multiplies the pruner's log probabilities
    temperature: float = 1.0
    fallback_temperature: float = 1.0
    replaceable_labels: tuple[str, ...] = ()  # of earlier components: those that the training examples contradict
    known_words: KnownWords = field(default_factory=KnownWords)  # with a limit if earlier components set entities
    common_words: tuple[str, ...] = ()  # of the training text; loading caches their scores
    ranker: Ranker = field(default_factory=Ranker)
    linking_examples: Examples = field(default_factory=Examples)
    margin: float = 2.5  # that it is trained with, unless the trainer sets one
    frozen_labels: int = 0  # so many labels keep their weights, while only newer ones are being trained
    words_seen: int = 0  # the size of the training text
    seen_keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # sorted hashes of its texts and names
    _spare_lexicons: list[Lexicon] = field(default_factory=list, init=False)  # one at most

    def __post_init__(self) -> None:
        groups = {
            name: group.bound(self.resources, self.structure.whole_entities) for name, group in self.groups.items()
        }
        object.__setattr__(self, "groups", groups)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare_lexicons": []}

    @property
    def labels(self) -> tuple[str, ...]:
        return self.structure.labels

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.structure, self.groups.values())

    @cached_property
    def linker(self) -> Linker:
        indexes, examples = self.resources.linking_indexes, self.linking_examples
        finders = {}
        for label in self.labels:
            names = self.resources.lists_linking(label, self.labels, labelled_ids=examples.ids_of(label))
            if names:
                finders[label] = CandidateFinder([indexes[name] for name in names], examples, label)
        return Linker(finders, self.ranker)

    @cached_property
    def _linker_for_any_label(self) -> Linker:
        indexes = list(self.resources.linking_indexes.values())
        finder = CandidateFinder(indexes, self.linking_examples.without_labels(), ANY_LABEL)
        return Linker({ANY_LABEL: finder} if indexes else {}, self.ranker)

    def rankings(self, spans: Sequence[Span]) -> list[Ranking]:
        """Of spans of one Doc, beside its entities. A span with another label than ours may take any list's ids."""
        are_ours = all(span.label_ in self.labels for span in spans)
        return (self.linker if are_ours else self._linker_for_any_label).rankings_in_doc(spans)

    @property
    def own_sources(self) -> tuple[DenseSource, ...]:
        """The dense sources that need no other component."""
        of_groups = (source for group in self.groups.values() for source in group.dense_sources)
        return *self.resources.dense_sources, *of_groups

    @cached_property
    def annotation_sources(self) -> tuple[Annotation, ...]:
        """The dense sources that it learned from, and that earlier components must provide."""
        return tuple(source for source in self.head.sources if isinstance(source, Annotation)) if self.head else ()

    @cached_property
    def fallback(self) -> "Model":
        """The same model without those. Its other weights never depended on them."""
        return replace(self, head=self.fallback_head, fallback_head=None, temperature=self.fallback_temperature)

    @property
    def reads_annotation(self) -> bool:
        """May its features look at what other components set on a Doc?"""
        return any(group.reads_annotation for group in self.groups.values())

    def has_seen(self, keys: Array) -> Array:
        return is_among(keys, self.seen_keys)

    # Reading text

    def as_written(self, docs: Sequence[Doc], lexicon: Lexicon, *, with_lists: bool = False) -> Batch:
        """Only tagging mends words by the lists, since training needs the same words whichever lists it has."""
        are_known = (self._are_known if with_lists else self.known_words.has) if self.conventions.reads_layout else None
        return Batch(
            docs, lexicon, blank_lines_end_sentences=self.conventions.blank_lines_end_names, are_known=are_known
        )

    def _are_known(self, words: Sequence[str]) -> Array:
        """From the training text, or as terms of a list."""
        are_known, index = self.known_words.has(words), self.resources.trained_index
        if len(index) and not are_known.all():
            are_terms = index.has_term(index.salted(Names(list(map(fold, words))).keys))
            are_known |= are_terms.reshape(len(words), -1).any(axis=1)
        return are_known

    @contextmanager
    def batch_of(
        self, docs: Sequence[Doc], *, tokenise: Tokenise | None = None, lexicon: Lexicon | None = None
    ) -> Iterator[Batch]:
        """The Docs, with the cached scores of their word types. With `tokenise`, their `glued_tokens` are split.

        A `lexicon` takes the place of the cache. That is put back only if all goes well, so neither an interruption nor
        a fork in another thread can leave a half-written one behind.
        """
        lexicon = lexicon or (self._spare_lexicons.pop() if self._spare_lexicons else Lexicon())
        batch = self.as_written(docs, lexicon, with_lists=True)
        if tokenise and batch.docs_with_invisible:
            for number in batch.docs_with_invisible:
                split_tokens(docs[number], glued_tokens(docs[number], tokenise))
            batch = self.as_written(docs, lexicon, with_lists=True)
        if self.conventions.robust:
            is_uninformative, is_ambiguous = uninformative_case(batch)
            batch.hide_case(is_uninformative, ambiguous=is_ambiguous)
        yield batch
        if len(lexicon) <= CACHED_TYPES:
            self._spare_lexicons[:] = [lexicon]

    def prepare_indexes(self) -> None:
        """Build now what the first searches would, and link the names that are likeliest to come."""
        self.resources.lists.prepare()
        self.linker.warm_up(self.linking_examples.commonest(_WARM_NAMES))

    # Scores

    def word_features(self, words: Words) -> ForWords[Features]:
        features = ForWords(anywhere=Features(len(words)), inside=Features(len(words)))
        for group in self.groups.values():
            group.word_features(words, features.anywhere, features.inside)
        return features

    def word_scores(self, words: Words) -> Array:
        """[words, roles, columns]."""
        return self._score_words(words, self.weights.words)

    def pruner_scores(self, words: Words) -> Array:
        """[words, the pruner's offsets, its classes]."""
        return self._score_words(words, self.weights.pruner)

    def _score_words(self, words: Words, layers: ForWords[Layer]) -> Array:
        return score_types(words.cached(self._word_matrices), ForWords(layers.anywhere.in_use, layers.inside.in_use))

    def _word_matrices(self, words: Words) -> ForWords[Triplets]:
        features, layers = self.word_features(words), self.weights.words
        return ForWords(features.anywhere.matrix(layers.anywhere.table), features.inside.matrix(layers.inside.table))

    @cached_property
    def transition_rows(self) -> Array:
        return self.weights.transition.table.find(self.structure.states.keys)

    @cached_property
    def transitions(self) -> Array:
        """The lattice's transitions."""
        weights = self.weights.transition.values[self.transition_rows]
        return self.structure.transition_matrix(weights) / self.temperature

    def shape_weights(self) -> None:
        """Give the weights a column for each of the structure's, and a row for each of its transitions."""
        states, weights = self.structure.states, self.weights
        columns = len(states.column_labels)
        weights.transition.table.add(states.keys)
        weights.transition.widen(roles=1, columns=1)
        weights.words.anywhere.widen(roles=len(self.roles), columns=columns)
        weights.words.inside.widen(roles=len(self.roles.inside), columns=columns)
        weights.segment.widen(roles=1, columns=columns)
        if self.structure.prune:
            weights.pruner.anywhere.widen(roles=len(pruning.OFFSETS), columns=pruning.CLASSES)
            weights.pruner.inside.widen(roles=1, columns=pruning.CLASSES)

    # Saving

    def save(self) -> dict[str, Any]:
        return {
            "parts": self.config.descriptions,
            "labels": list(self.labels),
            "trained": self.trained,
            "identity": self.identity,
            "conventions": asdict(self.conventions),
            "max_length": self.max_length,
            "harshness": self.prune_scale,
            "temperature": self.temperature,
            "settled_labels": self.frozen_labels,
            "text_keys": self.seen_keys,
            "resources": self.resources.save(),
            "weights": self.weights.save() | {"words_seen": self.words_seen, "margin": self.margin},
            "head": self.head.save() if self.head else None,
            "fallback_head": self.fallback_head.save() if self.fallback_head else None,
            "fallback_temperature": self.fallback_temperature,
            "replaceable_labels": self.replaceable_labels,
            "prior": self.prior.save(),
            "linker": {"weights": self.ranker.weights, "examples": self.linking_examples.save()},
            "known_words": self.known_words.save(),
            "common_words": self.common_words,
            "groups": {name: group.save() for name, group in self.groups.items()},
        }

    @classmethod
    def load(cls, state: dict[str, Any], configured: ModelConfig, *, max_length: int | None) -> Self:
        """`max_length` is the setting, which overrules what training found."""
        config, resources = configured.as_saved(state["parts"]), Resources.load(state["resources"])
        model = cls(
            config=config,
            structure=config.structure.for_labels(state["labels"]),
            groups=config.groups,
            resources=resources,
            weights=Weights.load(state["weights"]),
            conventions=Conventions(**state["conventions"]),
            fallback_temperature=state["fallback_temperature"],
            replaceable_labels=tuple(state["replaceable_labels"]),
            known_words=KnownWords(**state["known_words"]),
            common_words=tuple(state["common_words"]),
            prior=Prior.load(state["prior"]),
            ranker=Ranker(UNTRAINED | state["linker"]["weights"]),
            linking_examples=Examples.load(state["linker"]["examples"]),
            trained=state["trained"],
            identity=state["identity"],
            max_length=max_length or state["max_length"],
            length_is_capped=max_length is not None,
            prune_scale=state["harshness"],
            temperature=state["temperature"],
            margin=state["weights"]["margin"],
            frozen_labels=state["settled_labels"],
            words_seen=state["weights"]["words_seen"],
            seen_keys=state["text_keys"],
        )
        model.shape_weights()
        for name, group in model.groups.items():
            group.load(state["groups"][name])
        head, fallback = (state[key] and Head.load(state[key], model.own_sources) for key in ("head", "fallback_head"))
        return replace(model, head=head, fallback_head=fallback)
