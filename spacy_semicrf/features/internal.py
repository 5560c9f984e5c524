"""The semi-CRF paper's internal dictionary: similarity to the training entities of each label."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from spacy.util import registry

from ..dictionaries.index import NameIndex
from ..dictionaries.normalise import fold
from ..numeric.arrays import Array
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from .base import FeatureGroup, Features
from .matching import Queries, add_similarities

_SHARED = 0


def _is_own(entry_docs: Array, name_docs: Array, names: Array, entries: Array) -> Array:
    return entry_docs[entries] == name_docs[names]


@registry.misc("spacy_semicrf.InternalDictionary.v1")
@dataclass
class InternalDictionaryFeatures(FeatureGroup):
    """An entity found in just one Doc is hidden from that Doc, or training would learn to trust matches blindly.

    A linear-chain model gets the paper's word-level version, whose entries are the words of entities.
    """

    def __post_init__(self) -> None:
        self.load({"entries": {}})

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        self.load({"entries": {}})

    def observe(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        spans, numbers = gold
        if not self.whole_entities:
            spans, numbers = Spans.units(spans.inside[1]), numbers[spans.inside[0]]
        docs = batch.doc_keys[batch.doc_at[spans.starts]].tolist()
        for start, end, label, doc in zip(spans.starts, spans.ends, numbers, docs, strict=True):
            text = batch.text(start, end)
            if spelling := fold(text).replace(" ", ""):
                entry = self._entries.setdefault(labels[label], {}).setdefault(spelling, [text, doc])
                entry[1] = doc if entry[1] == doc else _SHARED

    def _index(self, label: str) -> NameIndex:
        entries = self._entries[label]
        if self._indexed.get(label, (0,))[0] != len(entries):
            self._indexed[label] = len(entries), NameIndex.build([fold(text) for text, _ in entries.values()])
        return self._indexed[label][1]

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        queries = Queries(batch, spans, per_doc=True)
        asking = batch.doc_keys[batch.doc_at[queries.examples.starts]]
        for label, entries in self._entries.items():
            texts, docs = zip(*entries.values(), strict=True)
            nearest = self._index(label).nearest(queries.names, hidden=partial(_is_own, np.array(docs), asking))
            add_similarities(out, f"{label} in training", queries, nearest, texts)

    def save(self) -> dict[str, Any]:
        return {"entries": self._entries}

    def load(self, state: dict[str, Any]) -> None:
        self._entries: dict[str, dict[str, list]] = state["entries"]  # label -> spelling -> [text, its only Doc]
        self._indexed: dict[str, tuple[int, NameIndex]] = {}
