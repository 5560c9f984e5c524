"""What the user supplies beside labelled examples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from ..dictionaries.dictionary import Dictionary, Entries
from ..dictionaries.index import JARO_WINKLER, NameIndex
from ..dictionaries.lists import Lists
from ..dictionaries.normalise import Names, fold
from ..encoder.encoder import Encoder
from ..errors import warn
from ..numeric.caching import cached_property
from ..vectors.counts import ContextCounts

_SPELT_ALIKE = 0.95  # Jaro-Winkler
_NAMES_ENTITIES = 0.05  # a list has at least this share of a label's training entities, if it is a list of such
_SHARE_OF_BEST = 0.75  # a list links the labels that it matched this often, against the label that it matched most


class Tally(NamedTuple):
    """Of the training entities with one label, for one list."""

    matched: int = 0
    total: int = 0

    @property
    def rate(self) -> float:
        return self.matched / (self.total + 1)


@dataclass(frozen=True)
class Resources:
    """They never change in place, so a call that fails leaves the earlier ones whole."""

    lists: Lists = field(default_factory=lambda: Lists({}))
    unlabelled: ContextCounts | None = None
    encoder: Encoder | None = None
    counts_are_whole: bool = True  # False if the model has learned from text whose counts were not saved
    tallies: Mapping[str, Mapping[str, Tally]] = field(default_factory=dict)  # by list and label

    @property
    def dictionaries(self) -> Mapping[str, Dictionary]:
        return self.lists.dictionaries

    @property
    def index(self) -> NameIndex:
        return self.lists.index_of(sorted(self.dictionaries))

    @cached_property
    def trained_index(self) -> NameIndex:
        """Of the lists that training has seen."""
        return self.lists.index_of(sorted(self.tallies))

    def labels_named_by(self, list_name: str) -> list[str]:
        """Those whose entities training found in it. There may be none: a list may hold words that are no names."""
        dictionary, tallies = self.dictionaries[list_name], self.tallies.get(list_name, {})
        found = [label for label, tally in tallies.items() if tally.rate >= _NAMES_ENTITIES]
        return [label for label in found if self._links(dictionary, label, list(tallies))]

    def with_dictionary(self, dictionary: Dictionary, *, at_once: bool = False) -> Self:
        return replace(self, lists=self.lists.with_dictionary(dictionary, at_once=at_once))

    def with_entries(self, name: str, entries: Entries) -> Self:
        return replace(self, lists=self.lists.with_entries(name, entries))

    def for_new_model(self) -> Self:
        return replace(self, lists=self.lists.in_one_part(), tallies={})

    def without_dictionary(self, name: str) -> Self:
        lists = self.lists.ignoring(name)
        return replace(self, lists=lists, tallies={key: self.tallies[key] for key in lists.dictionaries})

    def with_encoder(self, encoder: Encoder) -> Self:
        return replace(self, encoder=encoder)

    def with_more_text(self, counts: ContextCounts) -> Self:
        return replace(self, unlabelled=self.unlabelled.merged(counts) if self.unlabelled else counts)

    def with_only_this_text(self, counts: ContextCounts) -> Self:
        return replace(self, unlabelled=counts, counts_are_whole=True)

    def with_tallies_of(self, entities: Sequence[tuple[str, str]], *, complain: bool) -> Self:
        """Count the training entities, as (text, label), that are in each list or spelt like an entry."""
        index, labels = self.index, np.array([label for _, label in entities])
        nearest = index.nearest(Names([fold(text) for text, _ in entities]))
        tallies = {}
        for name, dictionary in self.dictionaries.items():
            similarities = nearest.similarities[index.names.index(name) :: len(index)]
            by_label = tallies[name] = dict(self.tallies.get(name, {}))
            for label in dict.fromkeys(labels.tolist()):
                is_match = similarities[labels == label, JARO_WINKLER] >= _SPELT_ALIKE
                earlier = by_label.get(label, Tally())
                by_label[label] = Tally(earlier.matched + int(is_match.sum()), earlier.total + len(is_match))
            if complain:
                _warn_if_useless(dictionary, labels=list(by_label), ever_matches=bool(similarities.any()))
        return replace(self, tallies=tallies)

    def linking(self, label: str, labels: Sequence[str]) -> list[str]:
        """The names of the lists whose ids entities with this label may take."""
        with_ids = (dictionary for dictionary in self.dictionaries.values() if dictionary.has_ids)
        return [dictionary.name for dictionary in with_ids if self._links(dictionary, label, labels)]

    def _links(self, dictionary: Dictionary, label: str, labels: Sequence[str]) -> bool:
        if dictionary.label is not None:
            return dictionary.label == label
        if len(labels) == 1:
            return True
        tallies = self.tallies.get(dictionary.name, {})
        rate = tallies.get(label, Tally()).rate
        return rate > 0 and rate >= _SHARE_OF_BEST * max(tally.rate for tally in tallies.values())

    def save(self) -> dict[str, Any]:
        return {
            "lists": self.lists.save(),
            "unlabelled": self.unlabelled.save() if self.unlabelled else None,
            "encoder": self.encoder.save() if self.encoder else None,
            "counts_are_whole": self.counts_are_whole,
            "matches": self.tallies,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            lists=Lists.load(state["lists"]),
            unlabelled=ContextCounts.load(state["unlabelled"]) if state["unlabelled"] else None,
            encoder=Encoder.load(state["encoder"]) if state["encoder"] else None,
            counts_are_whole=state["counts_are_whole"],
            tallies={
                name: {label: Tally(*counts) for label, counts in by_label.items()}
                for name, by_label in state["matches"].items()
            },
        )


def _warn_if_useless(dictionary: Dictionary, *, labels: list[str], ever_matches: bool) -> None:
    name = dictionary.name
    if dictionary.label not in (None, *labels):
        warn(f"The list {name!r} has the label {dictionary.label!r}, so it can link nothing: use one of {labels}.")
    if not ever_matches:
        warn(
            f"The list {name!r} never matches an entity in the training data, so the model cannot learn to use it. "
            f"Check its `column` and `encoding` (it begins {list(islice(dictionary.names, 3))}), or label some "
            "sentences with its names in them."
        )
