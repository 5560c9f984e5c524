"""Brings the ids of labelled names up to date when their list changes, since the list is the authority on ids."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.normalise import spellings_of_lines
from ..formats.ids import is_same_id
from .index import ListIndex
from .labelled_names import LabelledName, LabelledNames


def after_replacement(names: LabelledNames, labels: Collection[str], old: ListIndex, new: ListIndex) -> LabelledNames:
    """Give the names with these labels the ids that their entries now have, or none where that cannot be told."""
    labelled = list({name.id for name in names.counts if name.id and name.label in labels})
    as_listed = old.listed_ids(labelled)
    successors = successors_of(set(as_listed.values()), old, new)
    changed = {
        name: successors[as_listed[name.id]] for name in names.counts if name.label in labels and name.id in as_listed
    }
    return after_additions(_with_ids(names, changed), labels, old, new)


def after_additions(names: LabelledNames, labels: Collection[str], old: ListIndex, new: ListIndex) -> LabelledNames:
    """Take their ids from the labelled names that a new entry spells, unless an entry with that id does too."""
    own = [name for name in names.counts if name.id and name.label in labels]
    before, after = (_ids_named(index, [name.text for name in own]) for index in (old, new))
    overruled = (
        name
        for name, old_ids, ids in zip(own, before, after, strict=True)
        if ids - old_ids and not any(is_same_id(name.id, id_) for id_ in ids)
    )
    return _with_ids(names, dict.fromkeys(overruled, ""))


def successors_of(ids: set[str], old: ListIndex, new: ListIndex) -> dict[str, str]:
    """Follow each of the old list's ids into the new one, by its former ids or else by the entry's names."""
    old_names, new_names = _names_by_id(old.dictionary, ids), _names_by_id(new.dictionary, ids)
    successors = {}
    for id_, texts in old_names.items():
        now, before = _ids_named(new, texts), _ids_named(old, texts)
        moved_to = next((each - others for each, others in zip(now, before, strict=True) if each - others), set())
        if any(id_ in each for each in now):
            successors[id_] = id_
        elif id_ in new.dictionary.former_ids:
            successors[id_] = new.dictionary.former_ids[id_]
        elif moved_to:
            successors[id_] = min(moved_to) if len(moved_to) == 1 else ""
        else:  # the entry is gone or renamed, unless another has taken over its id
            successors[id_] = "" if any(_ids_named(old, new_names.get(id_, []))) else id_
    return successors


def _names_by_id(dictionary: Dictionary, ids: set[str]) -> dict[str, list[str]]:
    """Return the names that are not just the id itself."""
    names = defaultdict(list)
    for entry in dictionary.entries_with_ids(ids).tolist():
        if not dictionary.is_id_form(entry):
            names[dictionary.ids[entry]].append(dictionary.names[entry])
    return names


def _ids_named(index: ListIndex, texts: list[str]) -> list[set[str]]:
    """Return the ids of the entries that are spelt as each text."""
    namesakes = index.entries_spelt(spellings_of_lines(texts))
    return [{index.dictionary.ids[entry] for entry in entries} - {""} for entries in namesakes]


def _with_ids(names: LabelledNames, ids: dict[LabelledName, str]) -> LabelledNames:
    if all(name.id == id_ for name, id_ in ids.items()):
        return names  # which keeps its index
    counts = Counter[LabelledName]()
    for name, count in names.counts.items():
        counts[name._replace(id=ids.get(name, name.id))] += count
    return replace(names, counts=counts)
