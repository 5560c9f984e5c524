"""All of a model's lists, and how their index is kept up as they change."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, Self

from ..numeric.hashing import name_key
from .dictionary import Dictionary, Entries
from .index import NameIndex
from .normalise import FOLDING_VERSION, Names, fold_lines
from .part import IndexPart, Stretch

# New entries get a part of their own, which takes in the part before it unless that is so large, and so many times
# larger. So a change is quick, and the parts stay few.
_SMALL_PART, _GROWTH = 1000, 8


class Lists:
    """They never change in place. Their index is built when it is first needed, from the parts that still hold."""

    def __init__(self, dictionaries: Mapping[str, Dictionary], earlier_parts: Sequence[IndexPart] = ()) -> None:
        self.dictionaries = dictionaries
        self._parts = list(earlier_parts)
        self._indexes: dict[tuple[str, ...], NameIndex] = {}

    def with_dictionary(self, dictionary: Dictionary, *, at_once: bool) -> "Lists":
        """In place of the one that has its name. Unless it is needed `at_once`, it waits to be indexed with others."""
        parts = list(takewhile(lambda part: dictionary.name not in part.list_names, self._parts))
        if at_once:  # the others by themselves, so that replacing this one again spares them
            parts = Lists(self._without(dictionary.name), parts).parts
        lists = Lists({**self.dictionaries, dictionary.name: dictionary}, parts)
        if at_once:
            lists.prepare()
        return lists

    def with_entries(self, name: str, entries: Entries) -> "Lists":
        """Those that the list has already are dropped."""
        dictionary = self.dictionaries[name]
        names, ids = dictionary.cleaned(entries)
        namesakes = self.index_of([name]).namesakes(Names(fold_lines(names)).keys + name_key(name))
        listed = {(dictionary.names[entry], dictionary.ids[entry]) for entries in namesakes for entry in entries}
        new = [pair for pair in zip(names, ids, strict=True) if pair not in listed]
        longer = dictionary.extended([name for name, _ in new], [id_ for _, id_ in new])
        lists = Lists({**self.dictionaries, name: longer}, self.parts)
        _ = lists.parts  # now, and not for the next Doc
        return lists

    def ignoring(self, name: str) -> "Lists":
        """For a trial without one list, whose entries stay in the index."""
        return Lists(self._without(name), self.parts)

    def _without(self, name: str) -> dict[str, Dictionary]:
        return {key: each for key, each in self.dictionaries.items() if key != name}

    def in_one_part(self) -> "Lists":
        """The quickest to search, and the same however the lists came together."""
        is_whole = all(part.stretches == self._beyond([]) for part in self._parts)
        return self if is_whole else Lists(self.dictionaries)

    def prepare(self) -> None:
        """Build now what tagging would otherwise build on first use."""
        _ = self.parts
        _ = [dictionary.crowding for dictionary in self.dictionaries.values() if dictionary.has_ids]

    @property
    def parts(self) -> list[IndexPart]:
        """They hold every entry."""
        parts = list(self._parts)
        while size := sum(stretch.size for stretch in self._beyond(parts)):
            if parts and parts[-1].size < max(_SMALL_PART, _GROWTH * size):
                parts.pop()
            else:
                parts.append(self._part_of(self._beyond(parts)))
        self._parts = parts
        return parts

    def _beyond(self, parts: list[IndexPart]) -> list[Stretch]:
        """The entries that these parts lack."""
        ends = {stretch.name: stretch.end for part in parts for stretch in part.stretches}
        stretches = [Stretch(name, ends.get(name, 0), len(each.names)) for name, each in self.dictionaries.items()]
        return sorted(stretch for stretch in stretches if stretch.size)

    def _part_of(self, stretches: list[Stretch]) -> IndexPart:
        return IndexPart.build({name: each.names for name, each in self.dictionaries.items()}, stretches)

    def index_of(self, names: Iterable[str]) -> NameIndex:
        names = tuple(names)
        if names not in self._indexes:
            lists = {name: self.dictionaries[name].names for name in names}
            self._indexes[names] = NameIndex(lists, self.parts if names else ())
        return self._indexes[names]

    def save(self) -> dict[str, Any]:
        return {
            "dictionaries": [dictionary.save() for dictionary in self.dictionaries.values()],
            "parts": [part.save() for part in self.parts],
            "folding": FOLDING_VERSION,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        """Parts that were folded otherwise are built anew, from the same stretches."""
        lists = cls({saved["name"]: Dictionary.load(saved) for saved in state["dictionaries"]})
        for saved in state["parts"]:
            is_current, stretches = state["folding"] == FOLDING_VERSION, [Stretch(*each) for each in saved["stretches"]]
            lists._parts.append(IndexPart.load(saved) if is_current else lists._part_of(stretches))
        return lists
