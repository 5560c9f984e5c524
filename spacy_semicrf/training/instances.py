"""Featurised training spans, and their design matrix: the linear map from weights to scores, with its transpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..features.collector import Features
from ..model.featuriser import BatchFeatures, Featuriser, in_pieces
from ..model.weights import FeatureTables, ForWords, Layer, flat, score_types
from ..numeric.arrays import Array, expand, renumber, where
from ..numeric.hashing import KeyTable
from ..numeric.sparse import Sparse, csr, stack_rows
from ..text.spans import Constraints, Spans
from ..text.words import Lexicon

PerLayer = dict[Layer, Array]  # per layer, something of each of the rows that a Design uses


def feature_matrix(pieces: Iterable[Features], table: KeyTable) -> Sparse:
    """Stack the features of some owners as [owners, rows of the table]. The table gains those that are new to it."""
    own_table = KeyTable()  # small, and so quicker to search
    matrix = stack_rows([piece.matrix(own_table, grow=True).tocsr() for piece in pieces])
    rows = np.append(np.int32(0), table.add(own_table.keys))
    return csr(matrix.data, rows.take(matrix.indices), matrix.indptr, table.size)


@dataclass
class Instances:
    """Featurised candidate spans, a row each."""

    spans: Spans
    allowed: Array  # [spans, states]: what the gold annotation permits
    in_entity: Array  # [spans, states]: the parts of annotated entities
    roles: Sparse  # [spans, types * roles]
    segments: Sparse  # [spans, rows of the segment layer]
    word_features: ForWords[Sparse]  # [types, rows of the word layers]; it may have more types than `roles`

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, rows: Array | slice) -> "Instances":
        spans, allowed, in_entity = self.spans[rows], self.allowed[rows], self.in_entity[rows]
        return Instances(spans, allowed, in_entity, self.roles[rows], self.segments[rows], self.word_features)

    @classmethod
    def join(cls, parts: list["Instances"]) -> Self:
        """Concatenate some parts, moved so that they do not touch. The last must be the newest."""
        moved, shift = [], 0
        for part in parts:
            moved.append(part.spans.shifted(shift))
            shift += part.spans.ends.max(initial=0) + 1
        return cls(
            spans=Spans.concatenate(moved),
            allowed=np.concatenate([part.allowed for part in parts]),
            in_entity=np.concatenate([part.in_entity for part in parts]),
            roles=stack_rows([part.roles for part in parts]),
            segments=stack_rows([part.segments for part in parts]),
            word_features=parts[-1].word_features,
        )

    def chain_bounds(self) -> Array:
        """Return the bounds of the lattice's chains: chain i has the rows bounds[i]:bounds[i + 1]."""
        return np.concatenate([[0], where(np.diff(self.spans.starts) > 1) + 1, [len(self)]])

    def chains(self, chosen: Array, bounds: Array) -> "Instances":
        """Return the rows of some chains, in their first order. `bounds` is `chain_bounds()`."""
        chosen = np.sort(chosen)
        _, rows = expand(bounds[chosen], bounds[chosen + 1] - bounds[chosen])
        return self[rows]

    def split(self, parts: int, rng: np.random.Generator, *, among: Array | None = None) -> Iterator["Instances"]:
        """Divide whole chains into random minibatches: all chains, or those whose rows are true in `among`."""
        bounds = self.chain_bounds()
        chains = np.arange(len(bounds) - 1) if among is None else where(among[bounds[:-1]])
        return (self.chains(chosen, bounds) for chosen in np.array_split(rng.permutation(chains), parts) if len(chosen))


class FeatureIndexer:
    """Numbers the word types and the features of training text, so that all its Instances share one numbering."""

    def __init__(self, tables: FeatureTables) -> None:
        self.tables, self.lexicon = tables, Lexicon()
        no_words = csr(np.zeros(0, np.float32), np.zeros(0), np.zeros(1), width=1)
        self._word_features = ForWords(no_words, no_words)

    def word_features(self, featuriser: Featuriser) -> ForWords[Sparse]:
        """Return the features of the lexicon's word types, as [types, rows]. Each type is featurised once."""
        done = self._word_features.anywhere.shape[0]
        if done < len(self.lexicon):
            of_new_types = featuriser.word_features(self.lexicon.words_from(done))
            anywhere, inside = (
                stack_rows([earlier, feature_matrix([new], table)])
                for earlier, new, table in zip(self._word_features, of_new_types, self.tables.words, strict=True)
            )
            self._word_features = ForWords(anywhere, inside)
        return self._word_features

    def instances(self, features: BatchFeatures, gold: Constraints) -> Instances:
        """Featurise the candidate spans of a batch, and its gold spans."""
        spans = features.candidates(gold.entities.spans, gold.wrong.spans)
        allowed = features.featuriser.structure.allowed(spans, gold)
        touches_entity = spans.total(gold.entities.spans.cover(features.batch.size)) > 0
        return Instances(
            spans=spans,
            allowed=allowed,
            in_entity=allowed & touches_entity[:, None],
            segments=feature_matrix(map(features.segment_features, in_pieces(spans)), self.tables.segment),
            roles=features.role_matrix(spans).tocsr(),
            word_features=self.word_features(features.featuriser),
        )


