"""The index of some entries, which may be from several lists."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, distinct, rank_in_run, run_starts, where
from ..numeric.hashing import WORD_BASE, KeyTable, name_key
from .normalise import FoldedNames, fold_lines
from .spelling import SpellingIndex
from .strings import PackedStrings
from .terms import SubsetCollector, TermCollector, TermIndex

SHORT_ENTRY = 12  # tokens
_MANY_TOKENS = re.compile(rf"(?:\s*+(?:[A-Za-z]++|\S)){{{SHORT_ENTRY + 1}}}")  # no tokenizer makes more than this finds


class EntryRange(NamedTuple):
    """The entries first:end of one list. It is never empty."""

    name: str
    first: int
    end: int

    @property
    def size(self) -> int:
        return self.end - self.first


@dataclass(eq=False)
class IndexPart:
    """An index of some ranges of entries, at most one from each list. It numbers its entries through the ranges.

    Its tables take *salted* keys: that of a spelling plus that of a list's name. So one look-up serves all lists.
    """

    ranges: list[EntryRange]
    exact: KeyTable  # entry i has row i + 1, and the key of `_namesake_keys` if its list had the spelling before
    namesakes: Array  # per row: how many entries of the list have the spelling, if it is the first of them
    in_capitals: Array  # per row
    spelling: SpellingIndex
    terms: TermIndex
    long_beginnings: KeyTable  # the first few terms, however many, of each entry that may have over SHORT_ENTRY tokens

    def __post_init__(self) -> None:
        # Per row, the entry's number in its list.
        numbers = [np.arange(entry_range.first, entry_range.end, dtype=np.int32) for entry_range in self.ranges]
        self.numbers = np.concatenate([np.full(1, -1, np.int32), *numbers])
        salts = np.array([name_key(entry_range.name) for entry_range in self.ranges])
        self.term_table = KeyTable(self.terms.keys + salts.repeat(self.terms.list_sizes))  # has the rows of `terms`

    @property
    def size(self) -> int:
        return len(self.numbers) - 1

    @property
    def list_names(self) -> set[str]:
        return {entry_range.name for entry_range in self.ranges}

    @classmethod
    def build(cls, lists: Mapping[str, PackedStrings], ranges: list[EntryRange]) -> Self:
        keys, in_capitals, spellings, beginnings, terms = [], [np.zeros(1, bool)], [], [], []
        subsets = SubsetCollector()
        for name, first, end in ranges:
            collector = TermCollector()
            for written in lists[name].pieces(range(first, end)):
                entries = FoldedNames(fold_lines(written))
                keys.append(entries.keys + name_key(name))
                in_capitals.append(np.fromiter(map(str.isupper, written), bool, len(written)))
                spellings.append(PackedStrings.of(entries.spellings.tolist()))
                beginnings.append(_long_beginnings(written, entries) + name_key(name))
                collector.add(entries)
                subsets.add(entries)
            terms.append(collector.terms())
        # Each step lets go of what it has used, or a long list would need twice the memory that it keeps.
        term_index = TermIndex.build(terms, subsets.postings(terms))
        del collector, terms
        exact, namesakes = _unique_keys(np.concatenate(keys))
        all_spellings = PackedStrings.joined(spellings)
        del keys, spellings
        return cls(
            ranges=ranges,
            exact=KeyTable(exact),
            namesakes=np.append(np.int32(0), namesakes),
            in_capitals=np.concatenate(in_capitals),
            spelling=SpellingIndex.build(all_spellings),
            terms=term_index,
            long_beginnings=KeyTable(distinct(np.concatenate(beginnings))),
        )

    def rows_with(self, salted_keys: Array) -> tuple[Array, Array]:
        """Find all entries with these keys, as (index of the key, row of the entry)."""
        counts = self.namesakes[self.exact.find(salted_keys)]
        places = np.arange(len(counts)).repeat(counts)
        return places, self.exact.find(_namesake_keys(salted_keys[places], rank_in_run(places)))

    def save(self) -> dict[str, Any]:
        return {
            "stretches": self.ranges,
            "exact": self.exact.keys,
            "namesakes": self.namesakes,
            "in_capitals": self.in_capitals,
            "spelling": self.spelling.save(),
            "terms": self.terms.save(),
            "long_beginnings": self.long_beginnings.keys,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            ranges=[EntryRange(*entry_range) for entry_range in state["stretches"]],
            exact=KeyTable(state["exact"]),
            namesakes=state["namesakes"],
            in_capitals=state["in_capitals"],
            spelling=SpellingIndex.load(state["spelling"]),
            terms=TermIndex.load(state["terms"]),
            long_beginnings=KeyTable(state["long_beginnings"]),
        )


class SearchedPart(NamedTuple):
    """A part in a search of some lists, which numbers them. The others have the number -1."""

    part: IndexPart
    entry_lists: Array
    term_lists: Array
    siblings: list[IndexPart]  # the other parts with entries of the same lists


def _long_beginnings(written: list[str], entries: FoldedNames) -> Array:
    may_be_long = where(3 * np.bincount(entries.term_sets[0]) > SHORT_ENTRY).tolist()
    long_names = [entries.folded[i] for i in may_be_long if _MANY_TOKENS.match(written[i])]
    return FoldedNames([beginning for name in long_names for beginning in accumulate(name.split())]).keys


def _namesake_keys(keys: Array, earlier_entries: Array) -> Array:
    return keys + earlier_entries * WORD_BASE


def _unique_keys(keys: Array) -> tuple[Array, Array]:
    """Give namesakes keys of their own. Return the keys, and `IndexPart.namesakes`."""
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    keys[order] = _namesake_keys(ordered, rank_in_run(ordered))
    firsts, namesakes = where(run_starts(ordered)), np.zeros(len(keys), np.int32)
    namesakes[order[firsts]] = np.diff(firsts, append=len(keys))
    return keys, namesakes
