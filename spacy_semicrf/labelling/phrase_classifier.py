"""A logistic regression over distinct phrases: the words around each, its letters, its shape and its vector."""

from collections.abc import Sequence

import numpy as np

from ..dense.sources import StaticVectors
from ..dense.vectors import VectorTable
from ..model.model import Model
from ..numeric.arrays import Array, expand, log_softmax, offsets_of
from ..numeric.hashing import LETTER_BASE, RangeKeys, code_points
from ..numeric.sparse import Sparse, coo, csr, side_by_side
from .phrases import Counts, Phrase

_NGRAM = 4
_VARIANCE = 3.0  # of the Gaussian prior on the weights
_CONTEXT_LENGTH, _BIAS = 4.0, 3.0  # features with larger values get freer weights; other blocks have about the length 1


class PhraseClassifier:
    def __init__(self, phrases: Sequence[Phrase], model: Model) -> None:
        """Featurise some phrases, with the pipeline's vectors if the model has those."""
        spaces = (source.space for source in model.featuriser.own_sources if isinstance(source, StaticVectors))
        self._sparse = side_by_side([_CONTEXT_LENGTH * _contexts(phrases), _ngrams(phrases)])
        self._dense = np.column_stack([*_shapes(phrases), *(_mean_vectors(phrases, space) for space in spaces)])

    def logits(self, classes: Array, weights: Array, class_count: int) -> Array:
        """Learn from the phrases that have a weight, and return [phrases, classes] for all. Class 0 has the logit 0."""
        from scipy.optimize import minimize

        rows = weights.nonzero()[0]
        sparse = self._sparse[:, np.unique(self._sparse[rows].indices)]
        objective = ClassifierObjective(
            sparse[rows], self._dense[rows], np.eye(class_count)[classes[rows]], weights[rows]
        )
        start = np.zeros((sparse.shape[1] + self._dense.shape[1]) * (class_count - 1))
        fitted = minimize(objective.loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-4}).x
        return _logits(fitted, sparse, self._dense)


class ClassifierObjective:
    """The weighted negative log-likelihood of one-hot targets, plus a Gaussian prior."""

    def __init__(self, sparse: Sparse, dense: Array, targets: Array, weights: Array) -> None:
        self._sparse, self._dense, self._targets, self._weights = sparse, dense, targets, weights

    def loss(self, parameters: Array) -> tuple[float, Array]:
        logs = log_softmax(_logits(parameters, self._sparse, self._dense)).T
        errors = (self._weights[:, None] * (np.exp(logs) - self._targets))[:, 1:]
        gradient = np.concatenate([self._sparse.T @ errors, self._dense.T @ errors]).ravel()
        loss = -self._weights @ (logs * self._targets).sum(axis=1) + parameters @ parameters / (2 * _VARIANCE)
        return float(loss), gradient + parameters / _VARIANCE


def _logits(parameters: Array, sparse: Sparse, dense: Array) -> Array:
    of_sparse, of_dense = np.split(parameters.reshape(sparse.shape[1] + dense.shape[1], -1), [sparse.shape[1]])
    return np.column_stack([np.zeros(len(dense)), sparse @ of_sparse + dense @ of_dense])


def _contexts(phrases: Sequence[Phrase]) -> Sparse:
    keys = np.frombuffer(b"".join(each.contexts for each in phrases), np.int64)
    return _unit_rows(np.arange(len(phrases)).repeat([len(each.contexts) // keys.itemsize for each in phrases]), keys)


def _ngrams(phrases: Sequence[Phrase]) -> Sparse:
    texts = [f"<{' '.join(each.words)}>".ljust(_NGRAM) for each in phrases]
    sizes = np.array(list(map(len, texts)))
    owners, starts = expand(offsets_of(sizes)[:-1], sizes - _NGRAM + 1)
    return _unit_rows(owners, RangeKeys(code_points("".join(texts)), LETTER_BASE)(starts, starts + _NGRAM))


def _unit_rows(owners: Array, keys: Array) -> Sparse:
    """Return the square root of each key's share among those of its owner. Every owner has some."""
    distinct_keys, columns = np.unique(keys, return_inverse=True)
    return coo(1 / np.bincount(owners)[owners], owners, columns, (owners[-1] + 1, len(distinct_keys))).tocsr().sqrt()


def _shapes(phrases: Sequence[Phrase]) -> list[Array]:
    """Return each phrase's frequency, length, case and overlaps, and how often its words occur only together."""
    counts = Counts.of(phrases)
    alone = {each.words[0]: total for each, total in zip(phrases, counts.total, strict=True) if len(each.words) == 1}
    rarer_edge = np.array([min(alone.get(each.words[0], 1), alone.get(each.words[-1], 1)) for each in phrases])
    sizes, letters = np.array([(len(each.words), len(each.usual_form)) for each in phrases]).T
    cohesion = np.minimum(counts.total / rarer_edge, 1) * (sizes > 1)
    of_length = [np.log(letters + 2) / 2, sizes == 1, sizes == 2, sizes == 3]
    shares = [each / counts.total for each in (counts.capitalised, counts.in_lower_case, counts.overlapping)]
    return [np.full(len(phrases), _BIAS), np.log(counts.total) / 3, cohesion, *of_length, *shares]


def _mean_vectors(phrases: Sequence[Phrase], space: VectorTable) -> Array:
    numbers: dict[str, int] = {}
    columns = np.array([numbers.setdefault(word, len(numbers)) for each in phrases for word in each.words])
    bounds = offsets_of(np.array([len(each.words) for each in phrases]))
    sums = csr(np.ones(len(columns), np.float32), columns, bounds, len(numbers)) @ space.vectors(list(numbers))
    return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1)
