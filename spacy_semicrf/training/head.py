"""Trains the head, a logistic regression, by L-BFGS.

Its logits for the training text are out of fold, since pruning and blending must see what new text will get. Further
text is learned with a Gaussian prior around the earlier weights, whose precision is the curvature of the loss so
far (a Laplace approximation).
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np

from ..dense.base import DenseSource, DocWords
from ..model.head import Head, HeadLogits, blocks_of_inputs
from ..model.model import Model
from ..model.pruning import CLASSES, OUTSIDE, classes_of, log_softmax
from ..numeric.arrays import Array, expand, offsets_of
from ..text.batch import Batch
from ..text.spans import Constraints
from .folds import FOLDS, HEAD_STRETCHES, folds_of

_L2 = 0.06  # for each number in an input
_ITERATIONS = 40
_MOST_WORDS = 250_000  # whose inputs are held at once
_MOST_FLOAT32 = 50_000_000  # more inputs are held as float16, which is slower
_WORDS_AT_ONCE = 512  # so that their design matrix stays in the processor's cache
_SOFTMAXES = (slice(0, CLASSES), slice(CLASSES, None))  # among the logits


class _Words(NamedTuple):
    design: Array  # [words, inputs + bias], standardised
    allowed: Array  # [words, logits]: the classes that agree with the annotation
    case_is_hidden: Array

    def pieces(self, *ranges: range) -> Iterator["_Words"]:
        for words in ranges:
            for first in words[::_WORDS_AT_ONCE]:
                rows = slice(first, min(first + _WORDS_AT_ONCE, words.stop))
                design = self.design[rows].astype(np.float32, copy=False)
                yield _Words(design, self.allowed[rows], self.case_is_hidden[rows])

    def logits(self, weights: Array) -> Array:
        """`weights` is laid out as the head's."""
        by_case = self.design @ weights.reshape(-1, self.design.shape[1], weights.shape[1])
        return np.where(self.case_is_hidden[:, None], by_case[-1], by_case[0])

    def gradient(self, d_logits: Array, *, sees_case: bool) -> Array:
        if not sees_case:
            return self.design.T @ d_logits
        d_hidden = d_logits * self.case_is_hidden[:, None]
        return np.vstack([self.design.T @ (d_logits - d_hidden), self.design.T @ d_hidden])


def _logits(head: Head, words: _Words, rows: range) -> Array:
    return np.concatenate([head.weights[:0], *(piece.logits(head.weights) for piece in words.pieces(rows))])


def train_head(
    model: Model, earlier: Head | Sequence[DenseSource], batch: Batch, docs: list[DocWords], gold: Constraints
) -> tuple[Head, HeadLogits]:
    """A head that has learned from a batch, and logits for each word from one that had not.

    `earlier` is the head to go on from, or the sources of a first one. A copy that gives the sources just what its
    original does is not learned from again, and takes the logits of that.
    """
    head, sources = (earlier, earlier.sources) if isinstance(earlier, Head) else (None, tuple(earlier))
    sees_case = model.conventions.robust and any(source.sees_case for source in sources)
    sees_typos = any(source.sees_typos for source in sources)
    for source in sources:
        source.expect_repeats()
    sizes = np.array([len(doc.texts) for doc in docs], np.int64)
    originals = _first_equals([id(doc) for doc in batch.docs])
    keys = zip([id(each.doc) for each in docs] if sees_typos else originals.tolist(), docs, strict=True)
    alike = _first_equals([(key, sees_case and each.case_is_hidden.tobytes()) for key, each in keys])

    def positions_of(numbers: Array) -> Array:
        return batch.positions[expand(offsets_of(sizes)[numbers], sizes[numbers])[1]]

    allowed = _allowed(gold, len(model.labels))
    logits = np.zeros(allowed.shape, np.float32)
    for numbers in _shards(np.unique(alike), sizes):
        order = positions_of(originals[numbers]).argsort(kind="stable")  # a word beside its copy, and so in one fold
        folds = folds_of(len(order), stretches=HEAD_STRETCHES)
        order = order[np.concatenate(folds)]
        positions = positions_of(numbers)[order]
        inputs = _inputs(sources, [docs[i] for i in numbers], rows=order.argsort())
        is_first, head = head is None, head or _blank_head(sources, inputs, allowed.shape[1], sees_case=sees_case)
        words = _Words(head.to_design_matrix(inputs), allowed[positions], batch.case_is_hidden[positions])
        if is_first:
            head, logits[positions] = _cross_fitted(head, words, fold_sizes=list(map(len, folds)))
        else:
            logits[positions] = _logits(head, words, range(len(positions)))
            head = _fitted(head, words, frozen_labels=model.frozen_labels)
    assert head  # a corpus with entities has words
    logits[batch.positions] = logits[positions_of(alike)]
    return head, HeadLogits(logits)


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


