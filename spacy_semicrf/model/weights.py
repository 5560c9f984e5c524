"""The learned numbers, addressed by feature key."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..numeric.arrays import Array, grown, put_rows, where
from ..numeric.hashing import KeyTable

Part = TypeVar("Part")

# A row hardly counts if its weights are small, unless its gradients show that its feature is common or large.
_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_SQUARES = 0.008, 5.0  # dropping those leaves a fifth of the weights
_TABLES = ("anywhere", "inside", "segment", "transition")


def quantised(values: Array, squares: Array) -> Array:
    """Round rows of weights to bfloat16, and zero those that hardly count. That keeps the saved model small."""
    is_negligible = (abs(flat(values)) < _NEGLIGIBLE_WEIGHT).all(axis=1) & (squares < _NEGLIGIBLE_SQUARES)
    rounded = _bfloat16(values)
    rounded[is_negligible] = 0
    return rounded


def _bfloat16(numbers: Array) -> Array:
    """Round float32 numbers to their two high bytes, and so to about three digits."""
    return ((numbers.view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)


class ForWords(NamedTuple, Generic[Part]):
    """A pair with an item for each of the two kinds of word feature."""

    anywhere: Part  # they count in every role
    inside: Part  # they count only in the roles within a span, which come first


class _Overwritten(NamedTuple):
    array: Array
    rows: Array
    earlier: Array


class Layer:
    """Weights of [rows, roles, columns], a row for each feature in a table.

    Row 0 stays zero: it is where unknown features fall. `squares` holds each row's summed squared gradients,
    without which continued training would begin with destructive steps. Both arrays have rows to spare.
    """

    def __init__(self, table: KeyTable, *, roles: int = 0, columns: int = 0) -> None:
        self.table = table
        self.values = np.zeros((table.size, roles, columns), np.float32)
        self.squares = np.zeros(table.size, np.float32)
        self.journal: list[_Overwritten] | None = None  # kept while changes may have to be undone

    @property
    def in_use(self) -> Array:
        """The values without the spare rows."""
        return self.values[: self.table.size]

    @property
    def is_empty(self) -> bool:
        return self.values.shape[2] == 0

    def widened(self, *, roles: int, columns: int, table: KeyTable | None = None) -> "Layer":
        """Return a copy with this shape, whose new columns are zero. `table` may have more rows than its own."""
        wider = Layer(table or self.table, roles=roles, columns=columns)
        if not self.is_empty:
            wider.values[: self.table.size, :, : self.values.shape[2]] = self.in_use
            wider.squares[: self.table.size] = self.squares[: self.table.size]
        return wider

    def grow(self) -> None:
        """Make room for the features that the table has gained."""
        self.values, self.squares = grown(self.values, self.table.size), grown(self.squares, self.table.size)

    def write(self, rows: Array, *, values: Array, squares: Array) -> None:
        """Set some rows in a way that `Weights.undone_on_failure` can undo."""
        for array, new in ((self.values, values), (self.squares, squares)):
            if self.journal is not None:
                self.journal.append(_Overwritten(array, rows, array.take(rows, axis=0)))
            put_rows(array, rows, new)


class FeatureTables(NamedTuple):
    """The tables that number the features, and so give each its row in the layers."""

    words: ForWords[KeyTable]
    segment: KeyTable

    @classmethod
    def empty(cls) -> Self:
        return cls(ForWords(KeyTable(), KeyTable()), KeyTable())


@dataclass(eq=False)
class Weights:
    """The layers of the CRF, and those of the pruner, which has the same word features."""

    words: ForWords[Layer]
    segment: Layer
    transition: Layer
    pruner: ForWords[Layer]  # empty without pruning
    prune_scale: float = 1.0  # multiplies the pruner's log probabilities

    @classmethod
    def empty(cls, tables: FeatureTables) -> Self:
        """Make weights without any column yet."""
        words, pruner = (ForWords(Layer(tables.words.anywhere), Layer(tables.words.inside)) for _ in range(2))
        return cls(words, Layer(tables.segment), Layer(KeyTable()), pruner)

    @property
    def tables(self) -> FeatureTables:
        return FeatureTables(ForWords(self.words.anywhere.table, self.words.inside.table), self.segment.table)

    @property
    def span_layers(self) -> tuple[Layer, ...]:
        """The layers that have a column for each of the structure's."""
        return self.words.anywhere, self.words.inside, self.segment

    @property
    def _layers(self) -> dict[str, Layer]:
        """All layers, by the names under which they are saved."""
        own = dict(zip(_TABLES, (*self.span_layers, self.transition), strict=True))
        return own | {"coarse anywhere": self.pruner.anywhere, "coarse inside": self.pruner.inside}

    def grow(self) -> None:
        """Add a row of zeros for each feature that the tables have gained."""
        for layer in self._layers.values():
            layer.grow()

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Undo `write`, `grow` and the growth of the tables if the block raises. No whole array is copied."""
        before = {layer: (layer.values, layer.squares, layer.table.size) for layer in self._layers.values()}
        journal: list[_Overwritten] = []
        for layer in before:
            layer.journal = journal
        try:
            yield
        except BaseException:
            for array, rows, earlier in reversed(journal):
                array[rows] = earlier
            for layer, (values, squares, table_size) in before.items():
                layer.values, layer.squares = values, squares
                layer.table.truncate(table_size)
            raise
        finally:
            for layer in before:
                layer.journal = None

    def compacted(self) -> "Weights":
        """Return quantised weights, in new tables without the features that this leaves with no weight."""
        rounded = Weights.empty(self.tables)
        rounded.transition.table, rounded.prune_scale = self.transition.table, self.prune_scale
        for layer, copy in zip(self._layers.values(), rounded._layers.values(), strict=True):
            if not layer.is_empty:
                copy.squares = grown(layer.squares, layer.table.size)[: layer.table.size]
                copy.values = quantised(grown(layer.values, layer.table.size)[: layer.table.size], copy.squares)
        return Weights.load(rounded.save())

    def rows_with_weights(self, table: KeyTable) -> Array:
        layers = [layer for layer in self._layers.values() if layer.table is table and not layer.is_empty]
        return where(np.logical_or.reduce([flat(layer.in_use).any(axis=1) for layer in layers]))

    def save(self) -> dict[str, Any]:
        """Return the state to save. Features without weights are left out, which changes no score."""
        tables = {name: self._layers[name].table for name in _TABLES}
        layers = {name: layer for name, layer in self._layers.items() if not layer.is_empty}
        with_weights = {table: self.rows_with_weights(table) for table in tables.values()}
        # Rows are in the order in which training met them, which would tell the order of words.
        kept = {table: np.append(0, rows[table.keys[rows - 1].argsort()]) for table, rows in with_weights.items()}
        kept[self.transition.table] = np.arange(self.transition.table.size)  # the structure needs a row for each
        return {
            "keys": {name: table.keys[kept[table][1:] - 1] for name, table in tables.items()},
            "values": {name: layer.values[kept[layer.table]] for name, layer in layers.items()},
            "squares": {name: _bfloat16(layer.squares[kept[layer.table]]) for name, layer in layers.items()},
            "prune_scale": self.prune_scale,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        anywhere, inside, segment, transition = (KeyTable(state["keys"][name]) for name in _TABLES)
        weights = cls.empty(FeatureTables(ForWords(anywhere, inside), segment))
        weights.transition, weights.prune_scale = Layer(transition), state["prune_scale"]
        for name, layer in weights._layers.items():
            if name in state["values"]:
                layer.values, layer.squares = state["values"][name], state["squares"][name]
        return weights


def flat(array: Array) -> Array:
    """Reshape [rows, roles, columns] to [rows, roles * columns]."""
    rows, roles, columns = array.shape
    return array.reshape(rows, roles * columns)


def score_types(features: ForWords[Any], weights: ForWords[Array]) -> Array:
    """Multiply sparse [types, rows] features by the weights of those rows, giving [types, roles, columns]."""
    scores = features.anywhere @ flat(weights.anywhere)
    inside = features.inside @ flat(weights.inside)
    scores[:, : inside.shape[1]] += inside
    return scores.reshape(len(scores), *weights.anywhere.shape[1:])
