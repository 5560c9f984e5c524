"""The roles that words play for a span: inside it, at its edges, around it, and those that feature groups add."""

from collections.abc import Iterable

import numpy as np

from ..features.base import AT_END, AT_START, INSIDE, FeatureGroup, Role, RoleWords
from ..features.collector import Kind
from ..numeric.arrays import end_to_end
from ..numeric.sparse import Triplets
from ..text.batch import Batch
from ..text.spans import Spans
from .structure import Structure

# By the word's offset from the span's nearer edge.
_CONTEXT_ROLES = {
    -1: Role(key="-1", wording="the word before it", kind=Kind.AROUND),
    1: Role(key="+1", wording="the word after it", kind=Kind.AROUND),
    -2: Role(key="-2", wording="the word 2 places before it", kind=Kind.AROUND),
    2: Role(key="+2", wording="the word 2 places after it", kind=Kind.AROUND),
    -3: Role(key="-3", wording="the word 3 places before it", kind=Kind.AROUND),
    3: Role(key="+3", wording="the word 3 places after it", kind=Kind.AROUND),
}
# A role's value scales how freely its weights move under the prior. A one-word span's word plays three roles and
# would outvote its context.
_EDGE_VALUES = np.array([0.6, 1.0], np.float32)  # in a span of one word, and of more
_CONTEXT_VALUES = {1: 2.0, 2: 1.5, 3: 1.2}  # by distance


class Roles:
    """Numbers one model's roles. Saved weights rely on this order."""

    def __init__(self, structure: Structure, groups: Iterable[FeatureGroup]) -> None:
        self._whole_entities = structure.whole_entities
        context = {offset: role for offset, role in _CONTEXT_ROLES.items() if abs(offset) <= structure.window}
        self.inside = (INSIDE, AT_START, AT_END) if structure.whole_entities else (INSIDE,)
        self._all = [*self.inside, *context.values(), *(role for group in groups for role in group.roles)]
        self._numbers = {role: self._all.index(role) for role in self._all}
        self._around = [
            (role, offset < 0, np.array(offset), _CONTEXT_VALUES[abs(offset)] if structure.whole_entities else 1.0)
            for offset, role in context.items()
        ]

    def __len__(self) -> int:
        return len(self._all)

    def number(self, role: Role) -> int:
        return self._numbers[role]

    def nearby_words(self, spans: Spans) -> list[RoleWords]:
        """Return the words in and around each span, with their roles."""
        everyone, firsts, lasts = np.arange(len(spans)), spans.starts, spans.lasts
        role_words = [RoleWords(INSIDE, spans.inside.owners, spans.inside.positions)]
        if self._whole_entities:
            values = _EDGE_VALUES.take(spans.is_multiword)
            role_words += [RoleWords(AT_START, everyone, firsts, values), RoleWords(AT_END, everyone, lasts, values)]
        for role, is_before, offset, value in self._around:
            role_words.append(RoleWords(role, everyone, (firsts if is_before else lasts) + offset, value))
        return role_words

    def matrix(self, role_words: list[RoleWords], batch: Batch, span_count: int) -> Triplets:
        """Return which word type plays which role for each span, as [spans, types * roles]."""
        roles, owner_blocks, position_blocks, value_blocks, _ = zip(*role_words, strict=True)
        sizes = list(map(len, owner_blocks))
        owners, types = np.concatenate(owner_blocks), batch.types[np.concatenate(position_blocks)]
        columns = types * len(self._all) + np.array([self._numbers[role] for role in roles]).repeat(sizes)
        values = end_to_end(value_blocks, sizes)
        return Triplets(values, owners, columns, (span_count, len(batch.lexicon) * len(self._all)))
