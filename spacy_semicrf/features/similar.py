"""Evidence from words that are used alike (Chen, Chen and Xiao's k-similar CRF, and beyond)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from spacy.util import registry
from spacy.vectors import Vectors

from ..errors import MAX_NEIGHBOURS, require, warn
from ..numeric.arrays import Array, coo, distinct, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Words
from ..vectors.counts import MAX_CONTEXTS
from ..vectors.space import SCALE, Space, cluster, nearest_rows, rounded
from .base import FeatureGroup, Features

_CLASS_COUNTS = (32, 128, 512)
_MAX_KNOWN = 20_000  # the most frequent training words or entities can be neighbours


@dataclass
class _Source:
    """One vector space, with the training words and entities placed in it."""

    space: Space
    centres: list[Array]
    words: list[str]
    word_vectors: Array
    entities: list[str]
    entity_keys: Array
    entity_labels: Array
    entity_vectors: Array


@registry.misc("spacy_semicrf.SimilarWords.v1")
@dataclass
class SimilarWordFeatures(FeatureGroup):
    """Uses the text given to `add_unlabelled` and the pipeline's vectors, and does nothing without them."""

    k: int = 3  # training words whose weights a word borrows
    threshold: float = 0.7  # the least cosine for that
    contexts: int = 1000
    dimensions: int = 64
    ppmi: bool = True
    classes: bool = True
    dense: bool = True
    capitals: bool = True  # how often the unlabelled text capitalises the word
    segments: bool = False  # compare whole spans with training entities too
    pipeline_vectors: bool = True

    def __post_init__(self) -> None:
        require("k", self.k, 0, MAX_NEIGHBOURS)
        require("contexts", self.contexts, 1, MAX_CONTEXTS)
        require("dimensions", self.dimensions, 1, 1000)
        require("threshold", self.threshold, 0, 1)
        self._sources: dict[str, _Source] = {}
        self._capitals = np.zeros(0, np.int8)  # per row of the text's space

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        counts, pretrained = self.resources.unlabelled, self.resources.pretrained
        spaces = {name: source.space for name, source in self._sources.items()}  # a loaded model keeps only these
        if counts is not None:
            spaces["text"] = Space.from_counts(counts, self.contexts, self.dimensions, self.ppmi)
            lower, upper = counts.cases.T
            odds = np.digitize(np.log((upper + 0.5) / (lower + 0.5)), (-3, -1.5, -0.5, 0.5, 1.5, 3))
            self._capitals = np.append(odds, -1).astype(np.int8)
        if self.pipeline_vectors and pretrained is not None:
            if not isinstance(pretrained, Vectors):
                warn(
                    f"The pipeline's vectors are a {type(pretrained).__name__}, which cannot "
                    "be saved, and are not used."
                )
            elif pretrained.shape[0] and (pretrained.n_keys or pretrained.mode == "floret"):
                spaces["vectors"] = Space.from_pipeline(pretrained, 2 * self.dimensions)
        self._sources = {name: self._place(name, space, batch, gold) for name, space in spaces.items()}

    def _place(self, name: str, space: Space, batch: Batch, gold: Entities) -> _Source:
        by_frequency = (-np.bincount(batch.types[batch.positions])).argsort(kind="stable")
        written = {batch.lexicon.texts[i].lower(): batch.lexicon.texts[i] for i in by_frequency[_MAX_KNOWN::-1] if i}
        vectors = space.vectors(words := list(written.values()))
        found = where(abs(vectors).sum(axis=1) > 0)
        sample = vectors[found] if space.floret else space.table[:30_000].astype(np.float32)
        centres = [cluster(sample, count) for count in _CLASS_COUNTS if self.classes and len(sample) >= 2 * count]
        keys = batch.phrases(gold.spans.starts, gold.spans.ends)
        first = np.unique(join(keys, gold.labels), return_index=True)[1][: _MAX_KNOWN * self.segments]
        spans = gold.spans[first]
        texts = [batch.text(start, end) for start, end in zip(spans.starts, spans.ends, strict=True)]
        placed = self._span_vectors(name, space, batch, spans)
        known = vectors[found].astype(np.int8)
        return _Source(space, centres, [words[i] for i in found], known, texts, keys[first], gold.labels[first], placed)

    def _span_vectors(self, name: str, space: Space, batch: Batch, spans: Spans) -> Array:
        vectors = batch.lexicon.column(f"{name} vectors", lambda words: space.vectors(words.texts))
        owners, positions = spans.inside
        members = coo(np.ones(len(owners), np.float32), owners, batch.types[positions], (len(spans), len(vectors)))
        return rounded(members @ vectors)

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        for name, source in self._sources.items():
            vectors = source.space.vectors(words.texts)
            found = where(vectors.any(axis=1) & (words.sizes > 0))
            vectors = vectors[found]
            if self.k and source.words:
                self._borrow(source, words, found, vectors, anywhere)
            for centres in source.centres:
                classes = nearest_rows(vectors, centres, 1)[0][:, 0]
                anywhere.add(f"class by {name}", join(classes, len(centres)), words.show, owners=found)
                inside.add(f"class by {name}", join(classes, len(centres), words.case[found]), words.show, owners=found)
            if self.dense:
                axes = np.tile(np.arange(vectors.shape[1]), len(found))
                values = vectors.ravel() * (2.0 / SCALE)
                anywhere.add(
                    f"meaning by {name}", axes, words.show, owners=found.repeat(vectors.shape[1]), values=values
                )
            if self.capitals and name == "text":
                anywhere.add("usual case", join(self._capitals[source.space.rows(words.texts)], words.case), words.show)

    def _borrow(self, source: _Source, words: Words, found: Array, vectors: Array, out: Features) -> None:
        """A word takes the weights of its neighbours' word features, by normalised cosine."""
        rows, cosines = nearest_rows(vectors, source.word_vectors, self.k + 1)
        used = distinct(rows.ravel())
        keys = Words([source.words[i] for i in used.tolist()]).lower[used.searchsorted(rows)]
        kept = (cosines >= self.threshold) & (cosines > 0) & (keys != words.lower[found, None])
        kept &= kept.cumsum(axis=1) <= self.k
        shares = cosines * kept / np.maximum((cosines * kept).sum(axis=1, keepdims=True), 1e-9)

        def describe(i: int) -> str:
            row = found.searchsorted(i)
            return f"{words.texts[i]} is like {', '.join(source.words[j] for j in rows[row, kept[row]])}"

        owners = found[kept.nonzero()[0]]
        out.add("similar words", keys[kept], describe, owners=owners, values=shares[kept], weights_of="word")

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        for name, source in self._sources.items():
            if source.entities:
                self._compare_segments(name, source, batch, spans, out)

    def _compare_segments(self, name: str, source: _Source, batch: Batch, spans: Spans, out: Features) -> None:
        """The labels of the most similar training entities, the span's own phrase apart."""
        vectors = self._span_vectors(name, source.space, batch, spans).astype(np.float32)
        rows, cosines = nearest_rows(vectors, source.entity_vectors, max(self.k, 1) + 1)
        kept = (cosines >= self.threshold) & (
            source.entity_keys[rows] != batch.phrases(spans.starts, spans.ends)[:, None]
        )
        kept &= kept.cumsum(axis=1) <= max(self.k, 1)
        owners = kept.nonzero()[0]
        out.add(
            f"similar entities by {name}",
            join(source.entity_labels[rows[kept]], spans.sizes[owners] > 1),
            lambda i: ", ".join(source.entities[j] for j in rows[i, kept[i]]),
            owners=owners,
            values=cosines[kept] / max(self.k, 1),
        )

    def save(self) -> dict[str, Any]:
        sources = {name: vars(source) | {"space": source.space.save()} for name, source in self._sources.items()}
        return {"sources": sources, "capitals": self._capitals}

    def load(self, state: dict[str, Any]) -> None:
        self._sources = {name: _Source(**s | {"space": Space(**s["space"])}) for name, s in state["sources"].items()}
        self._capitals = state["capitals"]
