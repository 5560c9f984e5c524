"""Trains the encoder's head."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..encoder.encoder import Encoder
from ..model.head import Head, Opinion, texts_of
from ..model.model import Model
from ..model.pruning import CLASSES, OUTSIDE, classes_of
from ..numeric.arrays import Array, expand, offsets_of
from ..text.batch import Batch
from ..text.spans import Constraints

_L2 = 0.06  # for each number in a state
_FOLDS = 4
_ITERATIONS = 40
_MOST_WORDS = 250_000  # whose states are held at once
_WORDS_AT_ONCE = 256  # as inputs, which then stay in the processor's cache
_SOFTMAXES = (slice(0, CLASSES), slice(CLASSES, None))  # among the logits


class _Words(NamedTuple):
    states: Array
    allowed: Array  # [words, logits]: the classes that agree with the annotation
    case_is_hidden: Array

    def inputs(self, head: Head, *stretches: range) -> Iterator[tuple[Array, Array]]:
        """Those of a few words at a time, with their allowed classes."""
        for stretch in stretches:
            for first in stretch[::_WORDS_AT_ONCE]:
                rows = slice(first, min(first + _WORDS_AT_ONCE, stretch.stop))
                yield head.inputs(self.states[rows], case_is_hidden=self.case_is_hidden[rows]), self.allowed[rows]

    def logits(self, head: Head, stretch: range) -> Array:
        return np.concatenate([head.weights[:0], *(inputs @ head.weights for inputs, _ in self.inputs(head, stretch))])


def teach_head(model: Model, encoder: Encoder, batch: Batch, gold: Constraints) -> Opinion:
    """Let the model's head learn from a batch. Return what it says of each word without having learned from that.

    The encoder is not shown the typos in copies. So a copy is a text of its own only if its case is hidden and the
    encoder sees case; any other takes the opinion of its original.
    """
    encoder.remember_more()
    texts = texts_of(batch, encoder)
    sizes = np.array([len(words) for words in texts], np.int64)
    originals = _first_equals([id(doc) for doc in batch.docs])
    alike = _first_equals(list(zip(originals.tolist(), map(tuple, texts), strict=True)))

    def positions_of(docs: Array) -> Array:
        return batch.positions[expand(offsets_of(sizes)[docs], sizes[docs])[1]]

    readings = 2 if encoder.sees_case and model.conventions.robust else 1
    allowed = _allowed(gold, len(model.labels))
    logits = np.zeros(allowed.shape, np.float32)
    for docs in _parts(np.unique(alike), sizes):
        order = positions_of(originals[docs]).argsort(kind="stable")  # a word beside its copy, and so in one fold
        positions = positions_of(docs)[order]
        states = _states(encoder, [texts[i] for i in docs], rows=order.argsort())
        words = _Words(states, allowed[positions], batch.case_is_hidden[positions])
        if model.head is None:
            model.head, logits[positions] = _cross_fitted(encoder, words, readings=readings)
        else:
            logits[positions] = words.logits(model.head, range(len(positions)))
            model.head = _fitted(model.head, words, settled=model.settled_labels)
    logits[batch.positions] = logits[positions_of(alike)]
    return Opinion(logits)


def _first_equals(keys: Sequence[Hashable]) -> Array:
    """For each key, the place of the first that equals it."""
    firsts: dict[Hashable, int] = {}
    return np.array([firsts.setdefault(key, i) for i, key in enumerate(keys)], np.int64)


def _allowed(gold: Constraints, label_count: int) -> Array:
    size, (spans, labels) = len(gold.outside), gold.entities
    allowed = np.ones((size, CLASSES + 1 + label_count), bool)
    allowed[gold.outside, CLASSES + 1 :] = ~gold.outside_labels
    if gold.outside_labels.all():
        allowed[gold.outside, :CLASSES] = np.arange(CLASSES) == OUTSIDE
    owners, positions = spans.inside
    allowed[positions] = False
    allowed[positions, classes_of(gold.entities, size)[positions]] = True
    allowed[positions, CLASSES + 1 + labels[owners]] = True
    return allowed


def _parts(docs: Array, sizes: Array) -> list[Array]:
    """The Docs that have words, dealt out in turn so that each part is like the whole."""
    docs = docs[sizes[docs] > 0]
    count = min(-(-sizes[docs].sum() // _MOST_WORDS), len(docs))
    return [docs[i::count] for i in range(count)]


def _states(encoder: Encoder, texts: list[list[str]], *, rows: Array) -> Array:
    """`rows` says where each word's goes."""
    states = np.empty(0)
    for words, some in encoder.encode(texts):
        if not len(states):
            states = np.empty((len(rows), some.shape[1]), some.dtype)
        states[rows[words]] = some
    return states


