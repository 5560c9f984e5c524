"""The model, which is all that a component has learned or been given, and the scores that it gives a batch's spans."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ..dense.blending import Blend
from ..dense.head import Head
from ..dense.sources import AnnotationSource
from ..linking.labelled_names import ANY_LABEL
from ..linking.linker import Linker, TrainedLinking
from ..numeric.arrays import Array, is_among
from ..numeric.hashing import name_key
from ..numeric.sparse import Triplets
from ..settings import Settings
from ..text.batch import Batch
from ..text.spans import Spans
from ..text.words import SIZE, Lexicon, Words, text_of_word
from . import pruning
from .config import ModelConfig
from .featuriser import BIAS, BatchFeatures, Featuriser, in_pieces
from .prior import Prior
from .resources import Resources
from .structure import Structure
from .weights import FeatureTables, ForWords, Layer, Weights, score_types

CACHED_TYPES = 60_000
_WARM_NAMES, _WARM_WORDS = 3000, 10_000  # more would slow loading, and seldom come
_NEW_LABEL_BIAS = -3.0  # in a trained model, so that the label takes nothing from the others until it is learned

_OVERLONG_BONUS = 2.5  # for each word: enough to outweigh the shorter names within


class Calibration(NamedTuple):
    """What is estimated on held-out text."""

    margin: float = 2.5  # of training, unless the trainer sets one
    temperature: float = 1.0
    blend: Blend = Blend()
    # The same with the head's fallback.
    fallback_temperature: float = 1.0
    fallback_blend: Blend = Blend()


class History(NamedTuple):
    """What a model remembers of its training, for updates and for choosing texts to label."""

    identity: str = ""  # marks the entities that the model predicts; "" before training
    words: int = 0  # the size of the training text
    seen_keys: Array = np.zeros(0, np.int64)  # sorted hashes of its texts and names
    frozen_labels: int = 0  # so many labels keep their weights, while only newer ones are being trained

    def has_seen(self, keys: Array) -> Array:
        return is_among(keys, self.seen_keys)


@dataclass(eq=False, kw_only=True)
class Model:
    """A featuriser, with the values that the stages of training return.

    To change a model, make a new one with `replace`, which starts with empty caches. An online update does that too,
    but writes to the same `weights`, since they are large.
    """

    featuriser: Featuriser
    weights: Weights
    head: Head | None = None
    calibration: Calibration = Calibration()
    prior: Prior = field(default_factory=Prior)
    linking: TrainedLinking = field(default_factory=TrainedLinking)
    replaceable_labels: tuple[str, ...] = ()  # of earlier components: those that the training examples contradict
    history: History = History()
    _spare_lexicons: list[Lexicon] = field(default_factory=list, init=False)  # one at most

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare_lexicons": []}

    @classmethod
    def untrained(cls, featuriser: Featuriser) -> Self:
        return cls(featuriser=featuriser, weights=featuriser.zero_weights(FeatureTables.empty()))

    @property
    def is_trained(self) -> bool:
        return bool(self.history.identity)

    @cached_property
    def structure(self) -> Structure:
        return self.featuriser.structure

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return self.featuriser.labels

    @cached_property
    def resources(self) -> Resources:
        return self.featuriser.resources

    def labels_to_replace(self, cfg: Settings) -> tuple[str, ...]:
        """Return the labels of earlier components that may give way: the setting, or else those that training found."""
        chosen = cfg["replaceable_labels"]
        return self.replaceable_labels if chosen is None else tuple(chosen)

    def with_resources(self, resources: Resources) -> Self:
        return replace(self, featuriser=replace(self.featuriser, resources=resources))

    def with_labels(self, labels: Sequence[str]) -> Self:
        """Return a model with more labels. If it is trained, they start as unlikely and the older ones are frozen."""
        featuriser = self.featuriser.with_labels(labels)
        weights, history = featuriser.widened(self.weights), self.history
        if self.is_trained:
            first_new = len(self.structure.states.column_labels)
            bias_row = weights.segment.table.add(np.array([name_key(BIAS.key)]))
            weights.grow()
            for layer in weights.span_layers:
                layer.values[:, :, first_new:] = layer.values[:, :, :1]  # as "outside", and so with the score 0
            weights.segment.values[bias_row, :, first_new:] += _NEW_LABEL_BIAS
            history = history._replace(frozen_labels=history.frozen_labels or len(self.labels))
        head = self.head and self.head.with_labels(len(featuriser.labels))
        return replace(self, featuriser=featuriser, weights=weights, head=head, history=history)

    @cached_property
    def annotation_sources(self) -> tuple[AnnotationSource, ...]:
        """The dense sources that the head has learned from, and that earlier components must provide."""
        sources = self.head.sources if self.head else ()
        return tuple(source for source in sources if isinstance(source, AnnotationSource))

    @cached_property
    def fallback(self) -> "Model":
        """The model for Docs that lack those sources. Only its head and its calibration differ."""
        temperature, blend = self.calibration.fallback_temperature, self.calibration.fallback_blend
        calibration = self.calibration._replace(temperature=temperature, blend=blend)
        return replace(self, head=self.head and self.head.fallback, calibration=calibration)

    @cached_property
    def linker(self) -> Linker:
        lists = self.resources.lists_by_label(self.labels, self.linking.names)
        return Linker(lists, *self.linking, self.resources.usage, self.resources.reviews)

    @cached_property
    def linker_for_any_label(self) -> Linker:
        """A linker with all lists, for spans that have none of the model's labels."""
        (names, ranker), lists = self.linking, {ANY_LABEL: list(self.resources.linking_indexes.values())}
        return Linker(lists, names.without_labels(), ranker, self.resources.usage, self.resources.reviews)

    # Scores, and their cache

    @contextmanager
    def cached_lexicon(self) -> Iterator[Lexicon]:
        """Lend the lexicon in which the scores of word types are cached.

        It is put back only if all goes well, so neither an interruption nor a fork in another thread can leave a
        half-written one behind.
        """
        lexicon = self._spare_lexicons.pop() if self._spare_lexicons else Lexicon()
        yield lexicon
        if len(lexicon) <= CACHED_TYPES:
            self._spare_lexicons[:] = [lexicon]

    @contextmanager
    def batch_of(self, docs: Sequence[Doc]) -> Iterator[Batch]:
        """Read Docs into a batch for tagging, with the cached scores of their word types."""
        with self.cached_lexicon() as lexicon:
            yield self.featuriser.for_tagging(docs, lexicon)

    def warm_up(self, vocab: Vocab, lexicon: Lexicon | None = None) -> None:
        """Build the linker's index, and score the training words, so that the first texts do not wait for that.

        Without the `lexicon` of training, those are the words whose text the vocab has: the model has only hashes.
        """
        self.resources.lists.prepare()
        self.linker.warm_up(self.linking.names.commonest(_WARM_NAMES), vocab)
        if lexicon is None:
            lexicon = Lexicon()
            types = lexicon.number_texts(self.featuriser.known_words.found_in(vocab)[:_WARM_WORDS])
            if self.featuriser.conventions.robust:
                lexicon.uncased(types)
        if len(lexicon) > CACHED_TYPES:
            return
        no_text = self.featuriser.for_tagging([], lexicon)
        BatchFeatures(self.featuriser, no_text).segment_features(Spans.units(no_text.positions))
        pruner_scores = self.pruner_scores if self.structure.prune else None
        for compute in (text_of_word, SIZE, self.word_scores, pruner_scores, self.resources.may_hold_name):
            if compute:
                lexicon.column(compute)
        self._spare_lexicons[:] = [lexicon]

    def word_scores(self, words: Words) -> Array:
        """Score word types, as [words, roles, columns]."""
        return self._score_words(words, self.weights.words)

    def pruner_scores(self, words: Words) -> Array:
        """Score word types for the pruner, as [words, its offsets, tags]."""
        return self._score_words(words, self.weights.pruner)

    def _score_words(self, words: Words, layers: ForWords[Layer]) -> Array:
        return score_types(words.cached(self._word_matrices), ForWords(layers.anywhere.in_use, layers.inside.in_use))

    def _word_matrices(self, words: Words) -> ForWords[Triplets]:
        features, tables = self.featuriser.word_features(words), self.weights.tables.words
        return ForWords(features.anywhere.matrix(tables.anywhere), features.inside.matrix(tables.inside))

    @cached_property
    def transitions(self) -> Array:
        """The transition scores of the lattice."""
        layer = self.weights.transition
        weights = layer.values[layer.table.find(self.structure.states.keys)]
        return self.structure.transition_matrix(weights) / self.calibration.temperature

    # Saving

    def save(self) -> dict[str, Any]:
        return {
            "featuriser": self.featuriser.save(),
            "weights": self.weights.save(),
            "head": self.head and self.head.save(),
            "calibration": self.calibration._asdict(),
            "prior": self.prior.save(),
            "linking": self.linking.save(),
            "replaceable_labels": self.replaceable_labels,
            "history": self.history._asdict(),
        }

    @classmethod
    def load(cls, state: dict[str, Any], configured: ModelConfig, *, max_length: int | None) -> Self:
        """Rebuild a saved model. `max_length` is the setting, which overrules what training found."""
        featuriser = Featuriser.load(state["featuriser"], configured, max_length=max_length)
        blends = {name: Blend(*state["calibration"][name]) for name in ("blend", "fallback_blend")}
        return cls(
            featuriser=featuriser,
            weights=featuriser.widened(Weights.load(state["weights"])),
            head=state["head"] and Head.load(state["head"], featuriser.own_sources),
            calibration=Calibration(**state["calibration"] | blends),
            prior=Prior.load(state["prior"]),
            linking=TrainedLinking.load(state["linking"]),
            replaceable_labels=tuple(state["replaceable_labels"]),
            history=History(**state["history"]),
        )


