"""Turns Docs into batches, and their words and spans into features. No weight is involved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from spacy.tokens import Doc

from ..dense.sources import DenseSource
from ..dictionaries.normalise import keys_of_names
from ..features.base import FeatureGroup, LabelledMatches, RoleWords
from ..features.collector import Features, Kind, Template
from ..numeric.arrays import Array, where
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.casing import uninformative_case
from ..text.spans import TAG_COUNT, Answered, Entities, Spans
from ..text.words import Lexicon, Words
from . import pruning
from .config import Conventions, ModelConfig
from .known_words import KnownWords
from .resources import Resources
from .roles import Roles
from .structure import Structure
from .weights import FeatureTables, ForWords, Weights

BIAS = Template(key="label bias", wording="bias", kind=Kind.LABEL)  # every span has it, with the value 0 as its key
_NO_CAPITALS = Template(
    key="doubtful case", wording="only the first word of the sentence has a capital", kind=Kind.AROUND
)
_NO_CAPITALS_VALUE = 2.0  # it is rare in training, and must outweigh much
_SPANS_AT_ONCE = 30_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Featuriser:
    """A structure and feature groups, with the user's resources and the conventions by which text is read.

    Each instance has its own shallow copies of the groups. So `replace` gives one whose groups can be fitted anew.
    """

    config: ModelConfig
    structure: Structure  # with the labels
    groups: Mapping[str, FeatureGroup]
    resources: Resources
    conventions: Conventions
    known_words: KnownWords = field(default_factory=KnownWords)
    max_length: int = 1
    length_is_capped: bool = False  # by the user; otherwise a listed name may be longer

    def __post_init__(self) -> None:
        whole_entities = self.structure.whole_entities
        groups = {name: group.bound(self.resources, whole_entities) for name, group in self.groups.items()}
        object.__setattr__(self, "groups", groups)

    @classmethod
    def untrained(
        cls,
        config: ModelConfig,
        resources: Resources,
        labels: Sequence[str] = (),
        *,
        robust: bool,
        earlier: "Featuriser | None" = None,
    ) -> Self:
        """Build an untrained featuriser, reusing the saved state of `earlier`'s feature groups.

        A loaded or sourced model may no longer have what its word vectors were made from.
        """
        featuriser = cls(
            config=config,
            structure=config.structure.for_labels(labels),
            groups=config.groups,
            resources=resources.for_new_model(),
            conventions=Conventions(robust=robust),
        )
        for name, group in featuriser.groups.items():
            if earlier and name in earlier.groups:
                group.load(earlier.groups[name].save())
        return featuriser

    def with_labels(self, labels: Sequence[str]) -> Self:
        """Return a featuriser that has these labels after its own."""
        return replace(self, structure=self.config.structure.for_labels([*self.labels, *labels]))

    @property
    def labels(self) -> tuple[str, ...]:
        return self.structure.labels

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.structure, self.groups.values())

    @property
    def own_sources(self) -> tuple[DenseSource, ...]:
        """The dense sources that need no other component."""
        of_groups = (source for group in self.groups.values() for source in group.dense_sources)
        return *self.resources.dense_sources, *of_groups

    @property
    def reads_annotation(self) -> bool:
        """True if its features may look at what other components set on a Doc."""
        return any(group.reads_annotation for group in self.groups.values())

    def as_written(self, docs: Sequence[Doc], lexicon: Lexicon, *, with_lists: bool = False) -> Batch:
        """Read Docs into a batch, with their case as it is.

        Only tagging rejoins broken words `with_lists`, since training needs the same words whichever lists it has.
        """
        are_known = (self._are_known if with_lists else self.known_words.has) if self.conventions.reads_layout else None
        return Batch(
            docs, lexicon, blank_lines_end_sentences=self.conventions.blank_lines_end_names, are_known=are_known
        )

    def for_tagging(self, docs: Sequence[Doc], lexicon: Lexicon) -> Batch:
        """Read Docs into a batch, hiding their case where it tells nothing."""
        batch = self.as_written(docs, lexicon, with_lists=True)
        if self.conventions.robust:
            is_uninformative, is_ambiguous = uninformative_case(batch)
            batch.hide_case(is_uninformative, ambiguous=is_ambiguous)
        return batch

    def _are_known(self, words: Sequence[str]) -> Array:
        """Return which words are in the training text, or are terms of a list."""
        are_known, index = self.known_words.has(words), self.resources.trained_index
        if len(index) and not are_known.all():
            are_terms = index.has_term(index.salted(keys_of_names(list(words))))
            are_known |= are_terms.reshape(len(words), -1).any(axis=1)
        return are_known

    def answered_in(self, batch: Batch) -> Answered | None:
        """Find the names that the user has accepted or rejected; None if there are none."""
        if not self.resources.reviews:
            return None
        spans, reviews = self.resources.reviews.find(batch)
        labels = np.array([self.labels.index(each.label) if each.is_accepted else -1 for each in reviews])
        return Answered(Entities(spans, labels).take(labels >= 0), spans[labels < 0]) if reviews else None

    def word_features(self, words: Words) -> ForWords[Features]:
        features = ForWords(anywhere=Features(len(words)), inside=Features(len(words)))
        for group in self.groups.values():
            group.word_features(words, features.anywhere, features.inside)
        return features

    def widened(self, weights: Weights) -> Weights:
        """Return a copy of the weights with a column for each of the structure's, and a row for each transition."""
        states, (anywhere, inside), pruner = self.structure.states, weights.words, weights.pruner
        columns, transitions = len(states.column_labels), KeyTable(weights.transition.table.keys)
        transitions.add(states.keys)
        if self.structure.prune or not pruner.anywhere.is_empty:
            pruner = ForWords(
                pruner.anywhere.widened(roles=len(pruning.OFFSETS), columns=TAG_COUNT),
                pruner.inside.widened(roles=1, columns=TAG_COUNT),
            )
        return Weights(
            words=ForWords(
                anywhere.widened(roles=len(self.roles), columns=columns),
                inside.widened(roles=len(self.roles.inside), columns=columns),
            ),
            segment=weights.segment.widened(roles=1, columns=columns),
            transition=weights.transition.widened(roles=1, columns=1, table=transitions),
            pruner=pruner,
            prune_scale=weights.prune_scale,
        )

    def zero_weights(self, tables: FeatureTables) -> Weights:
        """Return new weights of zero for the features in these tables."""
        return self.widened(Weights.empty(tables))

    def save(self) -> dict[str, Any]:
        return {
            "parts": self.config.descriptions,
            "labels": list(self.labels),
            "conventions": asdict(self.conventions),
            "max_length": self.max_length,
            "resources": self.resources.save(),
            "known_words": self.known_words.save(),
            "groups": {name: group.save_for_disk() for name, group in self.groups.items()},
        }

    @classmethod
    def load(cls, state: dict[str, Any], configured: ModelConfig, *, max_length: int | None) -> Self:
        """Rebuild a saved featuriser. `max_length` is the setting, which overrules what training found."""
        config = configured.as_saved(state["parts"])
        featuriser = cls(
            config=config,
            structure=config.structure.for_labels(state["labels"]),
            groups=config.groups,
            resources=Resources.load(state["resources"]),
            conventions=Conventions(**state["conventions"]),
            known_words=KnownWords(**state["known_words"]),
            max_length=max_length or state["max_length"],
            length_is_capped=max_length is not None,
        )
        for name, group in featuriser.groups.items():
            group.load(state["groups"][name])
        return featuriser


