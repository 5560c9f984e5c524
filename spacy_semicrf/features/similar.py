"""Evidence from similar words: the k-similar CRF of Chen, Chen and Xiao (2008), word classes, and word vectors.

In a k-similar CRF, a word's feature also fires for its k nearest training words, by their normalised cosine.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from spacy.util import registry
from spacy.vectors import BaseVectors, Vectors
from spacy.vocab import Vocab

from ..dense.context_counts import MAX_CONTEXTS, ContextCounts
from ..dense.sources import DenseSource, StaticVectors
from ..dense.vectors import SCALE, VectorTable, cluster, nearest_rows, rounded
from ..errors import MAX_NEIGHBOURS, require, warn
from ..numeric.arrays import Array, distinct, is_among, pack, unpack, where
from ..numeric.hashing import join
from ..numeric.sparse import coo
from ..text.batch import Batch, documents, text_keys
from ..text.spans import Spans
from ..text.words import Words
from .base import FeatureGroup, LabelledBatch
from .collector import Features, Kind, Template
from .words import WORD

# Where a space comes from. These names fill the braces below, so they are keys too.
_TEXT, _PIPELINE = "text", "vectors"

# It uses the weights of the neighbours themselves.
_BORROWED = Template(key=WORD.key, wording="words like the word", kind=Kind.OWN_WORDS)
_CLASS = Template(key="class by {}", wording="meaning, by the {}, of the word", kind=Kind.OWN_WORDS)
_MEANING = Template(key="meaning by {}", wording="meaning, by the {}, of the word", kind=Kind.OWN_WORDS)
_USUAL_CASE = Template(key="usual case", wording="usual capitals of the word", kind=Kind.OWN_WORDS)
_SIMILAR_ENTITIES = Template(
    key="similar entities by {}", wording="labelled names like it, by the {}", kind=Kind.LABELLED_NAMES
)

_CLASS_COUNTS = (32, 128, 512)
_CLUSTERED = 30_000  # the most frequent words, from which the classes are made
_MAX_KNOWN = 20_000  # the most frequent training words or entities can be neighbours
_MANY_TEXTS = 5  # different ones have a word that may be saved as text
_VECTOR_LENGTH = 2.0  # as feature values
_CAPITAL_ODDS = (-3, -1.5, -0.5, 0.5, 1.5, 3)  # in logs: the bounds between classes of words


@dataclass
class _PlacedVectors:
    """One vector space, with the training words and entities placed in it."""

    space: VectorTable
    centres: list[Array]  # of the word classes, for each number of them
    words: list[str]  # "" for each rare one
    rare_keys: Array  # of those, in lower case
    word_vectors: Array
    entities: list[str]  # "" for each, unless a release up to 0.3.0 has saved them
    entity_keys: Array
    entity_labels: Array
    entity_vectors: Array

    @cached_property
    def word_keys(self) -> Array:
        words = Words(self.words)
        keys = words.lower.copy()
        keys[words.sizes == 0] = self.rare_keys
        return keys

    def save(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"space": self.space.save()}


class _TextVectors(NamedTuple):
    """What is kept of unlabelled text. Text that is added after loading cannot be merged with it, and gets its own."""

    origin: int  # that of its counts
    space: VectorTable
    capitals: Array  # per row
    replaces_earlier: bool = False


@registry.misc("spacy_semicrf.SimilarWords.v1")
@dataclass
class SimilarWordFeatures(FeatureGroup[Batch]):
    """Features from the text given to `add_unlabelled` and the pipeline's vectors; none without those."""

    kind = "SimilarWords"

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
        self._sources: dict[str, _PlacedVectors] = {}
        self._capitals = np.zeros(0, np.int8)  # per row of the text's space
        self._origins: dict[str, int] = {}  # of the texts' spaces
        self._waiting: list[_TextVectors] = []  # of text that was added and saved, but not yet trained with
        self._fitted_words = 0.0  # of the resources' counts, when its space was made from them

    def fit(self, corpus: LabelledBatch, vocab: Vocab) -> None:
        # A space stays unless it can be made anew: a loaded or sourced model may not have what it was made from.
        texts, counts = self._all_texts(), self.resources.unlabelled
        names = [_TEXT, f"earlier {_TEXT}", *(f"earlier {_TEXT} {number}" for number in range(2, len(texts)))]
        by_name = dict(zip(names, reversed(texts), strict=False))
        spaces = {name: text.space for name, text in by_name.items()}
        self._origins, self._waiting = {name: text.origin for name, text in by_name.items()}, []
        self._capitals = texts[-1].capitals if texts else self._capitals[:0]
        self._fitted_words = counts.frequencies.sum() if counts else 0
        if _PIPELINE in self._sources:
            spaces[_PIPELINE] = self._sources[_PIPELINE].space
        if self.pipeline_vectors and _are_usable(vocab.vectors):
            spaces[_PIPELINE] = VectorTable.from_pipeline(vocab, dimensions=2 * self.dimensions)
        self._sources = {
            name: self._place(space, corpus, is_for_head=corpus.feeds_head and self.dense and name == _PIPELINE)
            for name, space in spaces.items()
        }

    def _all_texts(self) -> list[_TextVectors]:
        """Return the vectors of each unlabelled text, the oldest first."""
        names = sorted(self._sources.keys() - {_PIPELINE}, key=lambda name: (len(name), name), reverse=True)
        in_use = [_TextVectors(self._origins[name], self._sources[name].space, self._capitals) for name in names]
        by_origin: dict[int, _TextVectors] = {}
        for text in in_use + self._waiting + self._newly_counted():
            by_origin = ({} if text.replaces_earlier else by_origin) | {text.origin: text}
        return list(by_origin.values())

    def _newly_counted(self) -> list[_TextVectors]:
        if (counts := self.resources.unlabelled) is None:
            return []
        space = VectorTable.from_counts(counts, contexts=self.contexts, dimensions=self.dimensions, ppmi=self.ppmi)
        return [_TextVectors(counts.origin, space, _capital_classes(counts), self.resources.counts_are_whole)]

    @property
    def dense_sources(self) -> tuple[DenseSource, ...]:
        return (StaticVectors(self._sources[_PIPELINE].space),) if self.dense and _PIPELINE in self._sources else ()

    def refit(self, part: LabelledBatch) -> None:
        self._sources = {
            name: replace(source, **self._entities_in(source.space, part)) for name, source in self._sources.items()
        }

    def _place(self, space: VectorTable, corpus: LabelledBatch, *, is_for_head: bool) -> _PlacedVectors:
        """Find a space's neighbours and classes. Not for vectors that the head reads, where they cost 1 F1."""
        words = [] if is_for_head else _frequent_words(corpus.batch)
        vectors = space.vectors(words)
        found = where(np.count_nonzero(vectors, axis=1) > 0)
        sample = vectors[found] if space.floret else space.table[:_CLUSTERED].astype(np.float32)
        has_classes = self.classes and not is_for_head
        class_counts = [count for count in _CLASS_COUNTS if has_classes and len(sample) >= 2 * count]
        keys = Words([words[i] for i in found]).lower
        is_common = is_among(keys, _common_words(corpus.batch)) if len(found) else np.zeros(0, bool)
        return _PlacedVectors(
            space=space,
            centres=[cluster(sample, count) for count in class_counts],
            words=[words[i] if common else "" for i, common in zip(found, is_common, strict=True)],
            rare_keys=keys[~is_common],
            word_vectors=vectors[found].astype(np.int8),
            **self._entities_in(space, corpus),
        )

    def _entities_in(self, space: VectorTable, corpus: LabelledBatch) -> dict[str, Any]:
        """Return the fields of a `_PlacedVectors` that hold the training entities."""
        batch, entities = corpus.batch, corpus.entities
        keys = batch.phrases(entities.spans.starts, entities.spans.ends)
        _, first_uses = np.unique(join(keys, entities.labels), return_index=True)
        chosen = first_uses[: _MAX_KNOWN if self.segments else 0]
        spans = entities.spans[chosen]
        return {
            "entities": [""] * len(spans),
            "entity_keys": keys[chosen],
            "entity_labels": entities.labels[chosen],
            "entity_vectors": _span_vectors(space, batch, spans),
        }

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        for name, source in self._sources.items():
            vectors = source.space.vectors(words.texts)
            found = where(vectors.any(axis=1) & (words.sizes > 0))
            vectors = vectors[found]
            if self.k and source.words:
                self._borrow(source, words, found, vectors, anywhere)
            for centres in source.centres:
                classes = join(nearest_rows(vectors, centres, 1).rows[:, 0], len(centres))
                anywhere.add(_CLASS.about(name), classes, words.show, owners=found)
                inside.add(_CLASS.about(name), join(classes, words.case[found]), words.show, owners=found)
            if self.dense:
                dimensions = vectors.shape[1]
                axes, owners = np.tile(np.arange(dimensions), len(found)), found.repeat(dimensions)
                values = vectors.ravel() * (_VECTOR_LENGTH / SCALE)
                anywhere.add(_MEANING.about(name), axes, words.show, owners=owners, values=values)
            if self.capitals and name == _TEXT:
                usual_case = self._capitals[source.space.rows(words.texts)]
                anywhere.add(_USUAL_CASE, join(usual_case, words.case), words.show)

    def _borrow(self, source: _PlacedVectors, words: Words, found: Array, vectors: Array, out: Features) -> None:
        """Give each word the features of its nearest training words, weighted by normalised cosine."""
        rows, cosines = nearest_rows(vectors, source.word_vectors, self.k + 1)  # one may be the word itself
        keys = source.word_keys[rows]
        is_other_word = keys != words.lower[found, None]
        kept = _first_few((cosines >= self.threshold) & (cosines > 0) & is_other_word, self.k)
        kept_cosines = cosines * kept
        shares = kept_cosines / np.maximum(kept_cosines.sum(axis=1, keepdims=True), 1e-9)

        def describe(i: int) -> str:
            row = found.searchsorted(i)
            return f"{words.texts[i]} is like {_shown(source.words, rows[row, kept[row]], 'some rare words')}"

        out.add(_BORROWED, keys[kept], describe, owners=found[where(kept)], values=shares[kept])

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        for name, source in self._sources.items():
            if source.entities:
                self._compare_segments(_SIMILAR_ENTITIES.about(name), source, batch, spans, out)

    def _compare_segments(
        self, template: Template, source: _PlacedVectors, batch: Batch, spans: Spans, out: Features
    ) -> None:
        """Add the labels of the most similar training entities, but for the span's own phrase."""
        k = max(self.k, 1)
        vectors = _span_vectors(source.space, batch, spans).astype(np.float32)
        rows, cosines = nearest_rows(vectors, source.entity_vectors, k + 1)
        is_other_phrase = source.entity_keys[rows] != batch.phrases(spans.starts, spans.ends)[:, None]
        kept = _first_few((cosines >= self.threshold) & is_other_phrase, k)

        def describe(i: int) -> str:
            return _shown(source.entities, rows[i, kept[i]], f"{kept[i].sum()} of them")

        owners = where(kept)
        keys = join(source.entity_labels[rows[kept]], spans.sizes[owners] > 1)
        out.add(template, keys, describe, owners=owners, values=cosines[kept] / k)

    def save(self) -> dict[str, Any]:
        return self._state(self._waiting)

    def save_for_disk(self) -> dict[str, Any]:
        """Counts are not saved, so those that no training has used yet are turned into vectors now."""
        counts = self.resources.unlabelled
        in_use = self._origins.get(_TEXT), self._fitted_words
        are_used = not counts or (counts.origin, counts.frequencies.sum()) == in_use
        return self._state(self._waiting + ([] if are_used else self._newly_counted()))

    def _state(self, waiting: list[_TextVectors]) -> dict[str, Any]:
        return {
            "sources": {name: source.save() for name, source in self._sources.items()},
            "capitals": self._capitals,
            "origins": self._origins,
            "waiting": [text._asdict() | {"space": text.space.save()} for text in waiting],
        }

    def load(self, state: dict[str, Any]) -> None:
        self._sources = {
            name: _PlacedVectors(**saved | {"space": VectorTable(**saved["space"])})
            for name, saved in state["sources"].items()
        }
        self._capitals, self._origins, self._fitted_words = state["capitals"], state["origins"], 0.0
        self._waiting = [_TextVectors(**saved | {"space": VectorTable(**saved["space"])}) for saved in state["waiting"]]