class Scorer:
    """Scores spans: segment features . weights + the sum over a span's words of score(word type, role, column).

    Word types are scored once and cached in the batch's lexicon, so the words in and around a span cost a few gathers.
    """

    def __init__(self, model: Model, batch: Batch) -> None:
        self.model, self.batch = model, batch
        self._head_logits = model.head.logits(batch) if model.head else None
        self.features = BatchFeatures(model.featuriser, batch, self._pruner_logs() if model.structure.prune else None)

    def _pruner_logs(self) -> Array:
        logs = pruning.classify(self.batch, self.batch.lexicon.column(self.model.pruner_scores))
        if self._head_logits:
            logs = np.maximum(logs, self._head_logits.for_pruning(self.batch))
        return pruning.sharpened(logs, self.model.weights.prune_scale)

    def overlong_bonus(self, spans: Spans) -> Array:
        """Return what listed names gain that are longer than any in training, as [spans, columns].

        Training has no such span to learn from, but so many words seldom match by chance.
        """
        structure, overlong = self.model.structure, self.features.overlong
        bonus = np.zeros((len(spans), len(structure.states.column_labels)), np.float32)
        rows = spans.find(overlong.spans)
        entities = overlong.take(rows >= 0)
        bonus[rows[rows >= 0], structure.pieces(entities).columns] = _OVERLONG_BONUS * entities.spans.sizes
        return bonus

    def head_scores(self, spans: Spans) -> Array | None:
        """Return the head's share of the scores, as [spans, columns]; None without a head."""
        if not self._head_logits:
            return None
        structure, blend = self.model.structure, np.array(self.model.calibration.blend, np.float32)
        evidence = self._head_logits.evidence(
            spans, structure.states.column_labels, whole_entities=structure.whole_entities
        )
        return np.add.reduce(blend[:, None, None] * evidence)

    def column_scores(self, spans: Spans) -> Array:
        """Return the scores before the temperature, as [spans, columns]."""
        segment, features = self.model.weights.segment, self.features
        word_scores = self.batch.lexicon.column(self.model.word_scores)
        word_scores = word_scores.reshape(-1, word_scores.shape[2])  # [types * roles, columns]
        if not len(spans):
            return word_scores[:0].copy()
        scores = []
        for piece in in_pieces(spans):
            own = features.segment_features(piece).matrix(segment.table) @ segment.in_use[:, 0]
            if (of_head := self.head_scores(piece)) is not None:
                own += of_head
            scores.append(features.role_matrix(piece) @ word_scores + own)
        all_scores = np.concatenate(scores) if len(scores) > 1 else scores[0]
        return all_scores + self.overlong_bonus(spans) if len(features.overlong.spans) else all_scores

    def scores(self, spans: Spans) -> Array:
        """Return the scores for the lattice, as [spans, states]."""
        return self.model.structure.state_scores(spans, self.column_scores(spans)) / self.model.calibration.temperature
