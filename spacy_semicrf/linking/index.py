"""Finds a list's nearest names by the TF-IDF cosine of their character trigrams, and each id's main entry.

Both are built on first use, for each part of the lists' index. So adding entries rebuilds little, and no result
depends on how the list came together.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.lists import Lists
from ..dictionaries.normalise import keys_of_strings, spellings_of_lines
from ..dictionaries.pairs import SimilarPairs
from ..dictionaries.part import IndexPart
from ..dictionaries.strings import PackedStrings
from ..dictionaries.terms import ENTRIES
from ..formats.ids import IdForm, parse_id, spellings_of
from ..numeric.arrays import (
    Array,
    distinct,
    expand,
    is_among,
    join_columns,
    offsets_of,
    pack,
    rank_in_run,
    run_starts,
    unpack,
    where,
)
from ..numeric.hashing import code_points, join, scatter
from ..numeric.sparse import csr
from .matching import standard_lines

_BITS = 18  # of a trigram's hash
_POSTINGS = 8.0  # times the root of the list's size are read for a query, from its rarest trigrams on
_SHORTLIST = 20  # names whose cosine is worked out in full
_WITH_NAMESAKES = 0.05  # of the names
_IDS_SAMPLED, _MOST_ID_FORMS = 1000, 8
_QUERIES_AT_ONCE = 32  # so that their postings stay in the processor's cache
_LEAST_SHARED = 0.3  # of the weight of a query's trigrams that were read, for an entry to be shortlisted
_LEVEL_BITS, _LEVEL_MASK = 16, 2**16 - 1  # for a weight that is packed beside its query and entry
_MERIT_STEPS = 16  # in one unit of merit, when that is packed likewise


def trigrams_of(texts: Sequence[str]) -> tuple[Array, Array]:
    """Return the distinct (text, trigram) pairs, sorted. Words are padded with spaces, and no trigram spans two."""
    letters = code_points(" ".join(["", *texts, ""])).astype(np.int64)
    middles = where(letters[1:-1] != ord(" "))
    owners = np.arange(len(texts)).repeat([len(text) + 1 for text in texts])[middles]
    hashes = scatter(join(letters[middles], letters[middles + 1], letters[middles + 2]), _BITS)
    return unpack(distinct(pack(owners, hashes)))


class _Trigrams:
    """The trigrams of some entries, and the inverted index from trigrams to entries."""

    def __init__(self, names: PackedStrings, entries: range) -> None:
        sizes, hashes = [], []
        for piece in names.pieces(entries):
            owners, trigrams = trigrams_of(standard_lines(piece))
            sizes.append(np.bincount(owners, minlength=len(piece)).astype(np.int32))
            hashes.append(trigrams.astype(np.int32))
        self.sizes, self.hashes = np.concatenate(sizes), np.concatenate(hashes)
        self.starts = offsets_of(self.sizes)
        inverted = csr(np.ones(len(self.hashes), bool), self.hashes, self.starts, 1 << _BITS).tocsc()
        self.postings, self.posting_starts = inverted.indices, inverted.indptr
        self.frequencies = np.diff(self.posting_starts)

    def shared(self, queries: Array, trigrams: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Return (query, entry, shared weight) where that is a good part of the query's. Inputs are per trigram."""
        levels, counts = np.minimum(weights, _LEVEL_MASK).astype(np.int64), self.frequencies[trigrams]
        rows = zip(self.posting_starts[trigrams].tolist(), counts.tolist(), strict=True)
        entries = np.concatenate([self.postings[:0], *(self.postings[first : first + count] for first, count in rows)])
        # Bits from the top: the query, the entry, the weight.
        codes = (queries << 32 + _LEVEL_BITS | levels).repeat(counts)
        codes += entries.astype(np.int64) << _LEVEL_BITS
        codes.sort()
        pairs, totals = codes >> _LEVEL_BITS, offsets_of(codes & _LEVEL_MASK)
        firsts = where(run_starts(pairs))
        shared, pairs = np.diff(totals[firsts], append=totals[-1]), pairs[firsts]
        kept = where(shared >= (_LEAST_SHARED * np.bincount(queries, levels))[pairs >> 32])
        return *unpack(pairs[kept]), shared[kept]


