"""A user's list of names, with ids if it has them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..errors import MAX_ENTRY_LENGTH, excerpt, warn
from ..numeric.arrays import Array
from .index import NameIndex
from .normalise import fold

Entry = str | tuple[str, str | int | None]


class Dictionary:
    def __init__(self, name: str, label: str | None = None) -> None:
        self.name, self.label = name, label
        self.names: tuple[str, ...] = ()  # tuples of strings cost the garbage collector nothing
        self.ids: tuple[str, ...] = ()  # "" for none

    def extend(self, entries: Iterable[Entry]) -> None:
        """Add entries, all or none. Repeats are dropped, and the index is built again when it is next needed."""
        pairs = dict.fromkeys(zip(self.names, self.ids, strict=True))
        pairs.update(dict.fromkeys(map(self._clean, entries)))
        self.names, self.ids = tuple(name for name, _ in pairs if name), tuple(id_ for name, id_ in pairs if name)
        for derived in ("index", "has_ids", "in_capitals", "same_spelling"):
            self.__dict__.pop(derived, None)

    def _clean(self, entry: Entry) -> tuple[str, str]:
        name, id_ = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, None)
        if not isinstance(name, str) or not isinstance(id_, str | int | np.integer | None):
            raise ValueError(f"List {self.name!r}: {excerpt(entry)} is neither a name nor a (name, id) pair.")
        if len(name) > MAX_ENTRY_LENGTH:
            raise ValueError(
                f"List {self.name!r}: the entry {excerpt(name)} has more than {MAX_ENTRY_LENGTH} characters. "
                "Give one name per entry."
            )
        return " ".join(name.split()), "" if id_ is None else " ".join(str(id_).split())

    def prepare(self) -> None:
        """Build now what tagging would otherwise build on first use."""
        self.index, self.in_capitals, self.has_ids and self.same_spelling  # noqa: B018

    @cached_property
    def index(self) -> NameIndex:
        folded = [fold(name) for name in self.names]
        if blank := [name for name, terms in zip(self.names, folded, strict=True) if not terms]:
            warn(f"List {self.name!r}: {len(blank)} entries have no letter or digit and cannot match: {excerpt(blank)}")
        return NameIndex.build(folded)

    @cached_property
    def has_ids(self) -> bool:
        return any(self.ids)

    @cached_property
    def in_capitals(self) -> Array:
        """Per entry, with a last row for entry -1."""
        return np.append(np.fromiter(map(str.isupper, self.names), bool, len(self.names)), False)

    @cached_property
    def same_spelling(self) -> dict[str, list[int]]:
        """The entries with each spelling that more than one entry has."""
        first: dict[str, int] = {}
        shared: dict[str, list[int]] = {}
        for entry, spelling in enumerate(self.index.spelling.spellings):
            if first.setdefault(spelling, entry) != entry:
                shared.setdefault(spelling, [first[spelling]]).append(entry)
        return shared

    def save(self) -> dict[str, Any]:
        names, ids = ("\n".join(column).encode("utf-8", "surrogatepass") for column in (self.names, self.ids))
        return {"name": self.name, "label": self.label, "names": names, "ids": ids, "index": self.index.save()}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        dictionary = cls(state["name"], state["label"])
        if state["names"]:
            dictionary.names, dictionary.ids = (
                tuple(state[column].decode("utf-8", "surrogatepass").split("\n")) for column in ("names", "ids")
            )
        dictionary.index = NameIndex.load(state["index"])
        return dictionary
