"""A user's list of names, with their ids, weights and context columns."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import MAX_ENTRY_LENGTH, excerpt, warn
from ..numeric.arrays import Array
from .char_ngrams import CharNgramModel
from .normalise import fold, fold_lines
from .strings import PackedStrings

_CODE = 3  # capitals at most, as in "TX"

Id = str | int | None
GivenEntry = str | tuple[str, Id]
Entries = Iterable[GivenEntry] | Mapping[str, Id]

_PAIR_TYPES, _ID_TYPES = (tuple, list), (str, int, np.integer, type(None))
_MAX_SAMPLE = 100_000  # entries that the character model learns from
_ROUNDED_FROM, _ROUNDED_BITS = 10_000, 7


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


def _is_id(value: object) -> bool:
    return isinstance(value, _ID_TYPES)


def _can_match(name: str) -> bool:
    begins_plainly = name[0].isascii() and name[0].isalnum()  # most do, which saves folding them
    return begins_plainly or bool(fold(name))


def _rounded_down(size: int) -> int:
    """Round a large size down a little, to a number that seldom changes while the list grows."""
    shift = size.bit_length() - _ROUNDED_BITS
    return size >> shift << shift if size >= _ROUNDED_FROM else size


class Dictionary:
    """One list of names with their ids. It is immutable, so what is computed from it stays true."""

    def __init__(
        self,
        name: str,
        *,
        label: str | None,
        names: PackedStrings,
        ids: PackedStrings,
        details: EntryDetails | None = None,
    ) -> None:
        self.name, self.label, self.details = name, label, details or EntryDetails()
        self.names, self.ids = names, ids  # "" for no id
        self._char_ngrams: CharNgramModel | None = None

    @classmethod
    def of(cls, name: str, entries: Entries, *, label: str | None = None) -> "Dictionary":
        empty = cls(name, label=label, names=PackedStrings(), ids=PackedStrings())
        return empty.extended(*empty.cleaned(entries))

    @property
    def has_ids(self) -> bool:
        return len(self.ids.data) > len(self.ids)

    def cleaned(self, entries: Entries) -> tuple[list[str], list[str]]:
        """Check these entries, and return their names and ids without repeats."""
        given = self._entries_of(entries) if isinstance(entries, Mapping) else entries
        # Lines take less room than pairs. Cleaning leaves no tab in a name or an id.
        lines = list(dict.fromkeys(f"{name}\t{id_}" if id_ else name for name, id_ in map(self._clean, given) if name))
        names, ids = [line.partition("\t")[0] for line in lines], [line.partition("\t")[2] for line in lines]
        if blank := [name for name in names if not _can_match(name)]:
            warn(f"List {self.name!r}: {len(blank)} entries have no letter or digit and cannot match: {excerpt(blank)}")
        return names, ids

    def extended(self, names: list[str], ids: list[str]) -> "Dictionary":
        """Return this list with more entries, as `cleaned` gives them."""
        longer = Dictionary(
            self.name,
            label=self.label,
            names=PackedStrings.joined([self.names, PackedStrings.of(names)]),
            ids=PackedStrings.joined([self.ids, PackedStrings.of(ids)]),
            details=self.details,
        )
        if _rounded_down(len(longer.names)) == _rounded_down(len(self.names)):
            longer._char_ngrams = self._char_ngrams
        return longer

    def with_details(self, details: EntryDetails) -> "Dictionary":
        return Dictionary(self.name, label=self.label, names=self.names, ids=self.ids, details=details)

    def _entries_of(self, mapping: Mapping[str, Any]) -> Iterable[GivenEntry]:
        """Read a mapping as names with ids, unless it is plainly a tally or a set."""
        is_tally = hasattr(mapping, "most_common")
        if is_tally or all(isinstance(value, bool) for value in mapping.values()):
            return mapping.keys()
        if others := [(name, value) for name, value in mapping.items() if not _is_id(value)]:
            warn(
                f"List {self.name!r}: the mapping's values are not all ids, as in {excerpt(others[0])}, so its keys "
                "were read as names without ids. Give strings or whole numbers as values, or give only the names."
            )
            return mapping.keys()
        return mapping.items()

    def _clean(self, entry: GivenEntry) -> tuple[str, str]:
        is_pair = isinstance(entry, _PAIR_TYPES) and len(entry) == 2
        name, id_ = (entry[0], entry[1]) if is_pair else (entry, None)
        if not isinstance(name, str) or not _is_id(id_):
            raise ValueError(f"List {self.name!r}: {excerpt(entry)} is neither a name nor a (name, id) pair.")
        if len(name) > MAX_ENTRY_LENGTH:
            raise ValueError(
                f"List {self.name!r}: the entry {excerpt(name)} has more than {MAX_ENTRY_LENGTH} characters. "
                "Give one name per entry."
            )
        return " ".join(name.split()), "" if id_ is None else " ".join(str(id_).split())

    @property
    def char_ngrams(self) -> CharNgramModel:
        """A character model of the names, built on first use."""
        if self._char_ngrams is None:
            size = _rounded_down(len(self.names))
            sample = list(islice(self.names, 0, size, size // _MAX_SAMPLE + 1))
            self._char_ngrams = CharNgramModel([name.replace(" ", "") for name in fold_lines(sample)], list_size=size)
        return self._char_ngrams

    def save(self) -> dict[str, Any]:
        entries = {"names": self.names.data, "ids": self.ids.data, "details": self.details.save()}
        return {"name": self.name, "label": self.label} | entries

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        names, ids, details = (
            PackedStrings(state["names"]),
            PackedStrings(state["ids"]),
            EntryDetails.load(state["details"]),
        )
        return cls(state["name"], label=state["label"], names=names, ids=ids, details=details)
