"""What the encoder's states say about words and spans.

Two softmaxes read each word's state: one gives its label or "outside", and the other its place in an entity. They are
trained apart from the other weights, which would otherwise fit the training text first and leave them nothing to learn.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ..encoder.encoder import Encoder
from ..numeric.arrays import Array, where
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import Spans
from .pruning import BEGIN, CLASSES, CONTINUE, END, UNIT, log_softmax
from .structures.base import Structure

_BIAS_VALUE = 10.0  # a large value frees the biases from the prior
_ARRAYS = ("mean", "scale", "weights", "certainty")
_NEW_LABEL_LOGIT = -6.0
_POOLED_LABEL, _POOLED_ODDS = 0.7, 0.4  # how far a word moves towards its other mentions in the Doc


class Blend(NamedTuple):
    """What each kind of evidence counts in a span's score, beside the other features."""

    label: float = 1.0  # the sum of its words' log-odds of that label against outside
    places: float = 0.5  # the log probability that its words have their places, if they are in an entity at all
    entity: float = 0.0  # being an entity
    word: float = 0.0  # each of its words


class Opinion(NamedTuple):
    """Per position of a batch."""

    logits: Array  # [positions, the classes of pruning, and then outside and each label]

    def for_pruning(self, batch: Batch) -> Array:
        """As `pruning.classify` gives it."""
        return log_softmax(self.logits[batch.positions, :CLASSES])

    def evidence(self, spans: Spans, structure: Structure) -> Array:
        """[the kinds of a Blend, spans, columns]."""
        owners, positions = spans.inside
        firsts = owners.searchsorted(np.arange(len(spans)))
        column_labels = structure.states.column_labels
        evidence = np.zeros((len(Blend._fields), len(spans), len(column_labels)), np.float32)
        if not len(spans):
            return evidence
        totals = np.add.reduceat(self.logits[positions, CLASSES:], firsts)
        evidence[0] = totals[:, column_labels + 1] - totals[:, :1]
        if structure.whole_entities:
            is_first, is_last = positions == spans.starts[owners], positions == spans.ends[owners] - 1
            places = np.where(is_first, np.where(is_last, UNIT, BEGIN), np.where(is_last, END, CONTINUE))
            logs = log_softmax(self.logits[positions, BEGIN:CLASSES])[places - BEGIN, np.arange(len(places))]
            evidence[1, :, 1:] = np.add.reduceat(logs, firsts)[:, None]
        evidence[2, :, 1:], evidence[3, :, 1:] = 1, spans.sizes[:, None]
        return evidence


@dataclass(frozen=True, kw_only=True)
class Head:
    """It never changes in place, so a failed update leaves the earlier one whole."""

    encoder: Encoder
    mean: Array  # of the states in training
    scale: Array  # 1 / their deviation
    weights: Array  # [readings * (state + 1), logits]; if the encoder sees case, text without it has a second reading
    certainty: Array  # per logit: the curvature that the text so far has given the loss, which slows later learning
    blend: Blend = Blend()

    def inputs(self, states: Array, *, case_is_hidden: Array) -> Array:
        """[words, rows of the weights]. With two readings, a word fills the one for its case and leaves the other 0."""
        inputs = np.empty((len(states), len(self.mean) + 1), np.float32)
        inputs[:, :-1], inputs[:, -1] = states, _BIAS_VALUE
        inputs[:, :-1] -= self.mean
        inputs[:, :-1] *= self.scale
        if len(self.weights) == inputs.shape[1]:
            return inputs
        return np.hstack([inputs * ~case_is_hidden[:, None], inputs * case_is_hidden[:, None]])

    def opinion(self, batch: Batch) -> Opinion:
        logits = np.zeros((batch.size, self.weights.shape[1]), np.float32)
        for words, states in self.encoder.encode(texts_of(batch, self.encoder)):
            positions = batch.positions[words]
            logits[positions] = self.inputs(states, case_is_hidden=batch.case_is_hidden[positions]) @ self.weights
        positions = batch.positions
        _, alike = np.unique(join(batch.lower[positions], batch.doc_at[positions]), return_inverse=True)
        logits[positions, CLASSES:] = pooled(logits[positions, CLASSES:], alike)
        return Opinion(logits)

    def untaught(self) -> Self:
        return replace(self, weights=np.zeros_like(self.weights), certainty=np.zeros_like(self.certainty))

    def with_labels(self, count: int) -> Self:
        """A new label starts as far less likely than outside, for every word alike."""
        added = CLASSES + 1 + count - self.weights.shape[1]
        column = self.weights[:, CLASSES].copy()
        column[len(self.mean) :: len(self.mean) + 1] += _NEW_LABEL_LOGIT / _BIAS_VALUE
        weights = np.column_stack([self.weights, *[column] * added])
        return replace(self, weights=weights, certainty=np.pad(self.certainty, (0, added)))

    def save(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ARRAYS} | {"blend": list(self.blend)}

    @classmethod
    def load(cls, state: dict[str, Any], encoder: Encoder) -> Self:
        return cls(encoder=encoder, blend=Blend(*state["blend"]), **{name: state[name] for name in _ARRAYS})


def pooled(logits: Array, alike: Array) -> Array:
    """A name seldom changes its label within a Doc.

    `logits` is [words, outside and each label]. Mentions of one word in one Doc have the same number in `alike`.
    """
    outside, of_labels = logits[:, 0].astype(np.float64), logits[:, 1:].astype(np.float64)
    in_entity = np.logaddexp.reduce(of_labels, axis=1)
    odds, shares = in_entity - outside, np.exp(of_labels.T - in_entity)  # in logs; [labels, words]
    weights = np.exp(-np.logaddexp(0, -odds)) + 1e-6  # a mention that is no entity has no say in the label
    mean_shares = np.array([np.bincount(alike, weights * row) for row in shares]) / np.bincount(alike, weights)
    mean_odds = np.bincount(alike, odds) / np.bincount(alike)
    shares += _POOLED_LABEL * (mean_shares[:, alike] - shares)
    odds += _POOLED_ODDS * (mean_odds[alike] - odds)
    return np.column_stack([outside, (outside + odds + np.log(shares + 1e-30)).T])


def texts_of(batch: Batch, encoder: Encoder) -> list[list[str]]:
    """The words of each Doc, as they were written; but in lower case where their case tells nothing."""
    words = [batch.lexicon.texts[word] for word in batch.written_types[batch.positions].tolist()]
    for i in where(batch.case_is_hidden[batch.positions]).tolist() if encoder.sees_case else ():
        words[i] = words[i].lower()
    return [words[start:end] for start, end in pairwise(batch.tokens.searchsorted(batch.doc_offsets).tolist())]
