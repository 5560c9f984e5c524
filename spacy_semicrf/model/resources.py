"""What the user supplies beside labelled examples."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from spacy.vectors import BaseVectors

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.normalise import Names, fold
from ..errors import warn
from ..vectors.counts import ContextCounts


@dataclass
class Resources:
    dictionaries: dict[str, Dictionary] = field(default_factory=dict)
    unlabelled: ContextCounts | None = None
    pretrained: BaseVectors | None = None  # the pipeline's vectors; read only when training starts
    # Per list and label: how many training entities matched it, and how many were looked up.
    matches: dict[str, dict[str, list[int]]] = field(default_factory=dict)

    @contextmanager
    def borrowing(self, vectors: BaseVectors) -> Iterator[None]:
        self.pretrained = vectors
        try:
            yield
        finally:
            self.pretrained = None

    def note_matches(self, entities: Sequence[tuple[str, str]], *, complain: bool) -> None:
        """Count the training entities, as (text, label), that are in each list or spelt like an entry."""
        if not self.dictionaries:
            return
        names, labels = Names([fold(text) for text, _ in entities]), np.array([label for _, label in entities])
        for name, dictionary in self.dictionaries.items():
            similarities = dictionary.index.nearest(names).similarities
            counts = self.matches.setdefault(name, {})
            for label in dict.fromkeys(labels.tolist()):
                hits, total = counts.get(label, (0, 0))
                close = similarities[labels == label, 2] >= 0.95
                counts[label] = [hits + int(close.sum()), total + len(close)]
            if complain and dictionary.label not in (None, *counts):
                warn(
                    f"The list {name!r} has the label {dictionary.label!r}, so it can link nothing: "
                    f"use one of {list(counts)}."
                )
            if complain and not similarities.any():
                warn(
                    f"The list {name!r} never matches an entity in the training data, so the model cannot learn to use "
                    "it. Check its `column` and `encoding` (it begins "
                    f"{list(dictionary.names[:3])}), or label some sentences "
                    "with its names in them."
                )

    def linking(self, label: str, labels: Sequence[str]) -> list[Dictionary]:
        """The lists whose ids entities with this label may take: by the list's `label`, or else as training showed."""
        chosen = []
        for name, dictionary in self.dictionaries.items():
            if not dictionary.has_ids:
                continue
            rates = {y: hits / (total + 1) for y, (hits, total) in self.matches.get(name, {}).items()}
            learned = len(labels) == 1 or 0 < rates.get(label, 0) >= 0.75 * max(rates.values())
            if dictionary.label == label or (dictionary.label is None and learned):
                chosen.append(dictionary)
        return chosen

    def save(self, *, with_counts: bool) -> dict[str, Any]:
        counts = self.unlabelled.save() if with_counts and self.unlabelled else None
        return {
            "dictionaries": [d.save() for d in self.dictionaries.values()],
            "matches": self.matches,
            "unlabelled": counts,
        }

    def load(self, state: dict[str, Any]) -> None:
        self.dictionaries = {saved["name"]: Dictionary.load(saved) for saved in state["dictionaries"]}
        self.matches = state["matches"]
        self.unlabelled = ContextCounts.load(state["unlabelled"]) if state["unlabelled"] else None
