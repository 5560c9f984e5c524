"""The head: a linear classifier of words, on the rows of the dense sources.

Two softmaxes read each word's rows: one gives its label or "outside", and the other its place in an entity. They are
trained apart from the other weights, which would otherwise fit the training text first and leave them nothing to learn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, distinct, log_softmax
from ..numeric.hashing import join
from ..text.batch import Batch
from ..text.spans import BEGIN, CONTINUE, END, TAG_COUNT, UNIT, Spans
from .blending import Blend
from .sources import ANNOTATION_SOURCES, DenseSource, DocWords, words_by_doc

_BIAS_VALUE = 10.0  # a large value frees the biases from the prior
_SAVED_ARRAYS = ("mean", "scale", "weights", "curvature")
_NEW_LABEL_LOGIT = -6.0
_POOLED_LABEL, _POOLED_ODDS = 0.7, 0.4  # how far a word moves towards its other mentions; worth 1 F1 on news


class HeadLogits(NamedTuple):
    """What a head says about each position of a batch."""

    logits: Array  # [positions, the BILOU tags, and then outside and each label]

    def for_pruning(self, batch: Batch) -> Array:
        """Return the log probabilities of the tags, as [tags, words]."""
        return log_softmax(self.logits[batch.positions, :TAG_COUNT])

    def evidence(self, spans: Spans, column_labels: Array, *, whole_entities: bool) -> Array:
        """Return each kind of evidence that a Blend weighs, as [kinds, spans, columns]."""
        owners, positions = spans.inside
        firsts = owners.searchsorted(np.arange(len(spans)))
        evidence = np.zeros((len(Blend._fields), len(spans), len(column_labels)), np.float32)
        if not len(spans):
            return evidence
        totals = np.add.reduceat(self.logits[positions, TAG_COUNT:], firsts)
        evidence[0] = totals[:, column_labels + 1] - totals[:, :1]
        if whole_entities:
            is_first, is_last = positions == spans.starts[owners], positions == spans.ends[owners] - 1
            places = np.where(is_first, np.where(is_last, UNIT, BEGIN), np.where(is_last, END, CONTINUE))
            logs = log_softmax(self.logits[positions, BEGIN:TAG_COUNT])[places - BEGIN, np.arange(len(places))]
            evidence[1, :, 1:] = np.add.reduceat(logs, firsts)[:, None]
        evidence[2, :, 1:], evidence[3, :, 1:] = 1, spans.sizes[:, None]
        return evidence


@dataclass(frozen=True, kw_only=True)
class Head:
    """A trained head. It is immutable, so a failed update leaves the earlier one whole."""

    sources: tuple[DenseSource, ...]  # their rows, side by side, are a word's input
    mean: Array  # of the inputs in training
    scale: Array  # about 1 / their deviation
    weights: Array  # [(input + bias), logits]; and as many rows again for hidden case, if a source sees case
    curvature: Array  # per logit: of the loss on the text so far, which slows later learning
    fallback: "Head | None" = None  # for Docs that lack the annotation that this one reads; it keeps an encoder's gain

    @property
    def name(self) -> str:
        """The names of its sources, for explanations."""
        *others, last = (source.name for source in self.sources)
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def sees_case(self) -> bool:
        return len(self.weights) > len(self.mean) + 1

    def to_design_matrix(self, inputs: Array) -> Array:
        """Standardise [words, inputs + 1] in place, and put the bias in the last column."""
        inputs[:, :-1] -= self.mean
        inputs[:, :-1] *= self.scale
        inputs[:, -1] = _BIAS_VALUE
        return inputs

    @cached_property
    def _for_raw_inputs(self) -> tuple[Array, Array]:
        """The weights [input, kinds of case * logits] and the biases. In float64, no result depends on the batch."""
        by_case = self.weights.astype(np.float64).reshape(-1, len(self.mean) + 1, self.weights.shape[1])
        weights = np.hstack(list(by_case[:, :-1])) * self.scale[:, None]
        return weights, _BIAS_VALUE * by_case[:, -1].ravel() - self.mean @ weights

    def logits(self, batch: Batch) -> HeadLogits:
        (weights, biases), count = self._for_raw_inputs, self.weights.shape[1]
        by_case = biases[None].repeat(len(batch.positions), axis=0)
        for words, columns, inputs in blocks_of_inputs(self.sources, words_by_doc(batch)):
            by_case[words] += inputs @ weights[columns]
        is_hidden = batch.case_is_hidden[batch.positions, None]
        of_words = np.where(is_hidden, by_case[:, -count:], by_case[:, :count]).astype(np.float32)
        mentions = join(batch.lower, batch.doc_at)[batch.positions]
        of_words[:, TAG_COUNT:] = pooled(of_words[:, TAG_COUNT:], distinct(mentions).searchsorted(mentions))
        logits = np.zeros((batch.size, count), np.float32)
        logits[batch.positions] = of_words
        return HeadLogits(logits)

    def untrained(self) -> Self:
        """Return a head with the same inputs, and with neither weights nor a fallback."""
        return replace(
            self, weights=np.zeros_like(self.weights), curvature=np.zeros_like(self.curvature), fallback=None
        )

    def with_labels(self, count: int) -> Self:
        """Return a head with `count` labels. A new one starts as far less likely than outside, for every word."""
        added = TAG_COUNT + 1 + count - self.weights.shape[1]
        column = self.weights[:, TAG_COUNT].copy()
        column[len(self.mean) :: len(self.mean) + 1] += _NEW_LABEL_LOGIT / _BIAS_VALUE
        weights = np.column_stack([self.weights, *[column] * added])
        return replace(
            self,
            weights=weights,
            curvature=np.pad(self.curvature, (0, added)),
            fallback=self.fallback and self.fallback.with_labels(count),
        )

    def save(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _SAVED_ARRAYS}
        sources = [source.describe() for source in self.sources]
        return arrays | {"sources": sources, "fallback": self.fallback and self.fallback.save()}

    @classmethod
    def load(cls, state: dict[str, Any], own_sources: Sequence[DenseSource]) -> Self:
        """Rebuild a saved head. `own_sources` are the vectors and the encoder, which the model saves elsewhere."""
        own = {source.kind: source for source in own_sources}
        described = ((settings.pop("kind"), settings) for settings in state["sources"])
        sources = tuple(own.get(kind) or ANNOTATION_SOURCES[kind](**settings) for kind, settings in described)
        fallback = state["fallback"] and cls.load(state["fallback"], own_sources)
        return cls(sources=sources, fallback=fallback, **{name: state[name] for name in _SAVED_ARRAYS})


def blocks_of_inputs(sources: Sequence[DenseSource], docs: Sequence[DocWords]) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the inputs as (words, columns, values) blocks, since a long Doc's would take too much memory."""
    first = 0
    for source in sources:
        yield from ((words, slice(first, first + source.width), rows) for words, rows in source.rows(docs))
        first += source.width


def pooled(logits: Array, alike: Array) -> Array:
    """Move each word's logits towards those of its other mentions in the Doc, where a name seldom changes its label.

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