def in_pieces(spans: Spans) -> Iterator[Spans]:
    """Cut spans into pieces whose features take little memory. There is at least one piece."""
    for first in range(0, max(len(spans), 1), _SPANS_AT_ONCE):
        yield spans[first : first + _SPANS_AT_ONCE] if len(spans) > _SPANS_AT_ONCE else spans


class BatchFeatures:
    """The candidate spans of one batch, and their features."""

    def __init__(self, featuriser: Featuriser, batch: Batch, pruner_logs: Array | None = None) -> None:
        """Prepare the groups. `pruner_logs` has each word's tag log probabilities; None prunes nothing."""
        self.featuriser, self.batch, self._pruner_logs = featuriser, batch, pruner_logs
        self._prepared = [(group, group.prepare(batch)) for group in featuriser.groups.values()]

    def candidates(self, *required: Spans) -> Spans:
        """Return the spans of the lattice: those that pruning keeps, and the required ones."""
        return Spans.for_lattice(self._kept.plausible, *required) if self._kept else self.all_spans(*required)

    def all_spans(self, *required: Spans) -> Spans:
        """Return the spans of a lattice without pruning."""
        if not self.featuriser.structure.whole_entities:
            return Spans.units(self.batch.positions)
        return Spans.for_lattice(pruning.every_span(self.batch, self.featuriser.max_length), *required)

    @cached_property
    def _kept(self) -> pruning.KeptSpans | None:
        if self._pruner_logs is None:
            return None
        floor, max_length = self.featuriser.structure.prune, self.featuriser.max_length
        return pruning.prune(
            self.batch, self._pruner_logs, floor=floor, max_length=max_length, suggested=self.suggested
        )

    @cached_property
    def _narrowed(self) -> list[tuple[FeatureGroup, Any]]:
        """What the groups have prepared, with their costly features kept to the likely spans."""
        if not self._kept:
            return self._prepared
        return [(group, group.narrowed(prepared, self._kept.likely)) for group, prepared in self._prepared]

    @property
    def suggested(self) -> list[Spans]:
        """The spans that the lists and the patterns match, misspelt or not."""
        return [spans for group, prepared in self._prepared for spans in group.suggest(prepared)]

    @cached_property
    def labelled_matches(self) -> list[LabelledMatches]:
        """The matches of the lists and patterns whose labels the model has."""
        matches = (each for group, prepared in self._prepared for each in group.labelled_matches(prepared))
        return [each for each in matches if each.label in self.featuriser.labels]

    @cached_property
    def overlong(self) -> Entities:
        """Listed names that are longer than any entity in training. Tagging adds them to the candidates."""
        featuriser, rows = self.featuriser, []
        if featuriser.structure.whole_entities and not featuriser.length_is_capped:
            for group, prepared in self._prepared:
                for start, end, labels in group.long_matches(prepared, featuriser.max_length):
                    rows += [(start, end, featuriser.labels.index(label)) for label in labels]
        return Entities.of(rows)

    @property
    def signed_matches(self) -> list[Spans]:
        """The listed names that end in signs of their own, if there are any."""
        return [spans for group, prepared in self._prepared for spans in group.signed_matches(prepared) if len(spans)]

    def finish_fit(self, entities: Spans) -> None:
        """Let the groups compare what they matched in the training text with its entities."""
        for group, prepared in self._prepared:
            group.finish_fit(prepared, entities)

    def role_words(self, spans: Spans) -> list[RoleWords]:
        further = [words for group, prepared in self._prepared for words in group.related_words(prepared, spans)]
        return self.featuriser.roles.nearby_words(spans) + further

    def role_matrix(self, spans: Spans) -> Triplets:
        """Return which word type plays which role for each span, as [spans, types * roles]."""
        return self.featuriser.roles.matrix(self.role_words(spans), self.batch, len(spans))

    def segment_features(self, spans: Spans, *, explaining: bool = False) -> Features:
        features = Features(len(spans), explaining=explaining)
        features.add(BIAS, np.zeros(len(spans), np.int64))
        if len(owners := where(self.batch.case_is_ambiguous[spans.starts])):
            features.add(_NO_CAPITALS, 0 * owners, owners=owners, values=_NO_CAPITALS_VALUE)
        for group, prepared in self._narrowed:
            group.segment_features(prepared, spans, features)
        return features
