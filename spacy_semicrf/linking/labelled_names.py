"""The names in the labelled text. Those with an id are further names for it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from spacy.tokens import Span

from ..dictionaries.dictionary import Dictionary
from ..dictionaries.lists import Lists
from ..dictionaries.normalise import spelling_of
from ..dictionaries.reviews import Review
from ..errors import MAX_ENTRY_LENGTH
from ..formats.ids import labelled_id
from ..numeric.hashing import name_key
from ..text.reading import as_read

ANY_LABEL = ""

_OF_CORRECTION = 2  # Docs that the id of an update counts as, so that it outweighs an entry with the same name


class LabelledName(NamedTuple):
    label: str
    text: str
    id: str  # "" if it has none

    @classmethod
    def of(cls, span: Span) -> Self:
        return cls(span.label_, " ".join(as_read(span.text).split()), labelled_id(span.kb_id_))


@dataclass(frozen=True, eq=False)
class LabelledNames:
    counts: Mapping[LabelledName, int] = field(default_factory=dict)  # of the Docs that have each
    hashed: frozenset[int] = frozenset()  # the spellings of further names, which had no id when they were saved

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", dict(sorted(self.counts.items())))  # the order of the text is private

    def with_docs(self, docs: Iterable[Iterable[Span]]) -> "LabelledNames":
        """Return the counts with the labelled entities of more Docs."""
        counts = Counter(self.counts)
        for spans in docs:
            counts.update(name for name in dict.fromkeys(map(LabelledName.of, spans)) if _can_be_entry(name.text))
        return replace(self, counts=counts)

    def with_accepted(self, reviews: Iterable[Review], change: int = 1) -> "LabelledNames":
        """Count accepted names that have ids as if they were labelled once; or, with -1, take that back."""
        counts = Counter(self.counts)
        counts.update({LabelledName(each.label, each.name, each.id): change for each in reviews if each.id})
        return replace(self, counts=+counts)

    def corrected_by(self, docs: Iterable[Iterable[Span]]) -> "LabelledNames":
        """Return the counts in which these Docs' ids are the only ones of their names, however those are written."""
        latest = {name for name in LabelledNames().with_docs(docs).counts if name.id}
        ids = defaultdict(set)
        for label, text, id_ in latest:
            ids[label, spelling_of(text)].add(id_)
        counts = {name: max(self.counts.get(name, 0), _OF_CORRECTION) for name in sorted(latest)}
        for name, count in self.counts.items():
            if not name.id or name.id in ids.get((name.label, spelling_of(name.text)), [name.id]):
                counts.setdefault(name, count)
        return self if counts == self.counts else replace(self, counts=counts)

    def has_spelling(self, spelling: str) -> bool:
        return spelling in self._spellings or (bool(self.hashed) and name_key(spelling) in self.hashed)

    @cached_property
    def _spellings(self) -> frozenset[str]:
        return frozenset(spelling_of(name.text) for name in self.counts)

    def without_labels(self) -> "LabelledNames":
        counts = Counter[LabelledName]()
        for name, count in self.counts.items():
            counts[name._replace(label=ANY_LABEL)] += count
        return replace(self, counts=counts)

    def commonest(self, count: int) -> list[LabelledName]:
        return [name for name, _ in Counter(self.counts).most_common(count)]

    def ids_of(self, label: str) -> list[str]:
        return list(dict.fromkeys(name.id for name in self.counts if name.id and name.label == label))

    @cached_property
    def lists(self) -> Lists:
        """The names that have ids, as one list for each label."""
        entries: dict[str, list[tuple[str, str]]] = {}
        for label, text, id_ in self.counts:
            if id_:
                entries.setdefault(label, []).append((text, id_))
        return Lists({label: Dictionary.of(label, pairs) for label, pairs in entries.items()})

    def save(self) -> dict[str, Any]:
        """Return the state to save, in which only the names that teach an id can be read."""
        hashed = self.hashed.union(name_key(spelling_of(name.text)) for name in self.counts if not name.id)
        with_ids = [[*name, count] for name, count in self.counts.items() if name.id]
        return {"counts": with_ids, "hashed": np.array(sorted(hashed), np.int64)}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            {LabelledName(*name): count for *name, count in state["counts"]}, frozenset(state["hashed"].tolist())
        )


def _can_be_entry(text: str) -> bool:
    return len(text) <= MAX_ENTRY_LENGTH and bool(spelling_of(text))
