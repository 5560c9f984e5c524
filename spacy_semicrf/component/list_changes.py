"""Adds, replaces, extends and shortens a model's lists. Each function returns a new model."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ..dictionaries.dictionary import Dictionary, Entries
from ..errors import excerpt, warn
from ..linking.index import ListIndex
from ..linking.labelled_names import LabelledNames
from ..linking.list_changes import after_additions, after_replacement, successors_of
from ..linking.matching import exact_features, name_of
from ..model.model import Model
from ..model.resources import ACCEPTED, Resources

_Revision = Callable[[LabelledNames, Collection[str], ListIndex, ListIndex], LabelledNames]


def with_list(model: Model, parts: Sequence[Dictionary]) -> Model:
    """Add a user's list, or replace its namesake."""
    if model.is_trained and (new := [each.name for each in parts if each.name not in model.resources.match_counts]):
        warn(
            f"The list {new[0]!r} is new since training, so the model has no weights for it. Train again with "
            "`fit`, or put its names into a list that was there in training, with `add_entries`."
        )
    resources = model.resources.with_list(parts, at_once=model.is_trained)
    resources = _with_accepted_ids_followed(model.resources, resources, parts[0].users_name)
    return _with_labelled_names_revised(model, resources, parts[0].users_name, after_replacement)


def with_entries(model: Model, name: str, entries: Entries) -> Model:
    first, *others = _parts_of(model, name)
    if others:
        keys = ", ".join(repr(each.name) for each in (first, *others))
        raise ValueError(f"The list {name!r} has several labels. Name the part that is to get the entries: {keys}.")
    resources = model.resources.with_entries(first.name, entries)
    return _with_labelled_names_revised(model, resources, first.name, after_additions)


def without_entries(model: Model, name: str, *, ids: set[str], names: list[str]) -> Model:
    """Remove whole entries by their ids, and single names. Warn of those that the list does not have."""
    lists, not_found = model.resources.lists, {*ids, *names}
    for part in _parts_of(model, name):
        entries, struck_out = part.entries_with_ids(ids), []
        not_found -= set(part.ids.take(entries))
        for text, namesakes in zip(names, lists.namesakes(part.name, names), strict=True):
            if found := [entry for entry in namesakes if exact_features(name_of(text), name_of(part.names[entry]))]:
                struck_out += found
                not_found.discard(text)
        lists = lists.with_removed(part.name, entries, struck_out=np.array(struck_out, np.int64))
    if not_found:
        warn(f"List {name!r} lacks {len(not_found):,} of the ids and names to remove: {excerpt(sorted(not_found))}")
    return model.with_resources(replace(model.resources, lists=lists))


def _parts_of(model: Model, name: str) -> list[Dictionary]:
    if parts := model.resources.parts_of(name):
        return parts
    known = sorted({each.users_name for each in model.resources.dictionaries.values()} - {ACCEPTED})
    raise ValueError(f"There is no list {name!r}, only {known}. Add it with `add_dictionary`.")


def _with_accepted_ids_followed(old: Resources, new: Resources, name: str) -> Resources:
    """Give accepted names the ids that their entries have in a list that was replaced."""
    with_id, followed = [review for review in old.reviews.accepted if review.id], []
    for part in old.parts_of(name) if with_id else ():
        before, after = old.linking_indexes.get(part.name), new.linking_indexes.get(part.name)
        if before and after:
            own = [review for review in with_id if part.label in (None, review.label)]
            successors = successors_of({review.id for review in own}, before, after)
            moved = [(review, successors[review.id]) for review in own if review.id in successors]
            followed += [review._replace(id=id_) for review, id_ in moved]
            listed = after.listed_ids([id_ for _, id_ in moved if id_])
            if lost := [review.name for review, id_ in moved if id_ not in listed]:
                warn(
                    f"The new list {name!r} lacks the entries of {len(lost):,} accepted names, so those no longer get "
                    f"their id: {excerpt(lost)}. Accept them anew, or give the list a `former_id_column`."
                )
    return new.with_reviews(new.reviews.with_answers(followed)) if followed else new


def _with_labelled_names_revised(model: Model, resources: Resources, name: str, revise: _Revision) -> Model:
    """Return a model with these resources, in which the labelled names agree with the list that has changed."""
    names = model.linking.names
    for part in model.resources.parts_of(name) if any(each.id for each in names.counts) else ():
        old, new = model.resources.linking_indexes.get(part.name), resources.linking_indexes.get(part.name)
        if old and new:
            labels = {label for label, finder in model.linker.finders.items() if old in finder.lists}
            names = revise(names, labels, old, new)
    return replace(model.with_resources(resources), linking=model.linking._replace(names=names))