class _PartOfList:
    """The entries of one list that one part has."""

    def __init__(self, dictionary: Dictionary, entries: range, earlier: list["_PartOfList"]) -> None:
        self.entries, self._names = entries, dictionary.names
        keys = np.concatenate([keys_of_strings(piece) for piece in dictionary.ids.pieces(entries)])
        self.id_keys, firsts, ids = np.unique(keys, return_index=True, return_inverse=True)
        in_earlier = _main_entries(earlier, self.id_keys)
        self.id_entries = np.where(in_earlier >= 0, in_earlier, entries.start + firsts).astype(np.int32)
        self.main_entries = self.id_entries[ids]

    @cached_property
    def trigrams(self) -> _Trigrams:
        return _Trigrams(self._names, self.entries)


def _main_entries(parts: list[_PartOfList], id_keys: Array) -> Array:
    entries = np.full(len(id_keys), -1)
    for part in parts:
        places = np.minimum(part.id_keys.searchsorted(id_keys), len(part.id_keys) - 1)
        entries = np.where(part.id_keys[places] == id_keys, part.id_entries[places], entries)
    return entries


_PARTS_OF_LISTS: WeakKeyDictionary[IndexPart, dict[str, _PartOfList]] = WeakKeyDictionary()


class ListIndex:
    """Finds one list's entries by trigrams and by id. An id's *main entry* is the first that has it."""

    def __init__(self, lists: Lists, name: str) -> None:
        self.dictionary, self.by_spelling = lists.dictionaries[name], lists.index_of([name])
        self._parts: list[_PartOfList] = []
        for part in lists.parts:
            for _, first, end in (each for each in part.ranges if each.name == name):
                built = _PARTS_OF_LISTS.setdefault(part, {})
                if name not in built:
                    built[name] = _PartOfList(self.dictionary, range(first, end), self._parts)
                self._parts.append(built[name])

    @cached_property
    def main_entries(self) -> Array:
        """The main entry of each entry's id."""
        return np.concatenate([part.main_entries for part in self._parts])

    def main_entries_of(self, labelled_ids: Sequence[str]) -> list[int]:
        """Return each id's main entry, or that of the id which has replaced it; or -1 if the list has neither."""
        spellings = [list(spellings_of(id_, self._id_forms)) for id_ in labelled_ids]
        forms = [[*each, *filter(None, map(self.dictionary.former_ids.get, each))] for each in spellings]
        found = iter(_main_entries(self._parts, keys_of_strings([form for each in forms for form in each])).tolist())
        entries = ([next(found) for _ in each] for each in forms)
        first_left = self.dictionary.first_left
        return [next((entry for entry in each if entry >= 0 and first_left(entry) >= 0), -1) for each in entries]

    def listed_ids(self, labelled_ids: Sequence[str]) -> dict[str, str]:
        """Return the same entries' ids as the list writes them, by the labelled ids. Those that it lacks have none."""
        entries = zip(labelled_ids, self.main_entries_of(labelled_ids), strict=True)
        return {id_: self.dictionary.ids[entry] for id_, entry in entries if entry >= 0}

    @cached_property
    def _id_forms(self) -> list[IdForm]:
        """The commonest ways in which the list writes its ids, from a sample."""
        count = len(self.dictionary.ids)
        sample = self.dictionary.ids.take(np.arange(0, count, count // _IDS_SAMPLED + 1))
        return [form for form, _ in Counter(parse_id(id_)[0] for id_ in sample).most_common(_MOST_ID_FORMS)]

    @cached_property
    def has_namesakes(self) -> bool:
        """True if it is usual in this list that entries with different ids have one name, as in one of places."""
        namesakes = self.entries_spelt(spellings_of_lines(self.dictionary.sample))
        shared = sum(len(set(self.main_entries[each].tolist())) > 1 for each in namesakes)
        return shared > _WITH_NAMESAKES * len(namesakes)

    def entries_spelt(self, spellings: Sequence[str]) -> list[list[int]]:
        """Return all entries with each spelling."""
        return self.by_spelling.namesakes(self.by_spelling.salted(keys_of_strings(spellings)))

    def entries_with(self, word: str) -> int:
        """Count the entries that have a folded word."""
        counts, _ = self.by_spelling.term_counts_and_sizes(self.by_spelling.salted(keys_of_strings([word])))
        return int(counts[0, ENTRIES])

    def synonyms(self) -> Array:
        """Return the user's own entries that are not their id's main one."""
        return np.setdiff1d(where(self.main_entries != np.arange(len(self.main_entries))), self.dictionary.forms, True)

    @cached_property
    def _frequencies(self) -> Array:
        return np.add.reduce([part.trigrams.frequencies for part in self._parts], dtype=np.int32)

    @cached_property
    def _weights(self) -> Array:
        """Each trigram's squared inverse document frequency."""
        return np.log1p(len(self.dictionary.names) / np.maximum(self._frequencies, 1), dtype=np.float32) ** 2

    def prepare(self) -> None:
        _ = self._weights, self.dictionary.char_ngrams

    def nearest(self, names: Sequence[str]) -> SimilarPairs:
        """Return the shortlisted entries for names in the standard form: by name, and the likest first."""
        found = []
        for first in range(0, len(names), _QUERIES_AT_ONCE):
            words = [name.split() for name in names[first : first + _QUERIES_AT_ONCE]]
            of_words, trigrams = trigrams_of(list(chain.from_iterable(words)))
            owners = np.arange(len(words)).repeat(list(map(len, words)))[of_words]
            queries, entries = self._shortlist(*self._rarest(owners, of_words, trigrams))
            cosines = self._cosines(*unpack(distinct(pack(owners, trigrams))), queries, entries)
            found.append(SimilarPairs(first + queries, entries, cosines).take(np.lexsort((entries, -cosines, queries))))
        return SimilarPairs.joined(found)

    def _shortlist(self, owners: Array, trigrams: Array, weights: Array) -> tuple[Array, Array]:
        """Return the (query, entry) pairs that share the most weight of these trigrams, for their length."""
        found = []
        for part in self._parts:
            queries, entries, shared = part.trigrams.shared(owners, trigrams, weights)
            found.append((queries, part.entries.start + entries, shared / np.sqrt(part.trigrams.sizes[entries])))
        queries, entries, merits = join_columns(found)
        if len(removed := self.dictionary.removed):
            is_left = ~is_among(entries, removed)
            queries, entries, merits = queries[is_left], entries[is_left], merits[is_left]
        # Bits from the top: the query, how far the merit is below the highest possible, the entry.
        shortfalls = _LEVEL_MASK - np.minimum(merits * _MERIT_STEPS, _LEVEL_MASK).astype(np.int64)
        keys, entries = unpack(np.sort(pack(queries << _LEVEL_BITS | shortfalls, entries)))
        queries = keys >> _LEVEL_BITS
        best = where(rank_in_run(queries) < _SHORTLIST)
        return queries[best], entries[best]

    def _rarest(self, owners: Array, words: Array, trigrams: Array) -> tuple[Array, Array, Array]:
        """Choose the trigrams whose postings are read, as (query, trigram, weight).

        The trigrams of one word post much the same entries. So its second counts as twice as common, its third as
        three times, and so on; and those that are read share the weight of the whole word.
        """
        frequencies = self._frequencies[trigrams]
        known = pack(words, frequencies).argsort(kind="stable")
        known = known[frequencies[known] > 0]
        order = known[np.lexsort((frequencies[known] * (1 + rank_in_run(words[known])), owners[known]))]
        before = offsets_of(frequencies[order])[:-1]
        read_before = before - np.maximum.accumulate(before * run_starts(owners[order]))
        read = order[read_before < _POSTINGS * len(self.dictionary.names) ** 0.5]
        word_weights = np.bincount(words[known], self._weights[trigrams[known]])
        return owners[read], trigrams[read], word_weights[words[read]] / np.bincount(words[read])[words[read]]

    def _cosines(self, owners: Array, trigrams: Array, queries: Array, entries: Array) -> Array:
        """Return the cosine of each pair of `queries` and `entries`. The queries have the (owners, trigrams)."""
        wanted, cosines = pack(owners, trigrams), np.zeros(len(entries))
        query_norms = np.bincount(owners, self._weights[trigrams])
        for part in self._parts:
            index, first = part.trigrams, part.entries.start
            chosen = where((first <= entries) & (entries < part.entries.stop))
            pairs, rows = expand(index.starts[entries[chosen] - first], index.sizes[entries[chosen] - first])
            keys, weights = pack(queries[chosen][pairs], index.hashes[rows]), self._weights[index.hashes[rows]]
            is_shared = is_among(keys, wanted)
            norms = np.sqrt(np.bincount(pairs, weights) * query_norms[queries[chosen]])
            cosines[chosen] = np.bincount(pairs, weights * is_shared) / norms
        return cosines
