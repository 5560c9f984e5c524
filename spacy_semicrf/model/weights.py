"""The learned numbers, addressed by feature key."""

from typing import Any

import numpy as np

from ..numeric.arrays import Array, grown
from ..numeric.hashing import KeyTable


def table_of(name: str) -> str:
    return name.split()[-1]


class Weights:
    """Arrays of [rows, roles, columns] by name. The last word of a name is the table that numbers its rows.

    Row 0 stays zero: it is where unknown features fall. `squares` holds each row's summed squared gradients,
    without which continued training would begin with destructive steps.
    """

    def __init__(self) -> None:
        self.tables = {name: KeyTable() for name in ("anywhere", "inside", "segment", "transition")}
        self.values: dict[str, Array] = {}
        self.squares: dict[str, Array] = {}
        self.words_seen = 0  # the size of the corpus that the prior is spread over
        self.margin = 2.0  # that they are trained with, where the trainer leaves it open

    def shape(self, name: str, roles: int, columns: int) -> None:
        """Make an array, or give it more columns."""
        values = self.values.get(name, np.zeros((1, roles, 0), np.float32))
        self.values[name] = np.pad(values, [(0, 0), (0, 0), (0, columns - values.shape[2])])
        self.squares.setdefault(name, np.zeros(1, np.float32))
        self.grow()

    def grow(self) -> None:
        """Make room for features that the tables have gained."""
        for arrays in (self.values, self.squares):
            for name, array in arrays.items():
                arrays[name] = grown(array, self.tables[table_of(name)].size)

    def clear(self, names: list[str]) -> None:
        for name in names:
            self.values[name][:] = self.squares[name][:] = 0

    def __getitem__(self, name: str) -> Array:
        return self.values[name][: self.tables[table_of(name)].size]

    def save(self) -> dict[str, Any]:
        return {
            "keys": {name: table.keys for name, table in self.tables.items()},
            "values": {name: self[name] for name in self.values},
            "squares": {name: self.squares[name][: len(self[name])] for name in self.values},
            "words_seen": self.words_seen,
            "margin": self.margin,
        }

    def load(self, state: dict[str, Any]) -> None:
        self.tables = {name: KeyTable(keys) for name, keys in state["keys"].items()}
        self.values, self.squares, self.words_seen = state["values"], state["squares"], state["words_seen"]
        self.margin = state["margin"]


def role_scores(anywhere: Array, inside: Array, roles: int, columns: int) -> Array:
    """Join word types' two flat score tables into [types, roles, columns]; the inside roles come first."""
    anywhere[:, : inside.shape[1]] += inside
    return anywhere.reshape(len(anywhere), roles, columns)
