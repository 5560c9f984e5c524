"""All of a model's lists, and how their index is kept up as they change."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, Self

from ..numeric.arrays import Array
from ..numeric.hashing import name_key
from .dictionary import Dictionary, Entries
from .forms import FormRule
from .index import NameIndex
from .normalise import FOLDING_VERSION, keys_of_names
from .part import EntryRange, IndexPart

# New entries get a part of their own, which takes in the part before it unless that is so large, and so many times
# larger. So a change is quick, and the parts stay few.
_SMALL_PART, _GROWTH = 1000, 8


class Lists:
    """An immutable set of lists. Their index is built when it is first needed, from the parts that still hold."""

    def __init__(self, dictionaries: Mapping[str, Dictionary], earlier_parts: Sequence[IndexPart] = ()) -> None:
        self.dictionaries = dictionaries
        self._parts = list(earlier_parts)
        self._indexes: dict[tuple[str, ...], NameIndex] = {}

    def with_dictionary(self, dictionary: Dictionary, *, at_once: bool) -> "Lists":
        """Add a list, or replace its namesake. Unless needed `at_once`, it is indexed later with others."""
        parts = list(takewhile(lambda part: dictionary.name not in part.list_names, self._parts))
        if at_once:  # the others by themselves, so that replacing this one again spares them
            parts = Lists(self._without(dictionary.name), parts).parts
        lists = Lists({**self.dictionaries, dictionary.name: dictionary}, parts)
        if at_once:
            lists.prepare()
        return lists

    def with_entries(self, name: str, entries: Entries) -> "Lists":
        """Add entries to one list, but for those that it has already."""
        dictionary = self.dictionaries[name]
        names, ids = dictionary.cleaned(entries)
        namesakes = [entry for entries in self.namesakes(name, names) for entry in entries]
        own = (entry for entry in namesakes if dictionary.origin_of(entry) == entry)
        listed = {(dictionary.names[entry], dictionary.ids[entry]) for entry in own}
        new = [pair for pair in zip(names, ids, strict=True) if pair not in listed]
        longer = dictionary.extended([name for name, _ in new], [id_ for _, id_ in new])
        lists = Lists({**self.dictionaries, name: longer}, self.parts)
        lists.prepare()
        return lists

    def with_removed(self, name: str, entries: Array, *, struck_out: Array) -> "Lists":
        """Remove entries from one list, as `Dictionary.without` does. A large index stays, and passes over them."""
        shorter = self.dictionaries[name].without(entries, struck_out=struck_out)
        lists = Lists({**self.dictionaries, name: shorter}, self.parts)
        return lists if sum(part.size for part in self.parts) > _SMALL_PART else lists._purged()

    def _purged(self) -> "Lists":
        """Drop the text of the removed entries. Their lists must then be indexed anew."""
        lists = self
        for each in self.dictionaries.values():
            if len(each.removed):
                lists = lists.with_dictionary(each.with_rule(each.rule), at_once=False)
        return lists

    def with_rules(self, rules: Mapping[str, FormRule]) -> "Lists":
        """Give each list the forms of its rule. They are indexed anew, unless no entry has changed."""
        new = {name: each.with_rule(rules[name]) for name, each in self.dictionaries.items()}
        are_the_same = all(new[name].names.data == each.names.data for name, each in self.dictionaries.items())
        return Lists(new, self._parts if are_the_same else ())

    def namesakes(self, name: str, texts: list[str]) -> list[list[int]]:
        """Return the entries of one list that are spelt as each text."""
        return self.index_of([name]).namesakes(keys_of_names(texts) + name_key(name))

    def without_dictionary(self, name: str) -> "Lists":
        return Lists(self._without(name), list(takewhile(lambda part: name not in part.list_names, self._parts)))

    def ignoring(self, name: str) -> "Lists":
        """Leave one list out, for cross-validation. Its entries stay in the index."""
        return Lists(self._without(name), self.parts)

    def _without(self, name: str) -> dict[str, Dictionary]:
        return {key: each for key, each in self.dictionaries.items() if key != name}

    def in_one_part(self) -> "Lists":
        """Index all entries together, which is quickest to search and independent of how the lists were built."""
        is_whole = all(part.ranges == self._not_indexed_in([]) for part in self._parts)
        return self if is_whole else Lists(self.dictionaries)

    def prepare(self) -> None:
        """Build now what tagging would otherwise build on first use."""
        _ = self.parts

    @property
    def parts(self) -> list[IndexPart]:
        """The parts of the index, brought up to date so that they hold every entry."""
        parts = list(self._parts)
        while size := sum(entry_range.size for entry_range in self._not_indexed_in(parts)):
            if parts and parts[-1].size < max(_SMALL_PART, _GROWTH * size):
                parts.pop()
            else:
                parts.append(self._part_of(self._not_indexed_in(parts)))
        self._parts = parts
        return parts

    def _not_indexed_in(self, parts: list[IndexPart]) -> list[EntryRange]:
        """Return the entries that these parts lack."""
        ends = {entry_range.name: entry_range.end for part in parts for entry_range in part.ranges}
        ranges = [EntryRange(name, ends.get(name, 0), len(each.names)) for name, each in self.dictionaries.items()]
        return sorted(entry_range for entry_range in ranges if entry_range.size)

    def _part_of(self, ranges: list[EntryRange]) -> IndexPart:
        return IndexPart.build({name: each.names for name, each in self.dictionaries.items()}, ranges)

    def index_of(self, names: Iterable[str]) -> NameIndex:
        names = tuple(names)
        if names not in self._indexes:
            lists = {name: self.dictionaries[name].names for name in names}
            removed = [self.dictionaries[name].removed for name in names]
            self._indexes[names] = NameIndex(lists, self.parts if names else (), removed)
        return self._indexes[names]

    def save(self) -> dict[str, Any]:
        """Return the state to save, in which no removed name can be read."""
        lists = self._purged()
        return {
            "dictionaries": [dictionary.save() for dictionary in lists.dictionaries.values()],
            "parts": [part.save() for part in lists.parts],
            "folding": FOLDING_VERSION,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        """Load saved lists. Parts that an earlier release has folded otherwise are built anew."""
        lists = cls({saved["name"]: Dictionary.load(saved) for saved in state["dictionaries"]})
        for saved in state["parts"]:
            is_current, ranges = state["folding"] == FOLDING_VERSION, [EntryRange(*each) for each in saved["stretches"]]
            lists._parts.append(IndexPart.load(saved) if is_current else lists._part_of(ranges))
        return lists
