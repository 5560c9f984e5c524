"""What a feature group writes to: templates that name features, and the collector that turns them into keys."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, where
from ..numeric.hashing import KeyTable, name_key
from ..numeric.sparse import Triplets

Describe = Callable[[int], str]  # from an owner's number to the detail that explanations show


class Template(NamedTuple):
    """A kind of feature, such as "the word before the span". A feature is a template and a value of it."""

    key: str  # saved weights are addressed by it, so it never changes
    wording: str  # explanations show it, and it may change freely
    kind: str  # of evidence, from `kinds`

    @lru_cache(maxsize=4096)  # noqa: B019
    def about(self, *names: str) -> "Template":
        """The template for one list, label or place, whose names fill the braces in each field."""
        return Template(*(field.format(*names) for field in self))


class FlatFeatures(NamedTuple):
    """A row per feature of each owner."""

    owners: Array
    keys: Array
    values: Array


class _Block(NamedTuple):
    template: Template
    keys: Array
    owners: Array
    values: Array | None
    describe: Describe | None


class Features:
    """Collects the features of `count` owners, which are word types or spans."""

    def __init__(self, count: int, *, explaining: bool = False) -> None:
        self.count, self.explaining = count, explaining
        self._blocks: list[_Block] = []
        self._everyone = np.arange(count)

    def add(
        self,
        template: Template,
        keys: Array,
        describe: Describe | None = None,
        *,
        owners: Array | None = None,
        values: Array | None = None,
    ) -> None:
        """Give owner `owners[i]` the feature (template, keys[i]), with the value `values[i]` or 1.

        Without `owners` there is one key per owner.
        """
        self._blocks.append(_Block(template, keys, self._everyone if owners is None else owners, values, describe))

    def add_where(self, template: Template, mask: Array, keys: Array, describe: Describe | None = None) -> None:
        """Like `add`, for the owners where the mask is true."""
        owners = where(mask)
        self.add(template, keys[owners], describe, owners=owners)

    def extend(self, other: "Features") -> None:
        self._blocks += other._blocks

    def flatten(self) -> FlatFeatures:
        blocks = self._blocks
        if not blocks:
            return FlatFeatures(np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.float32))
        sizes = [len(block.keys) for block in blocks]
        owners = np.concatenate([block.owners for block in blocks], dtype=np.int32)
        keys = np.concatenate([block.keys for block in blocks], dtype=np.int64)
        keys += np.array([name_key(block.template.key) for block in blocks]).repeat(sizes)
        values = np.ones(len(keys), np.float32)
        start = 0
        for block, size in zip(blocks, sizes, strict=True):
            if block.values is not None:
                values[start : start + size] = block.values
            start += size
        return FlatFeatures(owners, keys, values)

    def matrix(self, table: KeyTable, *, grow: bool = False) -> Triplets:
        """[owners, table rows]. Features that the table lacks are added, or else fall on the empty row 0."""
        owners, keys, values = self.flatten()
        rows = table.add(keys) if grow else table.find(keys)
        return Triplets(values, owners, rows, (self.count, table.size))

    def readable(self) -> Iterator[tuple[Template, str]]:
        """(the template, the detail) in the order of `flatten`."""
        for block in self._blocks:
            for owner in block.owners.tolist():
                yield block.template, block.describe(owner) if block.describe else ""
