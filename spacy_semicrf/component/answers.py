"""Checks the user's answers about names, and gives them to a model. Each function returns a new model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..dictionaries.normalise import spelling_of
from ..dictionaries.reviews import Review, Reviews, comparable
from ..errors import MAX_ENTRY_LENGTH, excerpt
from ..formats.report import BadRecord, Report
from ..formats.review_sheets import NO, SheetRow
from ..model.model import Model
from ..model.resources import ACCEPTED


class ReviewsByName(Mapping[str, Review]):
    """A component's answers, by name. `del` takes one back."""

    def __init__(self, present: Callable[[], Reviews], withdraw: Callable[[str], None]) -> None:
        self._present, self._withdraw = present, withdraw

    def __getitem__(self, name: str) -> Review:
        if review := isinstance(name, str) and self._present().by_name.get(comparable(name)):
            return review
        raise KeyError(name)

    def __delitem__(self, name: str) -> None:
        self._withdraw(self[name].name)

    def __iter__(self) -> Iterator[str]:
        return (review.name for review in self._present().by_name.values())

    def __len__(self) -> int:
        return len(self._present())

    def __repr__(self) -> str:
        return repr(dict(self))


def with_answers(model: Model, rows: Sequence[SheetRow]) -> Model:
    """Add the answered rows, in place of earlier answers for their names. If any is wrong, none is added."""
    rows, reviews, places = [row for row in rows if row.answer], dict[str, Review](), dict[str, str]()
    labels, entries = _known_labels(model), _entries_with(model, list({row.id for row in rows if row.id}))
    with Report() as report:
        for row in rows:
            with report.checking(row.place):
                review, name = _checked(row, labels, entries), comparable(row.name)
                if reviews.setdefault(name, review)[1:] != review[1:]:
                    raise BadRecord(f"{excerpt(row.name)} has another answer at {places[name]}. Delete one of them.")
                places.setdefault(name, row.place)
    return _with_reviews(model, model.resources.reviews.with_answers(reviews.values()), changed=list(reviews))


def without_answer(model: Model, name: str) -> Model:
    return _with_reviews(model, model.resources.reviews.without(name), changed=[comparable(name)])


def _known_labels(model: Model) -> Sequence[str]:
    """Return the labels that an answer may have. Before training, those of other answers do not restrict it."""
    if model.is_trained:
        return model.labels
    return sorted({*model.labels, *replace(model.resources, reviews=Reviews()).labels})


def _entries_with(model: Model, ids: list[str]) -> dict[tuple[str, str | None], str]:
    """Return each id as the lists write it, by the given id and the label of a list that has it."""
    found: dict[tuple[str, str | None], str] = {}
    for index in model.resources.linking_indexes.values() if ids else ():
        as_integers = [id_.removesuffix(".0") for id_ in ids]  # pandas writes so a column of numbers that has gaps
        entries = zip(ids * 2, index.main_entries_of(as_integers + ids), strict=True)
        found |= {(id_, index.dictionary.label): index.dictionary.ids[entry] for id_, entry in entries if entry >= 0}
    return found


def _checked(row: SheetRow, labels: Sequence[str], entries: Mapping[tuple[str, str | None], str]) -> Review:
    name, label = " ".join(row.name.split()), row.label
    if len(name) > MAX_ENTRY_LENGTH or not spelling_of(name):
        raise BadRecord(f"a name needs a letter or a digit, and at most {MAX_ENTRY_LENGTH} characters.")
    if row.answer == NO:
        return Review(name, NO)
    if not label and len(labels) != 1:
        raise BadRecord(f"say which label {excerpt(name)} has" + (f": {', '.join(labels)}." if labels else "."))
    if labels and (label := label or labels[0]) not in labels:
        raise BadRecord(f"the model has no label {label!r}, only {', '.join(labels)}. Use one, or call `add_label`.")
    id_ = entries.get((row.id, label)) or entries.get((row.id, None), "")
    if row.id and not id_:
        where = f"no list for {label}" if any(given == row.id for given, _ in entries) else "no list"
        raise BadRecord(f"the id {excerpt(row.id)} is in {where}. Correct it, leave it out, or add its entry first.")
    return Review(name, row.answer, label, id_)


def _with_reviews(model: Model, reviews: Reviews, *, changed: list[str]) -> Model:
    """Set the answers. Names whose earlier answer the last training has learned are taken off its list."""
    resources, names, before = model.resources.with_reviews(reviews), model.linking.names, model.resources.reviews
    outdated = [old for name in changed if (old := before.by_name.get(name)) not in (None, reviews.by_name.get(name))]
    for part in resources.parts_of(ACCEPTED) if outdated else ():
        own = {each.name: each for each in outdated if each and part.name == f"{ACCEPTED}/{each.label}"}
        if len(entries := np.setdiff1d(part.names.find(own), part.removed)):
            names = names.with_accepted([own[name] for name in part.names.take(entries)], -1)
            resources = replace(
                resources, lists=resources.lists.with_removed(part.name, entries, struck_out=entries[:0])
            )
    return replace(model.with_resources(resources), linking=model.linking._replace(names=names))
