"""The weights and context columns of a list's entries."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array
from .normalise import fold
from .strings import PackedStrings

_CODE = 3  # capitals at most, as in "TX"


class ContextValue(NamedTuple):
    column: str
    folded: str
    is_code: bool  # it counts in a text only in capitals, or "IN" would be everywhere


@dataclass(frozen=True, eq=False)
class EntryDetails:
    """The entries' weights and context columns. Only an id's first entry is read, and added entries have none."""

    weights: Array = field(default_factory=lambda: np.zeros(0, np.float32))  # 0 if unknown
    columns: tuple[str, ...] = ()
    context: PackedStrings = field(default_factory=PackedStrings)  # the cells, with tabs between

    @classmethod
    def of(
        cls, ids: PackedStrings, weights: Mapping[str, float], columns: Sequence[str], context: Mapping[str, str]
    ) -> Self:
        """Spread the `weights` and the `context`, which are given by id, over the entries."""
        return cls(
            np.fromiter((weights.get(id_, 0) for id_ in ids if weights), np.float32),
            tuple(columns),
            PackedStrings.of([context.get(id_, "") for id_ in ids if columns]),
        )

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
        return _values_in(self.context[entry], self.columns) if self.columns and entry < len(self.context) else ()

    @cached_property
    def _counts(self) -> Counter[ContextValue]:
        counts = Counter[ContextValue]()
        for cells, count in Counter(self.context).items():
            counts.update(dict.fromkeys(_values_in(cells, self.columns), count))
        return counts

    def rarity(self, value: ContextValue) -> float:
        """Return a value's inverse document frequency, from 0 if every entry has it to 1 if only one does."""
        return 1 - math.log(self._counts[value]) / math.log(max(len(self.context), 2))

    @cached_property
    def size(self) -> int:
        return max(len(self.weights), len(self.context))

    def take(self, entries: Array) -> "EntryDetails":
        """Return the details of some entries, which are in order."""
        context = PackedStrings.of(self.context.take(entries[entries < len(self.context)]))
        return EntryDetails(self.weights[entries[entries < len(self.weights)]], self.columns, context)

    def save(self) -> dict[str, Any]:
        return {"weights": self.weights, "columns": self.columns, "context": self.context.data}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(state["weights"], tuple(state["columns"]), PackedStrings(state["context"]))


@lru_cache(maxsize=10_000)
def _values_in(cells: str, columns: tuple[str, ...]) -> tuple[ContextValue, ...]:
    """Split an entry's context cells into values. A cell may have several, between bars."""
    pairs = (
        (column, text) for column, cell in zip(columns, cells.split("\t"), strict=False) for text in cell.split("|")
    )
    values = (ContextValue(column, fold(text), is_code=text.isupper() and len(text) <= _CODE) for column, text in pairs)
    return tuple(dict.fromkeys(value for value in values if value.folded))
