"""What the user supplies beside labelled examples."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from ..dense.context_counts import ContextCounts
from ..dense.encoder import Encoder
from ..dense.sources import DenseSource
from ..dictionaries.cuts import MayHoldName
from ..dictionaries.dictionary import Dictionary, Entries
from ..dictionaries.index import JARO_WINKLER, NameIndex
from ..dictionaries.lists import Lists
from ..dictionaries.normalise import FoldedNames, fold
from ..dictionaries.patterns import PatternSet
from ..dictionaries.reviews import Reviews
from ..dictionaries.word_usage import WordUsage
from ..errors import warn
from ..linking.index import ListIndex
from ..linking.labelled_names import LabelledNames
from ..numeric.arrays import Array

ACCEPTED = "accepted names"  # the list that training makes of them, with a part for each label

_SPELT_ALIKE = 0.95  # Jaro-Winkler
_LEAST_MATCH_RATE = 0.05  # a list has at least this share of a label's training entities, if it is a list of such
_SHARE_OF_BEST = 0.75  # a list links the labels that it matched this often, against the label that it matched most


class MatchCount(NamedTuple):
    """How many of the training entities with one label are in one list."""

    matched: int = 0
    total: int = 0

    @property
    def rate(self) -> float:
        return self.matched / (self.total + 1)


@dataclass(frozen=True)
class Resources:
    """The user's lists, patterns, answers, raw text and encoder. It is immutable, so a failed call changes nothing."""

    lists: Lists = field(default_factory=lambda: Lists({}))
    patterns: Mapping[str, PatternSet] = field(default_factory=dict)
    reviews: Reviews = field(default_factory=Reviews)
    unlabelled: ContextCounts | None = None
    encoder: Encoder | None = None
    counts_are_whole: bool = True  # they replace the vectors of all earlier text, which after loading they do not
    match_counts: Mapping[str, Mapping[str, MatchCount]] = field(default_factory=dict)  # by list and label
    usage: WordUsage | None = None  # None until training has read the user's texts, and given the lists their rules

    @property
    def dictionaries(self) -> Mapping[str, Dictionary]:
        return self.lists.dictionaries

    @property
    def labels(self) -> list[str]:
        """The labels of the lists, the patterns and the accepted names."""
        of_lists = {each.label for each in self.dictionaries.values() if each.label}
        of_reviews = (review.label for review in self.reviews.accepted)
        return sorted(of_lists.union(of_reviews, *(each.labels for each in self.patterns.values())))

    @property
    def index(self) -> NameIndex:
        return self.lists.index_of(sorted(self.dictionaries))

    @cached_property
    def trained_index(self) -> NameIndex:
        """The index of the lists that training has seen."""
        return self.lists.index_of(sorted(self.match_counts))

    @cached_property
    def may_hold_name(self) -> MayHoldName | None:
        """What tells the tokens in which a name may end; None without lists, patterns and answers."""
        if not (len(self.trained_index) or self.patterns or self.reviews):
            return None
        return MayHoldName(self.trained_index, bool(self.patterns), self.reviews.accepted_terms)

    @cached_property
    def linking_indexes(self) -> dict[str, ListIndex]:
        """The linker's index of each list that has ids."""
        return {name: ListIndex(self.lists, name) for name, each in self.dictionaries.items() if each.has_ids}

    @property
    def dense_sources(self) -> tuple[DenseSource, ...]:
        return (self.encoder,) if self.encoder else ()

    def labels_named_by(self, list_name: str) -> list[str]:
        """Return the labels whose training entities a list has. A list of other words has none."""
        dictionary, match_counts = self.dictionaries[list_name], self.match_counts.get(list_name, {})
        found = [label for label, count in match_counts.items() if count.rate >= _LEAST_MATCH_RATE]
        return [label for label in found if self._links(dictionary, label, list(match_counts))]

    def parts_of(self, users_name: str) -> list[Dictionary]:
        """Return the list that the user knows by this name, or its part for each label."""
        return [each for each in self.dictionaries.values() if users_name in (each.name, each.source)]

    def with_list(self, parts: Sequence[Dictionary], *, at_once: bool = False) -> Self:
        """Add a user's list in its parts, in place of any with its name. One that is needed `at_once` succeeds that."""
        lists, by_name = self.lists, {each.name: each for each in parts}
        for old in self.parts_of(parts[0].users_name):
            if at_once:  # a part that is gone stays empty, since the weights know it
                new = by_name.get(old.name, Dictionary(old.name, old.label, source=old.source))
                by_name[old.name] = new.succeeding(old)
            elif old.name not in by_name:
                lists = lists.without_dictionary(old.name)
        for dictionary in by_name.values():
            lists = lists.with_dictionary(dictionary, at_once=at_once)
        return replace(self, lists=lists)

    def with_patterns(self, patterns: PatternSet) -> Self:
        return replace(self, patterns={**self.patterns, patterns.name: patterns})

    def with_entries(self, name: str, entries: Entries) -> Self:
        return replace(self, lists=self.lists.with_entries(name, entries))

    def with_reviews(self, reviews: Reviews) -> Self:
        resources = replace(self, reviews=reviews)
        vars(resources)["linking_indexes"] = self.linking_indexes  # no answer changes them, and answers come one by one
        return resources

    def for_new_model(self) -> Self:
        """Forget what training has found, and list the names that are accepted now."""
        lists, accepted = self.lists, defaultdict(list)
        for name, each in self.dictionaries.items():
            if each.source == ACCEPTED or (each.source and not len(each.names)):
                lists = lists.without_dictionary(name)
        for review in self.reviews.accepted:
            accepted[review.label].append(review.name)
        for label, names in accepted.items():
            part = replace(Dictionary.of(f"{ACCEPTED}/{label}", names), source=ACCEPTED)
            lists = lists.with_dictionary(part, at_once=False)
        return replace(self, lists=lists.in_one_part(), match_counts={}, usage=None)

    def without_dictionary(self, name: str) -> Self:
        lists = self.lists.ignoring(name)
        return replace(self, lists=lists, match_counts={key: self.match_counts[key] for key in lists.dictionaries})

    def with_encoder(self, encoder: Encoder) -> Self:
        return replace(self, encoder=encoder)

    def with_more_text(self, counts: ContextCounts) -> Self:
        return replace(self, unlabelled=self.unlabelled.merged(counts) if self.unlabelled else counts)

    def with_only_this_text(self, counts: ContextCounts) -> Self:
        return replace(self, unlabelled=counts, counts_are_whole=True)

    def with_matches_counted(self, names: Sequence[tuple[str, str]], *, is_new: Array, complain: bool) -> Self:
        """Count the training entities, as (text, label), that are in each list or spelt like an entry.

        `is_new` is per cell of `index`, and false for what has been counted before.
        """
        index, labels = self.index, np.array([label for _, label in names])
        nearest = index.nearest(FoldedNames([fold(text) for text, _ in names]))
        match_counts = {}
        for name, dictionary in self.dictionaries.items():
            cells = slice(index.names.index(name), None, len(index))
            similarities = nearest.similarities[cells]
            by_label = match_counts[name] = dict(self.match_counts.get(name, {}))
            for label in dict.fromkeys(labels.tolist()):
                is_match = similarities[(labels == label) & is_new[cells], JARO_WINKLER] >= _SPELT_ALIKE
                earlier = by_label.get(label, MatchCount())
                by_label[label] = MatchCount(earlier.matched + int(is_match.sum()), earlier.total + len(is_match))
            if complain and dictionary.source != ACCEPTED:
                _warn_if_useless(dictionary, labels=list(by_label), ever_matches=bool(similarities.any()))
        return replace(self, match_counts=match_counts)

    def lists_by_label(self, labels: Sequence[str], names: LabelledNames) -> dict[str, list[ListIndex]]:
        """Return the lists whose ids the entities of each label may take. The ids of labelled names tell that too."""

        def serves(index: ListIndex, label: str) -> bool:
            labelled_ids = names.ids_of(label)
            if index.dictionary.label is None and 2 * len(index.listed_ids(labelled_ids)) > len(labelled_ids):
                return True
            return self._links(index.dictionary, label, labels) or has_accepted_id(index, label)

        def has_accepted_id(index: ListIndex, label: str) -> bool:
            ids = [review.id for review in self.reviews.accepted if review.id and review.label == label]
            return index.dictionary.label is None and bool(ids and index.listed_ids(ids))

        return {label: [index for index in self.linking_indexes.values() if serves(index, label)] for label in labels}

    def _links(self, dictionary: Dictionary, label: str, labels: Sequence[str]) -> bool:
        if dictionary.label is not None:
            return dictionary.label == label
        if len(labels) == 1:
            return True
        match_counts = self.match_counts.get(dictionary.name, {})
        rate = match_counts.get(label, MatchCount()).rate
        return rate > 0 and rate >= _SHARE_OF_BEST * max(count.rate for count in match_counts.values())

    def save(self) -> dict[str, Any]:
        return {
            "lists": self.lists.save(),
            "patterns": [each.save() for each in self.patterns.values()],
            "reviews": self.reviews.save(),
            "unlabelled": None,
            "encoder": self.encoder.save() if self.encoder else None,
            "counts_are_whole": False,
            "matches": self.match_counts,
            "usage": self.usage and self.usage.save(),
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            lists=Lists.load(state["lists"]),
            patterns={saved["name"]: PatternSet.load(saved) for saved in state["patterns"]},
            reviews=Reviews.load(state["reviews"]),
            unlabelled=ContextCounts.load(state["unlabelled"]) if state["unlabelled"] else None,
            encoder=Encoder.load(state["encoder"]) if state["encoder"] else None,
            counts_are_whole=state["counts_are_whole"],
            usage=state["usage"] and WordUsage(**state["usage"]),
            match_counts={
                name: {label: MatchCount(*counts) for label, counts in by_label.items()}
                for name, by_label in state["matches"].items()
            },
        )


def _warn_if_useless(dictionary: Dictionary, *, labels: list[str], ever_matches: bool) -> None:
    name = dictionary.name
    if labels and dictionary.label not in (None, *labels):
        warn(
            f"The list {name!r} has the label {dictionary.label!r}, which no entity in the training data has. Its "
            f"matches get that label until examples refute them. If that is not meant, use one of {labels}."
        )
    elif labels and not ever_matches:
        warn(
            f"The list {name!r} never matches an entity in the training data, so the model cannot learn its worth. "
            f"Check its `column` and `encoding` (it begins {list(islice(dictionary.names, 3))}), or label some "
            "sentences with its names in them."
        )
