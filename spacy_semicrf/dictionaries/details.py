"""The weights and context columns of a list's entries."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array
from ..numeric.hashing import digest
from .normalise import fold
from .strings import PackedStrings

_KEPT_ROWS = 10_000
_CODE = 3  # capitals at most, as in "TX"


class ContextValue(NamedTuple):
    """A value of a context column. It may be private, such as a prescriber's name, so only its hash is kept."""

    column: str
    key: int  # of its folded terms
    size: int  # in terms
    is_code: bool  # it counts in a text only in capitals, or "IN" would be everywhere


def key_of_terms(terms: Sequence[str]) -> int:
    return digest(" ".join(terms).encode(errors="replace"))


@dataclass(frozen=True, eq=False)
class EntryDetails:
    """The entries' weights and context columns. Only an id's first entry is read, and added entries have none."""

    weights: Array = field(default_factory=lambda: np.zeros(0, np.float32))  # 0 if unknown
    columns: tuple[str, ...] = ()
    rows: Array = field(default_factory=lambda: np.zeros(0, np.int32))  # per entry; those with the same cells share one
    table: Array = field(default_factory=lambda: np.zeros((0, 5), np.int64))  # sorted (row, column, key, size, is code)

    @classmethod
    def of(
        cls, ids: PackedStrings, weights: Mapping[str, float], columns: Sequence[str], context: Mapping[str, str]
    ) -> Self:
        """Spread the `weights` and the `context`, which are given by id, over the entries."""
        by_entry = np.fromiter((weights.get(id_, 0) for id_ in ids if weights), np.float32)
        return cls.of_cells(by_entry, columns, (context.get(id_, "") for id_ in ids if columns))

    @classmethod
    def of_cells(cls, weights: Array, columns: Sequence[str], lines: Iterable[str]) -> Self:
        """Take each entry's context cells, with tabs between. A cell may have several values, between bars."""
        numbers: dict[str, int] = {}
        rows = np.fromiter((numbers.setdefault(line, len(numbers)) for line in lines), np.int32)
        values = (
            (row, column, key_of_terms(terms), len(terms), text.isupper() and len(text) <= _CODE)
            for line, row in numbers.items()
            for column, cell in enumerate(line.split("\t")[: len(columns)])
            for text in cell.split("|")
            if (terms := fold(text).split())
        )
        return cls(weights, tuple(columns), rows, np.array(list(dict.fromkeys(values)), np.int64).reshape(-1, 5))

    @cached_property
    def has_weights(self) -> bool:
        return bool(self.weights.any())

    @cached_property
    def _least_and_median(self) -> tuple[float, float]:
        known = self.weights[self.weights > 0]
        return float(known.min()), float(np.median(known))

    def log_weight(self, entry: int) -> float:
        """Return log(the entry's weight / the list's median). An unknown weight counts as half of the least."""
        least, median = self._least_and_median
        return math.log(max(float(self.weights[entry]), least / 2) / median)

    def values(self, entry: int) -> tuple[ContextValue, ...]:
        if entry >= len(self.rows):
            return ()
        if (row := self.rows.item(entry)) not in self._recent:
            if len(self._recent) > _KEPT_ROWS:
                self._recent.clear()
            own = self.table[slice(*self._table_rows.searchsorted([row, row + 1]))].tolist()
            self._recent[row] = tuple(ContextValue(self.columns[column], *value) for _, column, *value in own)
        return self._recent[row]

    @cached_property
    def _recent(self) -> dict[int, tuple[ContextValue, ...]]:
        return {}

    @cached_property
    def _table_rows(self) -> Array:
        return self.table[:, 0].copy()

    @cached_property
    def _counts(self) -> Counter[ContextValue]:
        counts, entries = Counter[ContextValue](), np.bincount(self.rows, minlength=self.table[-1, 0] + 1).tolist()
        for row, column, *value in self.table.tolist():
            counts[ContextValue(self.columns[column], *value)] += entries[row]
        return counts

    def rarity(self, value: ContextValue) -> float:
        """Return a value's inverse document frequency, from 0 if every entry has it to 1 if only one does."""
        return 1 - math.log(self._counts[value]) / math.log(max(len(self.rows), 2))

    @cached_property
    def size(self) -> int:
        return max(len(self.weights), len(self.rows))

    def take(self, entries: Array) -> "EntryDetails":
        """Return the details of some entries, which are in order."""
        weights, rows = (each[entries[entries < len(each)]] for each in (self.weights, self.rows))
        return EntryDetails(weights, self.columns, rows, self.table)

    def save(self) -> dict[str, Any]:
        return {"weights": self.weights, "columns": self.columns, "rows": self.rows, "table": self.table}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        if "context" in state:  # as text, up to format 3
            return cls.of_cells(state["weights"], state["columns"], PackedStrings(state["context"]))
        return cls(state["weights"], tuple(state["columns"]), state["rows"], state["table"])
