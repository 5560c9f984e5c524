"""The roles that words play for a span: inside it, at its edges, around it, and those that feature groups add."""

from collections.abc import Iterable

import numpy as np

from ..features.base import FeatureGroup
from ..features.kinds import AROUND
from ..features.links import AT_END, AT_START, INSIDE, Link, Role
from ..numeric.arrays import Array
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.spans import Spans
from .structures.base import Structure

# By the word's offset from the span's nearer edge.
_CONTEXT_ROLES = {
    -1: Role(key="-1", wording="the word before it", kind=AROUND),
    1: Role(key="+1", wording="the word after it", kind=AROUND),
    -2: Role(key="-2", wording="the word 2 places before it", kind=AROUND),
    2: Role(key="+2", wording="the word 2 places after it", kind=AROUND),
    -3: Role(key="-3", wording="the word 3 places before it", kind=AROUND),
    3: Role(key="+3", wording="the word 3 places after it", kind=AROUND),
}
# A link's value scales how freely its weights move under the prior. A one-word span's word plays three roles and
# would outvote its context.
_UNIT_EDGE_VALUE = 0.6
_CONTEXT_VALUES = {1: 2.0, 2: 1.5, 3: 1.2}  # by distance


class Roles:
    """Numbers one model's roles. Saved weights rely on this order."""

    def __init__(self, structure: Structure, groups: Iterable[FeatureGroup]) -> None:
        self._whole_entities = structure.whole_entities
        self._context = {offset: role for offset, role in _CONTEXT_ROLES.items() if abs(offset) <= structure.window}
        self.inside = (INSIDE, AT_START, AT_END) if structure.whole_entities else (INSIDE,)
        self._all = [*self.inside, *self._context.values(), *(role for group in groups for role in group.roles)]

    def __len__(self) -> int:
        return len(self._all)

    def number(self, role: Role) -> int:
        return self._all.index(role)

    def nearby_links(self, spans: Spans) -> list[Link]:
        """The links to the words in and around each span."""
        everyone, firsts, lasts = np.arange(len(spans)), spans.starts, spans.ends - 1
        links = [Link(INSIDE, spans.inside.owners, spans.inside.positions)]
        if self._whole_entities:
            values = np.where(spans.sizes == 1, _UNIT_EDGE_VALUE, 1)
            links += [Link(AT_START, everyone, firsts, values), Link(AT_END, everyone, lasts, values)]
        for offset, role in self._context.items():
            edges = firsts if offset < 0 else lasts
            value = _CONTEXT_VALUES[abs(offset)] if self._whole_entities else 1.0
            links.append(Link(role, everyone, edges + offset, value))
        return links

    def matrix(self, links: list[Link], batch: Batch, span_count: int) -> Triplets:
        """[spans, types * roles]."""
        sizes = [len(link.owners) for link in links]
        owners = np.concatenate([link.owners for link in links])
        types = batch.types[np.concatenate([link.positions for link in links])]
        roles = np.array([self.number(link.role) for link in links]).repeat(sizes)
        values: Array = np.empty(len(owners), np.float32)
        start = 0
        for link, size in zip(links, sizes, strict=True):
            values[start : start + size] = link.values
            start += size
        return Triplets(values, owners, types * len(self) + roles, (span_count, len(batch.lexicon) * len(self)))