def _are_usable(vectors: BaseVectors) -> bool:
    if not isinstance(vectors, Vectors):
        warn(f"The pipeline's vectors are a {type(vectors).__name__}, which cannot be saved, and are not used.")
        return False
    can_be_looked_up = vectors.n_keys or vectors.mode == "floret"
    return bool(vectors.shape[0] and can_be_looked_up)


def _capital_classes(counts: ContextCounts) -> Array:
    """Bin the words by how often they are capitalised. A last row is for words without a vector."""
    lower, capitalised = counts.cases.T
    classes = np.digitize(np.log((capitalised + 0.5) / (lower + 0.5)), _CAPITAL_ODDS)
    return np.append(classes, -1).astype(np.int8)


def _frequent_words(batch: Batch) -> list[str]:
    """Return the commonest words, each in the case that it most often has."""
    by_frequency = (-np.bincount(batch.types[batch.positions])).argsort(kind="stable")
    rarest_first = [batch.lexicon.texts[word] for word in by_frequency[_MAX_KNOWN::-1] if word]
    return list({text.lower(): text for text in rarest_first}.values())


def _common_words(batch: Batch) -> Array:
    """Return the sorted keys of the words that enough different texts have, in any case."""
    _, texts = np.unique(text_keys(batch, documents(batch)), return_inverse=True)
    keys, words = np.unique(batch.lower[batch.positions], return_inverse=True)
    once_per_text, _ = unpack(distinct(pack(words, texts[batch.doc_at[batch.positions]])))
    return keys[np.bincount(once_per_text) >= _MANY_TEXTS]


def _shown(texts: list[str], rows: Array, otherwise: str) -> str:
    return ", ".join(filter(None, (texts[row] for row in rows))) or otherwise


def _span_vectors(space: VectorTable, batch: Batch, spans: Spans) -> Array:
    """Return the direction of the sum of each span's word vectors."""
    vectors = batch.lexicon.column(space.vectors_of)
    owners, positions = spans.inside
    members = coo(np.ones(len(owners), np.float32), owners, batch.types[positions], (len(spans), len(vectors)))
    return rounded(members @ vectors)


def _first_few(mask: Array, count: int) -> Array:
    """Keep only the first `count` true values in each row of a mask."""
    return mask & (mask.cumsum(axis=1) <= count)