def _cross_fitted(encoder: Encoder, words: _Words, *, readings: int) -> tuple[Head, Array]:
    """A first head, and the logits of each stretch of the words from one that learned from the others."""
    count, width = words.states.shape
    sample = words.states[:: count // 5000 + 1].astype(np.float32)
    blank = Head(
        encoder=encoder,
        mean=sample.mean(axis=0),
        scale=1 / (sample.std(axis=0) + 1e-3),
        weights=np.zeros((readings * (width + 1), words.allowed.shape[1]), np.float32),
        certainty=np.zeros(words.allowed.shape[1]),
    )
    logits, total = np.zeros(words.allowed.shape, np.float32), np.zeros_like(blank.weights)
    for fold in range(_FOLDS):
        held_out = range(count * fold // _FOLDS, count * (fold + 1) // _FOLDS)
        head = _fitted(blank, words, skipped=held_out)
        logits[held_out.start : held_out.stop] = words.logits(head, held_out)
        total += head.weights
    return _fitted(blank, words, start=total / _FOLDS), logits


def softmax_loss(logits: Array, allowed: Array) -> tuple[float, Array, Array]:
    """-log(the probability of the allowed classes) summed over both softmaxes, its gradient, and the probabilities."""
    loss, probabilities, wanted = 0.0, np.empty_like(logits), np.empty_like(logits)
    for part in _SOFTMAXES:
        for sign, scores, shares in (
            (1, logits[:, part], probabilities),
            (-1, np.where(allowed[:, part], logits[:, part], -np.inf), wanted),
        ):
            top = scores.max(axis=1, keepdims=True)
            powers = np.exp(scores - top)
            totals = powers.sum(axis=1, keepdims=True)
            shares[:, part] = powers / totals
            loss += sign * float((top + np.log(totals)).sum(dtype=np.float64))
    return loss, probabilities - wanted, probabilities


def _fitted(
    head: Head, words: _Words, *, skipped: range = range(0), start: Array | None = None, settled: int = 0
) -> Head:
    """Minimise the loss + sum over logits of (l2 + certainty) / 2 * |weights - the head's weights| ** 2.

    The first `settled` labels, and "outside" with them, keep their weights.
    """
    from scipy.optimize import minimize

    precision = _L2 * len(head.mean) + head.certainty
    is_movable = np.ones(len(precision), bool)
    is_movable[CLASSES : CLASSES + 1 + settled] = not settled
    curvature = np.zeros(len(precision))

    def evaluate(vector: Array) -> tuple[float, Array]:
        change = vector.reshape(head.weights.shape)
        weights = (head.weights + change).astype(np.float32)
        loss, gradient = float((precision * change**2).sum() / 2), precision * change
        curvature[:] = 0
        for inputs, allowed in words.inputs(head, range(skipped.start), range(skipped.stop, len(words.states))):
            piece_loss, d_logits, probabilities = softmax_loss(inputs @ weights, allowed)
            loss, gradient = loss + piece_loss, gradient + inputs.T @ d_logits
            curvature[:] += (probabilities * (1 - probabilities))[~allowed.all(axis=1)].sum(axis=0)
        return loss, (gradient * is_movable).ravel()

    first = np.zeros(head.weights.size) if start is None else (start - head.weights).ravel().astype(np.float64)
    result = minimize(evaluate, first, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS, "ftol": 1e-4})
    weights = head.weights + result.x.reshape(head.weights.shape).astype(np.float32)
    return replace(head, weights=weights, certainty=head.certainty + curvature)
