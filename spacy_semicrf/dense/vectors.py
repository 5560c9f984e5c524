"""A table of word vectors, reduced and rounded to bytes so that it is small and its products are exact."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from spacy.attrs import LOWER, NAMES, NORM, PREFIX, SHAPE, SUFFIX
from spacy.lang.lex_attrs import LEX_ATTRS
from spacy.lang.norm_exceptions import BASE_NORMS
from spacy.strings import get_string_id
from spacy.vectors import Vectors
from spacy.vocab import Vocab

from ..numeric.arrays import Array, where
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Sparse, coo, csr
from ..text.words import Words
from .context_counts import OFFSETS, ContextCounts, vector_key

SCALE = 127
_FLORET_SETTINGS = ("minn", "maxn", "hash_count", "hash_seed", "bow", "eow")
_CONTEXT_SMOOTHING = 0.75  # a power of the contexts' counts, so that rare ones do not look so telling
_SAMPLED_VECTORS = 50_000  # for finding the principal axes
_CLUSTERING_ROUNDS = 8
_QUERIES_AT_ONCE = 256
_FORMS: dict[str, Any] = {NAMES[attr]: LEX_ATTRS[attr] for attr in (LOWER, NORM, SHAPE, PREFIX, SUFFIX)}
_RESPELLINGS = (str.lower, vector_key, str.capitalize)


class Neighbours(NamedTuple):
    """The nearest rows and their cosines, both [queries, k] and best first."""

    rows: Array
    cosines: Array


def rounded(vectors: Array) -> Array:
    """Scale rows to the length SCALE and round them. Their dot products are then exact, whatever the batch."""
    norms = np.sqrt((vectors.astype(np.float64) ** 2).sum(axis=1, keepdims=True))
    return np.rint(vectors * (SCALE / np.maximum(norms, 1e-12))).astype(np.int8)


def _keys(texts: list[str]) -> Array:
    return np.array([get_string_id(text) if _encodable(text) else 0 for text in texts], np.uint64).view(np.int64)


def _encodable(text: str) -> bool:
    return text.isascii() or not any("\ud800" <= character <= "\udfff" for character in text)


@dataclass
class VectorTable:
    table: Array  # int8 [rows, dimensions]
    keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # spaCy's string ids
    key_rows: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    floret: dict[str, Any] | None = None  # if set, the rows are buckets of subwords
    attribute: str = "ORTH"  # the form of a word that is looked up, as in spaCy's `Vectors.attr`
    # For NORM: the words whose norm is not their lower case, by their string ids, with the rows of their norms.
    exception_keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    exception_rows: Array = field(default_factory=lambda: np.zeros(0, np.int32))

    @classmethod
    def from_counts(cls, counts: ContextCounts, *, contexts: int, dimensions: int, ppmi: bool) -> Self:
        """Make vectors by a truncated SVD of the counts, or of their PPMI (Levy, Goldberg and Dagan, 2015)."""
        matrix = counts.contexts[:, : len(OFFSETS) * contexts].tocoo()
        values = matrix.data
        if ppmi:
            word_totals, context_totals = matrix.sum(axis=1), matrix.sum(axis=0) ** _CONTEXT_SMOOTHING
            expected = word_totals[matrix.row] * (context_totals / context_totals.sum())[matrix.col]
            values = np.maximum(np.log(values / expected), 0)
        norms = np.sqrt(np.bincount(matrix.row, values**2, matrix.shape[0]))
        values = (values / np.maximum(norms[matrix.row], 1e-9) ** 0.5).astype(np.float32)
        table = rounded(_left_vectors(coo(values, matrix.row, matrix.col, matrix.shape).tocsr(), dimensions))
        return cls(table, _keys(counts.words), np.arange(len(table), dtype=np.int32))

    @classmethod
    def from_pipeline(cls, vocab: Vocab, *, dimensions: int) -> Self:
        """Project a pipeline's vectors onto their principal axes."""
        vectors: Any = vocab.vectors
        attribute = NAMES[vectors.attr] if NAMES[vectors.attr] in _FORMS else "ORTH"
        data = np.asarray(vectors.data.get() if hasattr(vectors.data, "get") else vectors.data, np.float32)
        is_floret = vectors.mode == "floret"
        data = data if is_floret else data - data.mean(axis=0)
        sample = data[:: max(1, len(data) // _SAMPLED_VECTORS)].astype(np.float64)
        axes = np.linalg.eigh(sample.T @ sample).eigenvectors[:, ::-1][:, :dimensions]
        reduced = data @ axes.astype(np.float32)
        if is_floret:
            table = np.rint(reduced * (SCALE / max(abs(reduced).max(), 1e-12))).astype(np.int8)
            return cls(table, floret={name: getattr(vectors, name) for name in _FLORET_SETTINGS}, attribute=attribute)
        keys, rows = _as_arrays(vectors.key2row)
        exception_keys, exception_rows = _as_arrays(_rows_of_irregular_norms(vocab) if attribute == "NORM" else {})
        return cls(rounded(reduced), keys, rows, None, attribute, exception_keys, exception_rows)

    @cached_property
    def _index(self) -> tuple[KeyTable, Array]:
        return KeyTable(self.keys), np.append(-1, self.key_rows)

    @cached_property
    def _exceptions(self) -> tuple[KeyTable, Array]:
        return KeyTable(self.exception_keys), np.append(-1, self.exception_rows)

    def _forms_of(self, texts: list[str]) -> list[str]:
        return texts if self.attribute == "ORTH" else list(map(_FORMS[self.attribute], texts))

    @cached_property
    def _subwords(self) -> Vectors:
        return Vectors(data=self.table.astype(np.float32), mode="floret", **self.floret or {})

    def rows(self, texts: list[str]) -> Array:
        """Return each word's row, by its form or else by another case of it; -1 if it has none."""
        table, rows = self._index
        found = rows[table.find(_keys(self._forms_of(texts)))]
        if len(self.exception_keys):
            exceptions, exception_rows = self._exceptions
            by_norm = exception_rows[exceptions.find(_keys(texts))]
            found = np.where(by_norm >= 0, by_norm, found)
        if len(lacking := where(found < 0)):
            respelt = [respell(texts[i]) for i in lacking.tolist() for respell in _RESPELLINGS]
            choices = rows[table.find(_keys(respelt))].reshape(len(lacking), -1)
            found[lacking] = choices[np.arange(len(lacking)), (choices >= 0).argmax(axis=1)]
        return found

    def vectors(self, texts: list[str]) -> Array:
        """Return whole numbers in float32, as [words, dimensions]. A word without a vector gets zeros."""
        if self.floret:
            usable = [text if _encodable(text) else "" for text in self._forms_of(texts)]
            strings = self._subwords.strings = type(self._subwords.strings)(usable)
            return rounded(self._subwords.get_batch([strings[text] for text in usable])).astype(np.float32)
        rows = self.rows(texts)
        return self.table[rows].astype(np.float32) * (rows >= 0)[:, None]

    def vectors_of(self, words: Words) -> Array:
        return self.vectors(words.texts)

    def save(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _as_arrays(rows_by_key: Mapping[int, int]) -> tuple[Array, Array]:
    return np.fromiter(rows_by_key, np.uint64).view(np.int64), np.fromiter(rows_by_key.values(), np.int32)


def _rows_of_irregular_norms(vocab: Any) -> dict[int, int]:
    """Return the row of each word whose norm spaCy looks up, as "color" for "colour", by the word's string id."""
    norms = {**BASE_NORMS, **vocab.lookups.get_table("lexeme_norm", {})}
    rows = {get_string_id(word): vocab.vectors.key2row.get(get_string_id(norm)) for word, norm in norms.items()}
    return {key: row for key, row in rows.items() if row is not None}


def _left_vectors(matrix: Sparse, dimensions: int) -> Array:
    """Return U * sqrt(S) of the truncated SVD, the largest singular value first."""
    from scipy.sparse.linalg import svds

    rank = min(dimensions, min(matrix.shape) - 1)
    if not matrix.count_nonzero():
        return np.zeros((matrix.shape[0], rank), np.float32)
    left, singular_values, _ = svds(matrix, rank, rng=0, return_singular_vectors="u")
    return (left * np.sqrt(singular_values))[:, ::-1]


def cluster(vectors: Array, count: int) -> Array:
    """Return the centres that spherical k-means finds, from a fixed seed."""
    centres = vectors[np.random.default_rng(count).permutation(len(vectors))[:count]]
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = (vectors @ centres.T).argmax(axis=1)
        members = csr(np.ones(len(vectors), np.float32), nearest, np.arange(len(vectors) + 1), len(centres))
        centres = rounded(members.T @ vectors).astype(np.float32)
    return centres.astype(np.int8)


def nearest_rows(queries: Array, table: Array, k: int) -> Neighbours:
    """Find the k most similar rows of the table for each query."""
    k = min(k, len(table))
    rows, cosines = np.zeros((len(queries), k), np.int64), np.zeros((len(queries), k), np.float32)
    columns = table.T.astype(np.float32)
    for first in range(0, len(queries), _QUERIES_AT_ONCE):
        chunk = slice(first, first + _QUERIES_AT_ONCE)
        products = queries[chunk] @ columns
        everyone = np.arange(len(products))
        for rank in range(k):
            rows[chunk, rank] = best = products.argmax(axis=1)
            cosines[chunk, rank] = products[everyone, best] / SCALE**2
            products[everyone, best] = -np.inf
    return Neighbours(rows, cosines)
