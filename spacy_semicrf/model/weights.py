"""The learned numbers, addressed by feature key."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..numeric.arrays import Array, grown, put_rows, where
from ..numeric.hashing import KeyTable

Part = TypeVar("Part")

# A row hardly counts if its weights are small, unless its gradients show that its feature is common or large.
_NEGLIGIBLE_WEIGHT, _NEGLIGIBLE_SQUARES = 0.008, 5.0


def quantised(values: Array, squares: Array) -> Array:
    """Rows of weights in bfloat16, and zero if they hardly count. That keeps the saved model small."""
    is_negligible = (abs(flat(values)) < _NEGLIGIBLE_WEIGHT).all(axis=1) & (squares < _NEGLIGIBLE_SQUARES)
    rounded = _bfloat16(values)
    rounded[is_negligible] = 0
    return rounded


def _bfloat16(numbers: Array) -> Array:
    """Rounded to their two high bytes, and so to about three digits."""
    return ((numbers.view(np.uint32) + 0x8000) & 0xFFFF0000).view(np.float32)


class ForWords(NamedTuple, Generic[Part]):
    """Something of each of the two kinds of word feature."""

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

    def __init__(self, table: KeyTable) -> None:
        self.table = table
        self.values = np.zeros((1, 0, 0), np.float32)
        self.squares = np.zeros(1, np.float32)
        self.journal: list[_Overwritten] | None = None  # kept while changes may have to be undone

    @property
    def in_use(self) -> Array:
        """The values without the spare rows."""
        return self.values[: self.table.size]

    @property
    def is_empty(self) -> bool:
        return self.values.shape[2] == 0

    def widen(self, *, roles: int, columns: int) -> None:
        """Give it its shape, or more columns. The values are a new array afterwards."""
        wider = np.zeros((len(self.values), roles, columns), np.float32)
        if not self.is_empty:
            wider[:, :, : self.values.shape[2]] = self.values
        self.values = wider
        self.grow()

    def grow(self) -> None:
        """Make room for the features that the table has gained."""
        self.values, self.squares = grown(self.values, self.table.size), grown(self.squares, self.table.size)

    def clear(self) -> None:
        self.values[:] = self.squares[:] = 0

    def write(self, rows: Array, *, values: Array, squares: Array) -> None:
        """Set some rows in a way that `Weights.undone_on_failure` can undo."""
        for array, new in ((self.values, values), (self.squares, squares)):
            if self.journal is not None:
                self.journal.append(_Overwritten(array, rows, array.take(rows, axis=0)))
            put_rows(array, rows, new)


class Weights:
    def __init__(self, tables: dict[str, KeyTable] | None = None) -> None:
        self.tables = tables or {name: KeyTable() for name in ("anywhere", "inside", "segment", "transition")}
        self.words = ForWords(Layer(self.tables["anywhere"]), Layer(self.tables["inside"]))
        self.pruner = ForWords(Layer(self.tables["anywhere"]), Layer(self.tables["inside"]))  # empty without pruning
        self.segment = Layer(self.tables["segment"])
        self.transition = Layer(self.tables["transition"])

    @property
    def span_layers(self) -> tuple[Layer, ...]:
        """Those with a column for each of the structure's."""
        return self.words.anywhere, self.words.inside, self.segment

    def _by_saved_name(self) -> dict[str, Layer]:
        return {
            "anywhere": self.words.anywhere,
            "inside": self.words.inside,
            "segment": self.segment,
            "transition": self.transition,
            "coarse anywhere": self.pruner.anywhere,
            "coarse inside": self.pruner.inside,
        }

    def add_rows(self, layer: Layer, keys: Array) -> Array:
        """The rows of these features. New ones get a row of zeros, in each layer that shares the table."""
        rows = layer.table.add(keys)
        for each in self._by_saved_name().values():
            each.grow()
        return rows

    def clear(self) -> None:
        for layer in self._by_saved_name().values():
            layer.clear()

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Undo `write`, `widen` and the growth of the tables if the block raises. No whole array is copied."""
        before = {layer: (layer.values, layer.squares, layer.table.size) for layer in self._by_saved_name().values()}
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

    def quantise(self) -> None:
        for layer in self._by_saved_name().values():
            layer.in_use[:] = quantised(layer.in_use, layer.squares[: layer.table.size])

    def compacted(self) -> "Weights":
        """Quantised, and without the features that this leaves with no weight. Featurised text does not fit them."""
        self.quantise()
        return Weights.load(self.save())

    def rows_with_weights(self, table: KeyTable) -> Array:
        layers = [layer for layer in self._by_saved_name().values() if layer.table is table and not layer.is_empty]
        return where(np.logical_or.reduce([flat(layer.in_use).any(axis=1) for layer in layers]))

    def save(self) -> dict[str, Any]:
        """Features without weights are left out, which changes no score."""
        layers = {name: layer for name, layer in self._by_saved_name().items() if not layer.is_empty}
        kept = {table: np.append(0, self.rows_with_weights(table)) for table in self.tables.values()}
        kept[self.transition.table] = np.arange(self.transition.table.size)  # the model knows these by their rows
        return {
            "keys": {name: table.keys[kept[table][1:] - 1] for name, table in self.tables.items()},
            "values": {name: layer.values[kept[layer.table]] for name, layer in layers.items()},
            "squares": {name: _bfloat16(layer.squares[kept[layer.table]]) for name, layer in layers.items()},
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        weights = cls({name: KeyTable(keys) for name, keys in state["keys"].items()})
        for name, layer in weights._by_saved_name().items():
            if name in state["values"]:
                layer.values, layer.squares = state["values"][name], state["squares"][name]
        return weights


def flat(array: Array) -> Array:
    """[rows, roles, columns] -> [rows, roles * columns]."""
    rows, roles, columns = array.shape
    return array.reshape(rows, roles * columns)


def score_types(features: ForWords[Any], weights: ForWords[Array]) -> Array:
    """[types, roles, columns], from sparse matrices of [types, rows] and the weights of those rows."""
    scores = features.anywhere @ flat(weights.anywhere)
    inside = features.inside @ flat(weights.inside)
    scores[:, : inside.shape[1]] += inside
    return scores.reshape(len(scores), *weights.anywhere.shape[1:])
