"""A user's list of names with their ids, the further forms of those names, and what has been removed from it."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, islice
from typing import Any, Self

import numpy as np

from ..errors import MAX_ENTRY_LENGTH, excerpt, warn
from ..numeric.arrays import Array, is_among, where
from .char_ngrams import CharNgramModel
from .details import EntryDetails
from .forms import FormRule
from .normalise import fold, keys_of_names, spellings_of_lines
from .retired import RetiredNames, keys_of_ids
from .strings import PackedStrings

Id = str | int | None
GivenEntry = str | tuple[str, Id]
Entries = Iterable[GivenEntry] | Mapping[str, Id]

_PAIR_TYPES, _ID_TYPES = (tuple, list), (str, int, np.integer, type(None))
_MAX_SAMPLE = 100_000  # entries that the character model learns from
_SAVED_AS_THEY_ARE = ("name", "label", "source", "former_ids", "forms", "origins")
_SAMPLED_NAMES = 2000
_ROUNDED_FROM, _ROUNDED_BITS = 10_000, 7


def _is_id(value: object) -> bool:
    return isinstance(value, _ID_TYPES)


def _can_match(name: str) -> bool:
    begins_plainly = name[0].isascii() and name[0].isalnum()  # most do, which saves folding them
    return begins_plainly or bool(fold(name))


def _rounded_down(size: int) -> int:
    """Round a large size down a little, to a number that seldom changes while the list grows."""
    shift = size.bit_length() - _ROUNDED_BITS
    return size >> shift << shift if size >= _ROUNDED_FROM else size


def _keys_of(names: PackedStrings) -> Array:
    return np.concatenate([np.zeros(0, np.int64), *map(keys_of_names, names.pieces(range(len(names))))])


def _no_entries() -> Array:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Dictionary:
    """One list of names with their ids. It is immutable, so what is computed from it stays true.

    Its entries are the user's *own* and their further *forms*, which the index treats alike. An entry that is removed
    keeps its number until the list is trained or saved, so that the index need not be built again.
    """

    name: str
    label: str | None = None
    names: PackedStrings = field(default_factory=PackedStrings)
    ids: PackedStrings = field(default_factory=PackedStrings)  # "" for no id
    details: EntryDetails = field(default_factory=EntryDetails)
    source: str = ""  # the user's name for the list, if this is only the part of it with one label
    former_ids: Mapping[str, str] = field(default_factory=dict)  # each with the id that now means its entry
    rule: FormRule = FormRule()
    forms: Array = field(default_factory=_no_entries)  # sorted
    origins: Array = field(default_factory=_no_entries)  # per form: the own entry that it is a form of
    removed: Array = field(default_factory=_no_entries)  # sorted
    retired: RetiredNames = field(default_factory=RetiredNames)

    @classmethod
    def of(cls, name: str, entries: Entries, *, label: str | None = None) -> "Dictionary":
        empty = cls(name, label)
        return empty.extended(*empty.cleaned(entries))

    @property
    def users_name(self) -> str:
        return self.source or self.name

    @property
    def sample(self) -> list[str]:
        """Evenly spaced names, enough to show what is usual in the list."""
        return self.names.take(np.arange(0, len(self.names), len(self.names) // _SAMPLED_NAMES + 1))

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
        """Return this list with more entries, as `cleaned` gives them, and with their forms."""
        longer = self._appended(names, ids)._with_forms_from(len(self.names))
        if "char_ngrams" in vars(self) and _rounded_down(len(longer.names)) == _rounded_down(len(self.names)):
            vars(longer)["char_ngrams"] = self.char_ngrams
        return longer

    def _appended(self, names: list[str], ids: list[str]) -> "Dictionary":
        return replace(
            self,
            names=PackedStrings.joined([self.names, PackedStrings.of(names)]),
            ids=PackedStrings.joined([self.ids, PackedStrings.of(ids)]),
        )

    def _with_forms_from(self, first: int) -> "Dictionary":
        """Append the forms of the entries from this one on, which are all the user's own."""
        if replace(self.rule, has_proper_names=False) == FormRule():
            return self
        entries, all_names, all_ids, origins = range(first, len(self.names)), [self.names], [self.ids], [self.origins]
        for names, ids in zip(self.names.pieces(entries), self.ids.pieces(entries), strict=True):
            places = dict[tuple[str, str], int]()  # by form and id
            for place, form in self.rule.forms_of(names, ids):
                places.setdefault((form, ids[place]), place)
            kept = list(compress(places, ~self.retired.were_struck_out([form for form, _ in places])))
            all_names.append(PackedStrings.of([form for form, _ in kept]))
            all_ids.append(PackedStrings.of([id_ for _, id_ in kept]))
            origins.append(np.array([first + places[pair] for pair in kept], np.int32))
            first += len(names)
        if not (count := sum(map(len, origins[1:]))):
            return self
        return replace(
            self,
            names=PackedStrings.joined(all_names),
            ids=PackedStrings.joined(all_ids),
            forms=np.append(self.forms, np.arange(count, dtype=np.int32) + len(self.names)),
            origins=np.concatenate(origins),
        )

    def with_rule(self, rule: FormRule) -> "Dictionary":
        """Return the user's own entries that are left, numbered anew, with the forms that this rule gives."""
        if rule == self.rule and not len(self.removed):
            return self
        return replace(self.as_given, rule=rule)._with_forms_from(0)

    @cached_property
    def as_given(self) -> "Dictionary":
        """The list without forms and removed entries."""
        if not (len(self.forms) or len(self.removed)):
            return replace(self, rule=FormRule())
        is_kept = np.ones(len(self.names), bool)
        is_kept[self.forms] = is_kept[self.removed] = False
        return replace(
            self,
            names=self.names.subset(is_kept),
            ids=self.ids.subset(is_kept),
            details=self.details.take(where(is_kept)),
            rule=FormRule(),
            forms=_no_entries(),
            origins=_no_entries(),
            removed=_no_entries(),
        )

    @cached_property
    def former_ids_by_id(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for former, id_ in self.former_ids.items():
            found.setdefault(id_, []).append(former)
        return found

    def succeeding(self, old: "Dictionary") -> "Dictionary":
        """Return this list as the replacement of a trained one: with its rule, and its other names as retired."""
        new = replace(self, retired=old.retired).with_rule(old.rule.with_legal_forms(self.sample))
        is_gone = ~np.isin(old_keys := _keys_of(old.names), _keys_of(new.names))
        is_gone[old.removed] = False
        gone = where(is_gone)
        return replace(new, retired=old.retired.with_keys(old_keys[gone], keys_of_ids(old.ids.take(gone))))

    def origin_of(self, entry: int) -> int:
        """Return the own entry that this one is, or is a form of."""
        place = bisect_left(self.forms, entry)  # `searchsorted` would convert the whole array to the type of `entry`
        return int(self.origins[place]) if place < len(self.forms) and self.forms[place] == entry else entry

    def is_id_form(self, entry: int) -> bool:
        return self.rule.ids_are_names and self.origin_of(entry) != entry and self.names[entry] == self.ids[entry]

    def entries_with_ids(self, ids: Collection[str]) -> Array:
        """Return the entries that have one of these ids, but for the removed ones."""
        entries = self.ids.find(ids)
        return entries[~is_among(entries, self.removed)]

    def first_left(self, main_entry: int) -> int:
        """Return the first own entry that is left of an id, given the first that it had; or -1."""
        if not len(self.removed) or not is_among(np.array([main_entry]), self.removed)[0]:
            return main_entry
        entries = self.entries_with_ids([self.ids[main_entry]])
        return next(iter(entries[~is_among(entries, self.forms)].tolist()), -1)

    def without(self, entries: Array, *, struck_out: Array) -> "Dictionary":
        """Remove entries with their forms. The names of those `struck_out` may no longer have even their own id."""
        gone = np.union1d(entries, struck_out)
        forms = self.forms[is_among(self.origins, gone)]
        shorter = replace(self, removed=np.union1d(self.removed, np.append(gone, forms)).astype(np.int32))
        retired = self.retired.with_names(self.names.take(forms), self.ids.take(forms))
        retired = retired.with_names(self.names.take(entries), self.ids.take(entries))
        shorter = replace(shorter, retired=retired.with_names(self.names.take(struck_out), None))
        if "char_ngrams" in vars(self):
            vars(shorter)["char_ngrams"] = self.char_ngrams
        return shorter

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

    @cached_property
    def char_ngrams(self) -> CharNgramModel:
        """A character model of the names."""
        size = _rounded_down(len(self.names))
        sample = list(islice(self.names, 0, size, size // _MAX_SAMPLE + 1))
        return CharNgramModel(spellings_of_lines(sample), list_size=size)

    def save(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in _SAVED_AS_THEY_ARE},
            **{key: getattr(self, key).save() for key in ("details", "rule", "retired")},
            "names": self.names.data,
            "ids": self.ids.data,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            **{key: state[key] for key in _SAVED_AS_THEY_ARE},
            names=PackedStrings(state["names"]),
            ids=PackedStrings(state["ids"]),
            details=EntryDetails.load(state["details"]),
            rule=FormRule.load(state["rule"]),
            retired=RetiredNames(*state["retired"]),
        )
