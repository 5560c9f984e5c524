"""The roles that words play for a span: inside it, at its edges, around it, and those that feature groups add."""

from collections.abc import Iterable

import numpy as np

from ..features.base import AT_END, AT_START, INSIDE, FeatureGroup, Role, RoleWords
from ..features.kinds import AROUND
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
# A role's value scales how freely its weights move under the prior. A one-word span's word plays three roles and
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

    def nearby_words(self, spans: Spans) -> list[RoleWords]:
        """The words in and around each span."""
        everyone, firsts, lasts = np.arange(len(spans)), spans.starts, spans.ends - 1
        role_words = [RoleWords(INSIDE, spans.inside.owners, spans.inside.positions)]
        if self._whole_entities:
            values = np.where(spans.sizes == 1, _UNIT_EDGE_VALUE, 1)
            role_words += [RoleWords(AT_START, everyone, firsts, values), RoleWords(AT_END, everyone, lasts, values)]
        for offset, role in self._context.items():
            edges = firsts if offset < 0 else lasts
            value = _CONTEXT_VALUES[abs(offset)] if self._whole_entities else 1.0
            role_words.append(RoleWords(role, everyone, edges + offset, value))
        return role_words

    def matrix(self, role_words: list[RoleWords], batch: Batch, span_count: int) -> Triplets:
        """[spans, types * roles]."""
        sizes = [len(each.owners) for each in role_words]
        owners = np.concatenate([each.owners for each in role_words])
        types = batch.types[np.concatenate([each.positions for each in role_words])]
        roles = np.array([self.number(each.role) for each in role_words]).repeat(sizes)
        values: Array = np.empty(len(owners), np.float32)
        start = 0
        for each, size in zip(role_words, sizes, strict=True):
            values[start : start + size] = each.values
            start += size
        return Triplets(values, owners, types * len(self) + roles, (span_count, len(batch.lexicon) * len(self)))
