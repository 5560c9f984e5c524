"""The internal dictionary of Sarawagi and Cohen (2004): similarity to the training entities of each label."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vocab import Vocab

from ..dictionaries.index import JARO_WINKLER, NameIndex, NearestEntries
from ..dictionaries.normalise import FoldedNames, fold, spelling_of
from ..dictionaries.strings import PackedStrings
from ..numeric.arrays import Array
from ..numeric.hashing import join, name_key
from ..text.batch import Batch
from ..text.spans import Spans
from .base import FeatureGroup, LabelledBatch
from .collector import Features, Kind, Template
from .matching import SpanShapes, add_similarities, names_at

_MATCH = Template(key="{} in training", wording="{} in training", kind=Kind.LABELLED_NAMES)  # the braces take a label
_SEVERAL_DOCS = 0


class _TrainingName(NamedTuple):
    text: str
    doc: int  # the key of the only Doc that has it, or _SEVERAL_DOCS


def _is_own(entry_docs: Array, name_docs: Array, names: Array, entries: Array) -> Array:
    return entry_docs[entries] == name_docs[names]


@registry.misc("spacy_semicrf.InternalDictionary.v1")
@dataclass
class InternalDictionaryFeatures(FeatureGroup[Batch]):
    """An entity found in just one Doc is hidden from that Doc, or training would learn to trust matches blindly.

    A linear-chain model gets the paper's word-level version, whose entries are the words of entities.
    """

    kind = "InternalDictionary"

    readable: bool = False  # save the names as text, which Jaro-Winkler needs; else only the hashes of their terms

    def __post_init__(self) -> None:
        self._entries: dict[str, dict[str, _TrainingName]] = {}  # by label and spelling
        self._indexes: dict[str, NameIndex] = {}  # by label; built when needed

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        self._entries, self._indexes = {}, {}

    def observe(self, text: LabelledBatch) -> None:
        batch, (spans, numbers) = text.batch, text.entities
        if not self.whole_entities:
            spans, numbers = Spans.units(spans.inside.positions), numbers[spans.inside.owners]
        docs = batch.doc_keys[batch.doc_at[spans.starts]].tolist()
        entries = {label: dict(known) for label, known in self._entries.items()}
        for start, end, number, doc in zip(spans.starts, spans.ends, numbers, docs, strict=True):
            name = self._as_kept(batch.text(start, end))
            if spelling := spelling_of(name):
                known = entries.setdefault(text.labels[number], {})
                entry = known.setdefault(spelling, _TrainingName(name, doc))
                if entry.doc != doc:
                    known[spelling] = entry._replace(doc=_SEVERAL_DOCS)
        self._indexes = {
            label: index for label, index in self._indexes.items() if len(entries[label]) == len(self._entries[label])
        }
        self._entries = (
            entries if self.readable else {label: dict(sorted(known.items())) for label, known in entries.items()}
        )

    def _as_kept(self, name: str) -> str:
        """Return a name itself, or else its terms as hashes, and in no order."""
        return (
            name if self.readable else " ".join(sorted(f"{name_key(term) % 2**48:012x}" for term in fold(name).split()))
        )

    def refit(self, part: LabelledBatch) -> None:
        self._entries, self._indexes = {}, {}
        self.observe(part)

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        docs = batch.doc_keys[batch.doc_at[spans.starts]]
        keys = join(batch.phrases(spans.starts, spans.ends), docs)
        _, firsts, query_of = np.unique(keys, return_index=True, return_inverse=True)
        queries, shapes = names_at(batch, spans[firsts]), SpanShapes.of(batch, spans)
        queries = queries if self.readable else FoldedNames(list(map(self._as_kept, queries.folded)))
        for label, entries in self._entries.items():
            entry_docs = np.array([entry.doc for entry in entries.values()])
            if label not in self._indexes:
                texts = [" ".join(entry.text.split()) for entry in entries.values()]
                self._indexes[label] = NameIndex.build(label, PackedStrings.of(texts))
            index = self._indexes[label]
            nearest = index.nearest(queries, hidden=partial(_is_own, entry_docs, docs[firsts]))
            if not self.readable:
                nearest.similarities[nearest.exact < 0, JARO_WINKLER] = 0
            of_spans = NearestEntries(*(column[query_of] for column in nearest))
            add_similarities(out.for_lists(index.names), _MATCH, shapes, of_spans, index, shows_entries=self.readable)

    def save(self) -> dict[str, Any]:
        return {"entries": self._entries}

    def load(self, state: dict[str, Any]) -> None:
        self._indexes = {}
        self._entries = {
            label: {spelling: _TrainingName(*entry) for spelling, entry in entries.items()}
            for label, entries in state["entries"].items()
        }
