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

from ..numeric.arrays import Array, expand, folds_of, log_softmax, offsets_of
from ..text.batch import Batch
from ..text.spans import OUTSIDE, TAG_COUNT, Constraints, bilou_tags
from .head import Head, HeadLogits, blocks_of_inputs
from .sources import DenseSource, DocWords

# Were one kind of text all in one fold, as when two files are joined, the head would seem to fail on it.
HEAD_STRETCHES = 8

_Start = Head | Sequence[DenseSource]  # the head to go on from, or the sources of a first one

_L2 = 0.06  # for each number in an input
_ITERATIONS = 40
_MOST_WORDS = 250_000  # whose inputs are held at once
_MOST_FLOAT32 = 50_000_000  # more inputs are held as float16, which is slower
_WORDS_AT_ONCE = 512  # so that their design matrix stays in the processor's cache
_SOFTMAXES = (slice(0, TAG_COUNT), slice(TAG_COUNT, None))  # among the logits


class _HeadExamples(NamedTuple):
    design: Array  # [words, inputs + bias], standardised
    allowed: Array  # [words, logits]: the classes that agree with the annotation
    case_is_hidden: Array

    def pieces(self, *ranges: range) -> Iterator["_HeadExamples"]:
        for words in ranges:
            for first in words[::_WORDS_AT_ONCE]:
                rows = slice(first, min(first + _WORDS_AT_ONCE, words.stop))
                design = self.design[rows].astype(np.float32, copy=False)
                yield _HeadExamples(design, self.allowed[rows], self.case_is_hidden[rows])

    def logits(self, weights: Array) -> Array:
        """Return the logits under weights that are laid out as the head's."""
        by_case = self.design @ weights.reshape(-1, self.design.shape[1], weights.shape[1])
        return np.where(self.case_is_hidden[:, None], by_case[-1], by_case[0])

    def gradient(self, d_logits: Array, *, sees_case: bool) -> Array:
        if not sees_case:
            return self.design.T @ d_logits
        d_hidden = d_logits * self.case_is_hidden[:, None]
        return np.vstack([self.design.T @ (d_logits - d_hidden), self.design.T @ d_hidden])


def _logits(head: Head, words: _HeadExamples, rows: range) -> Array:
    return np.concatenate([head.weights[:0], *(piece.logits(head.weights) for piece in words.pieces(rows))])


class HeadText(NamedTuple):
    """Labelled text, as a head learns from it."""

    batch: Batch
    docs: list[DocWords]  # for each Doc of the batch, with the annotation that the sources read
    gold: Constraints
    may_hide_case: bool  # the model ignores case where that tells nothing


class TrainedHead(NamedTuple):
    """A head, and the logits of its training words from heads that had not learned from them."""

    head: Head
    logits: HeadLogits
    fallback_logits: HeadLogits | None


def fit_head(sources: Sequence[DenseSource], text: HeadText) -> TrainedHead:
    """Train a first head, with a fallback if only some of the sources depend on earlier components."""
    own_sources = [source for source in sources if not source.reads_annotation]
    return _with_fallback(sources, own_sources if len(own_sources) < len(sources) else None, text)


def update_head(head: Head, text: HeadText) -> TrainedHead:
    """Return a head that has learned from further text, and so has its fallback."""
    return _with_fallback(head, head.fallback, text)


def _with_fallback(main: _Start, fallback: _Start | None, text: HeadText) -> TrainedHead:
    head, logits = _train(main, text)
    fallback_head, fallback_logits = _train(fallback, text) if fallback else (None, None)
    return TrainedHead(replace(head, fallback=fallback_head), logits, fallback_logits)