def _shards(docs: Array, sizes: Array) -> list[Array]:
    """The Docs that have words, interleaved so that each shard is like the whole."""
    docs = docs[sizes[docs] > 0]
    count = min(-(-sizes[docs].sum() // _MOST_WORDS), len(docs))
    return [docs[i::count] for i in range(count)]


def _inputs(sources: Sequence[DenseSource], docs: list[DocWords], *, rows: Array) -> Array:
    """[words, the sources' widths + a spare column]. `rows` says where each word's goes."""
    width = sum(source.width for source in sources) + 1
    inputs = np.zeros((len(rows), width), np.float32 if len(rows) * width <= _MOST_FLOAT32 else np.float16)
    for words, columns, values in blocks_of_inputs(sources, docs):
        inputs[rows[words], columns] = values
    return inputs


def _blank_head(sources: tuple[DenseSource, ...], inputs: Array, logit_count: int, *, sees_case: bool) -> Head:
    sample = inputs[:: len(inputs) // 5000 + 1, :-1].astype(np.float32)
    deviations = np.split(sample.std(axis=0) + 1e-3, np.cumsum([source.width for source in sources[:-1]], dtype=int))
    return Head(
        sources=sources,
        mean=sample.mean(axis=0),
        scale=np.concatenate([source.scales(each) for source, each in zip(sources, deviations, strict=True)]),
        weights=np.zeros(((1 + sees_case) * inputs.shape[1], logit_count), np.float32),
        curvature=np.zeros(logit_count),
    )


def _cross_fitted(blank: Head, words: _Words, *, fold_sizes: list[int]) -> tuple[Head, Array]:
    """A first head, and the logits of each fold of the words from one that learned from the others."""
    logits, total = np.zeros(words.allowed.shape, np.float32), np.zeros_like(blank.weights)
    for held_out in starmap(range, pairwise([0, *accumulate(fold_sizes)])):
        head = _fitted(blank, words, skipped=held_out)
        logits[held_out.start : held_out.stop] = _logits(head, words, held_out)
        total += head.weights
    return _fitted(blank, words, start=total / FOLDS), logits


def softmax_loss(logits: Array, allowed: Array) -> tuple[float, Array, Array]:
    """-log(the probability of the allowed classes) summed over both softmaxes, its gradient, and the probabilities."""
    loss, probabilities, wanted = 0.0, np.empty_like(logits), np.empty_like(logits)
    for part in _SOFTMAXES:
        logs = log_softmax(logits[:, part])
        allowed_logs = np.where(allowed[:, part].T, logs, -np.inf)
        given_allowed = log_softmax(allowed_logs.T)
        probabilities[:, part], wanted[:, part] = np.exp(logs).T, np.exp(given_allowed).T
        # For any allowed class, log P(allowed) = log P(class) - log P(class | allowed).
        loss -= float((allowed_logs.max(axis=0) - given_allowed.max(axis=0)).sum(dtype=np.float64))
    return loss, probabilities - wanted, probabilities


def _fitted(
    head: Head, words: _Words, *, skipped: range = range(0), start: Array | None = None, frozen_labels: int = 0
) -> Head:
    """Minimise the loss + sum over logits of (l2 + curvature) / 2 * |weights - the head's weights| ** 2.

    The frozen labels, and "outside" with them, keep their weights.
    """
    from scipy.optimize import minimize

    precision = _L2 * len(head.mean) + head.curvature
    is_trainable = np.ones(len(precision), bool)
    is_trainable[CLASSES : CLASSES + 1 + frozen_labels] = not frozen_labels
    curvature = np.zeros(len(precision))

    def evaluate(vector: Array) -> tuple[float, Array]:
        change = vector.reshape(head.weights.shape)
        weights = (head.weights + change).astype(np.float32)
        loss, gradient = float((precision * change**2).sum() / 2), precision * change
        curvature[:] = 0
        for piece in words.pieces(range(skipped.start), range(skipped.stop, len(words.design))):
            piece_loss, d_logits, probabilities = softmax_loss(piece.logits(weights), piece.allowed)
            loss, gradient = loss + piece_loss, gradient + piece.gradient(d_logits, sees_case=head.sees_case)
            curvature[:] += ~piece.allowed.all(axis=1) @ (probabilities * (1 - probabilities))
        return loss, (gradient * is_trainable).ravel()

    first = np.zeros(head.weights.size) if start is None else (start - head.weights).ravel().astype(np.float64)
    result = minimize(evaluate, first, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS, "ftol": 1e-4})
    weights = head.weights + result.x.reshape(head.weights.shape).astype(np.float32)
    return replace(head, weights=weights, curvature=head.curvature + curvature)
