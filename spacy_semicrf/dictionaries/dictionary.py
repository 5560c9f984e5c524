"""A user's list of names, with ids if it has them."""

import re
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any, Self

import numpy as np

from ..errors import MAX_ENTRY_LENGTH, excerpt, warn
from ..numeric.arrays import Array, distinct, where
from ..numeric.caching import cached_property
from ..numeric.hashing import KeyTable
from .crowding import Crowding
from .index import NameIndex
from .normalise import FOLDING_VERSION, Names, fold, spelling_of
from .signs import closing_signs

SHORT_ENTRY = 12  # tokens
_TOKENS = re.compile(r"[A-Za-z]+|\S")  # no tokenizer makes more

Id = str | int | None
Entry = str | tuple[str, Id]
Entries = Iterable[Entry] | Mapping[str, Id]


def _is_id(value: object) -> bool:
    return isinstance(value, str | int | np.integer | None)


def _can_match(name: str) -> bool:
    begins_plainly = name[0].isascii() and name[0].isalnum()  # most do, which saves folding them
    return begins_plainly or bool(fold(name))


def _to_lines(texts: tuple[str, ...]) -> bytes:
    return "\n".join(texts).encode("utf-8", "surrogatepass")


def _from_lines(data: bytes) -> tuple[str, ...]:
    return tuple(data.decode("utf-8", "surrogatepass").split("\n"))


def _is_folded_alike(names: tuple[str, ...], index: NameIndex) -> bool:
    pairs = zip(names, index.spelling.spellings, strict=True)
    return all(name.isascii() or spelling_of(name) == spelling for name, spelling in pairs)


class Dictionary:
    """It never changes once made, so what is computed from it stays true."""

    def __init__(
        self, name: str, *, label: str | None = None, names: tuple[str, ...] = (), ids: tuple[str, ...] = ()
    ) -> None:
        self.name, self.label = name, label
        self.names = names  # tuples of strings cost the garbage collector nothing
        self.ids = ids  # "" for none

    def extended(self, entries: Entries) -> "Dictionary":
        """This list with more entries. Repeats are dropped, and the index is built when it is first needed."""
        given = self._entries_of(entries) if isinstance(entries, Mapping) else entries
        new = [pair for pair in map(self._clean, given) if pair[0]]
        if blank := [name for name, _ in new if not _can_match(name)]:
            warn(f"List {self.name!r}: {len(blank)} entries have no letter or digit and cannot match: {excerpt(blank)}")
        pairs = dict.fromkeys([*zip(self.names, self.ids, strict=True), *new])
        names, ids = tuple(name for name, _ in pairs), tuple(id_ for _, id_ in pairs)
        return Dictionary(self.name, label=self.label, names=names, ids=ids)

    def _entries_of(self, mapping: Mapping[str, Any]) -> Iterable[Entry]:
        """A mapping gives each name its id, unless it is plainly a tally or a set."""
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

    def _clean(self, entry: Entry) -> tuple[str, str]:
        is_pair = isinstance(entry, tuple | list) and len(entry) == 2
        name, id_ = (entry[0], entry[1]) if is_pair else (entry, None)
        if not isinstance(name, str) or not _is_id(id_):
            raise ValueError(f"List {self.name!r}: {excerpt(entry)} is neither a name nor a (name, id) pair.")
        if len(name) > MAX_ENTRY_LENGTH:
            raise ValueError(
                f"List {self.name!r}: the entry {excerpt(name)} has more than {MAX_ENTRY_LENGTH} characters. "
                "Give one name per entry."
            )
        return " ".join(name.split()), "" if id_ is None else " ".join(str(id_).split())

    def prepare(self) -> None:
        """Build now what tagging would otherwise build on first use."""
        _ = self.index, self.in_capitals, self.long_beginnings, self.closing_signs
        if self.has_ids:
            _ = self.same_spelling, self.crowding

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex.build([fold(name) for name in self.names])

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

    @cached_property
    def long_beginnings(self) -> KeyTable:
        """The spellings of the first few terms, however many, of each entry that may have over SHORT_ENTRY tokens."""
        term_counts = np.diff(self.index.terms.entry_offsets)
        names = (self.names[entry] for entry in where(3 * term_counts > SHORT_ENTRY).tolist())
        long_names = [fold(name) for name in names if len(_TOKENS.findall(name)) > SHORT_ENTRY]
        beginnings = [beginning for name in long_names for beginning in accumulate(name.split())]
        return KeyTable(distinct(Names(beginnings).keys))

    @cached_property
    def closing_signs(self) -> dict[int, set[str]]:
        """By the key of their spelling, the signs that entries such as "C++" end in."""
        signed = [(name, signs) for name in self.names if (signs := closing_signs(name))]
        found: dict[int, set[str]] = {}
        for key, (_, signs) in zip(Names([fold(name) for name, _ in signed]).keys.tolist(), signed, strict=True):
            found.setdefault(key, set()).add(signs)
        return found

    @cached_property
    def crowding(self) -> Crowding:
        return Crowding(self.index.spelling.spellings.tolist())

    def save(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "label": self.label,
            "names": _to_lines(self.names),
            "ids": _to_lines(self.ids),
            "index": self.index.save(),
            "folding": FOLDING_VERSION,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        names, ids = (_from_lines(state["names"]), _from_lines(state["ids"])) if state["names"] else ((), ())
        dictionary = cls(state["name"], label=state["label"], names=names, ids=ids)
        index = NameIndex.load(state["index"])
        if state["folding"] == FOLDING_VERSION or _is_folded_alike(names, index):
            vars(dictionary)["index"] = index
        return dictionary