def _train(start: _Start, text: HeadText) -> tuple[Head, HeadLogits]:
    """Train one head. A copy that gives the sources just what its original does takes the logits of that."""
    batch, docs, gold, may_hide_case = text
    head, sources = (start, start.sources) if isinstance(start, Head) else (None, tuple(start))
    sees_case = may_hide_case and any(source.sees_case for source in sources)
    sees_typos = any(source.sees_typos for source in sources)
    for source in sources:
        source.expect_repeats()
    sizes = np.array([len(doc.texts) for doc in docs], np.int64)
    originals = _first_equals([id(doc) for doc in batch.docs])
    keys = zip([id(each.doc) for each in docs] if sees_typos else originals.tolist(), docs, strict=True)
    alike = _first_equals([(key, sees_case and each.case_is_hidden.tobytes()) for key, each in keys])

    def positions_of(numbers: Array) -> Array:
        return batch.positions[expand(offsets_of(sizes)[numbers], sizes[numbers])[1]]

    allowed = _allowed(gold)
    logits = np.zeros(allowed.shape, np.float32)
    for numbers in _shards(np.unique(alike), sizes):
        order = positions_of(originals[numbers]).argsort(kind="stable")  # a word beside its copy, and so in one fold
        folds = folds_of(len(order), stretches=HEAD_STRETCHES)
        order = order[np.concatenate(folds)]
        positions = positions_of(numbers)[order]
        inputs = _inputs(sources, [docs[i] for i in numbers], rows=order.argsort())
        is_first, head = head is None, head or _blank_head(sources, inputs, allowed.shape[1], sees_case=sees_case)
        words = _HeadExamples(head.to_design_matrix(inputs), allowed[positions], batch.case_is_hidden[positions])
        if is_first:
            head, logits[positions] = _cross_fitted(head, words, fold_sizes=list(map(len, folds)))
        else:
            logits[positions] = _logits(head, words, range(len(positions)))
            head = _fitted(head, words, frozen_labels=int((~gold.outside_labels).sum()))
    assert head  # the text has words
    logits[batch.positions] = logits[positions_of(alike)]
    return head, HeadLogits(logits)


def _first_equals(keys: Sequence[Hashable]) -> Array:
    """Return, for each key, the index of the first that equals it."""
    firsts: dict[Hashable, int] = {}
    return np.array([firsts.setdefault(key, i) for i, key in enumerate(keys)], np.int64)


def _allowed(gold: Constraints) -> Array:
    """Return the logits that agree with the annotation, as a mask of [positions, logits]."""
    size, (spans, labels) = len(gold.outside), gold.entities
    allowed = np.ones((size, TAG_COUNT + 1 + len(gold.outside_labels)), bool)
    allowed[gold.outside, TAG_COUNT + 1 :] = ~gold.outside_labels
    if gold.outside_labels.all():
        allowed[gold.outside, :TAG_COUNT] = np.arange(TAG_COUNT) == OUTSIDE
    owners, positions = spans.inside
    allowed[positions] = False
    allowed[positions, bilou_tags(gold.entities, size)[positions]] = True
    allowed[positions, TAG_COUNT + 1 + labels[owners]] = True
    return allowed


def _shards(docs: Array, sizes: Array) -> list[Array]:
    """Divide the Docs that have words into shards, interleaved so that each is like the whole."""
    docs = docs[sizes[docs] > 0]
    count = min(-(-sizes[docs].sum() // _MOST_WORDS), len(docs))
    return [docs[i::count] for i in range(count)]


def _inputs(sources: Sequence[DenseSource], docs: list[DocWords], *, rows: Array) -> Array:
    """Gather the inputs as [words, the sources' widths + a spare column]. `rows` says where each word goes."""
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


def _cross_fitted(blank: Head, words: _HeadExamples, *, fold_sizes: list[int]) -> tuple[Head, Array]:
    """Train a first head. Also return each fold's logits, from a head that learned from the other folds."""
    logits, total = np.zeros(words.allowed.shape, np.float32), np.zeros_like(blank.weights)
    for held_out in starmap(range, pairwise([0, *accumulate(fold_sizes)])):
        head = _fitted(blank, words, skipped=held_out)
        logits[held_out.start : held_out.stop] = _logits(head, words, held_out)
        total += head.weights
    return _fitted(blank, words, start=total / len(fold_sizes)), logits


def softmax_loss(logits: Array, allowed: Array) -> tuple[float, Array, Array]:
    """Return -log P(the allowed classes) summed over both softmaxes, its gradient, and the probabilities."""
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
    head: Head, words: _HeadExamples, *, skipped: range = range(0), start: Array | None = None, frozen_labels: int = 0
) -> Head:
    """Minimise the loss + sum over logits of (l2 + curvature) / 2 * |weights - the head's weights| ** 2.

    The frozen labels, and "outside" with them, keep their weights.
    """
    from scipy.optimize import minimize

    precision = _L2 * len(head.mean) + head.curvature
    is_trainable = np.ones(len(precision), bool)
    is_trainable[TAG_COUNT : TAG_COUNT + 1 + frozen_labels] = not frozen_labels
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