class _Factor(NamedTuple):
    matrix: Sparse
    transpose: Sparse  # shares the matrix's arrays

    @classmethod
    def of(cls, matrix: Sparse, columns: Array, width: int) -> "_Factor":
        """Move the values of a CSR matrix to other columns."""
        renumbered = csr(matrix.data, columns, matrix.indptr, width)
        return cls(renumbered, renumbered.T)


class Design:
    """A design matrix in factors: scores = roles @ (word features @ word weights) + segment features @ weights.

    Only the word types and weight rows in use are kept, so that a step costs nothing for the rest of the model.
    """

    def __init__(
        self,
        roles: Sparse,
        word_features: ForWords[Sparse],
        word_layers: ForWords[Layer],
        segment_features: dict[Layer, Sparse],
    ) -> None:
        """Take `roles` as [spans, types * roles], word features as [types, rows], the others as [spans, rows]."""
        self._words, self._segment_layers = word_layers, list(segment_features)
        role_count = word_layers.anywhere.values.shape[1]
        types, role_numbers = np.divmod(roles.indices, role_count)
        used_types, types = renumber(types, roles.shape[1] // role_count)
        self._roles = _Factor.of(roles, types * role_count + role_numbers, len(used_types) * role_count)

        matrices = {layer: matrix[used_types] for layer, matrix in zip(word_layers, word_features, strict=True)}
        self.rows: PerLayer = {}
        self._features: dict[Layer, _Factor] = {}
        for layer, matrix in (matrices | segment_features).items():
            rows, columns = renumber(matrix.indices, matrix.shape[1])
            self.rows[layer] = rows.astype(np.intp)  # or numpy would convert them at every use
            self._features[layer] = _Factor.of(matrix, columns, len(self.rows[layer]))

    def scores(self, weights: PerLayer) -> Array:
        """Return the scores, as [spans, columns]."""
        anywhere, inside = self._words
        features = ForWords(self._features[anywhere].matrix, self._features[inside].matrix)
        type_scores = score_types(features, ForWords(weights[anywhere], weights[inside]))
        scores = self._roles.matrix @ type_scores.reshape(-1, type_scores.shape[2])
        for layer in self._segment_layers:
            scores += self._features[layer].matrix @ flat(weights[layer])
        return scores

    def gradient(self, d_scores: Array) -> PerLayer:
        """Backpropagate through `scores`."""
        anywhere, inside = self._words
        d_types = (self._roles.transpose @ d_scores).reshape(-1, *anywhere.values.shape[1:])
        inside_roles = inside.values.shape[1]
        upstream = {anywhere: flat(d_types), inside: flat(d_types[:, :inside_roles])}
        upstream |= dict.fromkeys(self._segment_layers, d_scores)
        return {
            layer: (factor.transpose @ upstream[layer]).reshape(len(self.rows[layer]), *layer.values.shape[1:])
            for layer, factor in self._features.items()
        }

    @contextmanager
    def dropout(self, rate: float, rng: np.random.Generator) -> Iterator[None]:
        """Hide a random share of the features."""
        originals = [(factor, factor.matrix.data) for factor in self._features.values()] if rate else []
        for factor, values in originals:
            draws = rng.bit_generator.random_raw(len(values) // 4 + 1).view(np.uint16)  # quicker than floats
            kept = draws[: len(values)] >= round(rate * 2**16)
            factor.matrix.data = factor.transpose.data = values * kept * np.float32(1 / (1 - rate))
        try:
            yield
        finally:
            for factor, values in originals:
                factor.matrix.data = factor.transpose.data = values


def gather(rows: PerLayer) -> PerLayer:
    """Return the present weights of these rows."""
    return {layer: layer.values.take(chosen, axis=0) for layer, chosen in rows.items()}
