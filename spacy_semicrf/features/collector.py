"""What a feature group writes to: templates that name features, and the collector that turns them into keys."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, lru_cache
from itertools import accumulate, chain
from typing import Any, NamedTuple, Self

import numpy as np

from ..numeric.arrays import Array, end_to_end, where
from ..numeric.hashing import KeyTable, name_key
from ..numeric.sparse import Triplets

Describe = Callable[[int], str]  # from an owner's number to the detail that explanations show


class Kind:
    """The kinds of evidence that the summary of an explanation adds up, in a user's words."""

    OWN_WORDS = "the name's own words"
    SHAPE = "its shape"
    LAYOUT = "the layout"
    AROUND = "the words around it"
    DOCUMENT = "the rest of the document"
    LIST = "the list {}"
    ALL_LISTS = "the lists together"
    PATTERNS = "the patterns {}"
    LABELLED_NAMES = "names in the labelled text"
    COMBINATIONS = "learned combinations"
    OWN_FEATURE = "the feature {}"
    LABEL = "how common the label is"


class Template(NamedTuple):
    """A kind of feature, such as "the word before the span". A feature is a template and a value of it."""

    key: str  # saved weights are addressed by it, so it never changes
    wording: str  # explanations show it, and it may change freely
    kind: str  # of evidence, from `Kind`

    @lru_cache(maxsize=4096)  # noqa: B019
    def about(self, *names: str) -> "Template":
        """Return the template for one list, label or place, whose names fill the braces in each field."""
        return Template(*(field.format(*names) for field in self))


class FlatFeatures(NamedTuple):
    """A row per feature of each owner."""

    owners: Array
    keys: Array
    values: Array


class _Block(NamedTuple):
    """The arguments of one `add`."""

    template: Template
    keys: Array
    owners: Array
    values: Array | float | None
    describe: Describe | None
    subjects: Array | None


class Features:
    """Collects the features of `count` owners, which are word types or spans."""

    def __init__(self, count: int, *, explaining: bool = False) -> None:
        self.count, self.explaining = count, explaining
        self._blocks: list[tuple[Any, ...]] = []  # as `_Block`s, which take several times as long to make
        self._of_lists: list[ListFeatures] = []

    @cached_property
    def _everyone(self) -> Array:
        return np.arange(self.count)

    def add(
        self,
        template: Template,
        keys: Array,
        describe: Describe | None = None,
        *,
        owners: Array | None = None,
        values: Array | float | None = None,
        subjects: Array | None = None,
    ) -> None:
        """Give owner `owners[i]` the feature (template, keys[i]), with its value or 1.

        Without `owners` there is one key per owner. `describe` is called with `subjects[i]`, or else the owner.
        """
        self._blocks.append((template, keys, self._everyone if owners is None else owners, values, describe, subjects))

    def add_where(self, template: Template, mask: Array, keys: Array, describe: Describe | None = None) -> None:
        """Add a feature to the owners where the mask is true."""
        owners = where(mask)
        self.add(template, keys[owners], describe, owners=owners)

    def extend(self, other: "Features") -> None:
        self._blocks += other._blocks

    def for_lists(self, names: tuple[str, ...]) -> "ListFeatures":
        """Return a collector for features that each of these lists has. What is added there counts here."""
        self._of_lists.append(ListFeatures(self.count, names))
        return self._of_lists[-1]

    def only(self, kind: str) -> Self:
        """Return the features of one kind of evidence."""
        chosen = copy(self)
        chosen._blocks = [block for block in self._blocks if _Block(*block).template.kind == kind]
        chosen._of_lists = [each.only(kind) for each in self._of_lists]
        return chosen

    def flatten(self) -> FlatFeatures:
        collectors = [each for each in (self, *self._of_lists) if each._blocks]
        if not collectors:
            return FlatFeatures(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.float32))
        blocks = chain.from_iterable([each._blocks for each in collectors])
        templates, key_blocks, owner_blocks, value_blocks, _, _ = zip(*blocks, strict=True)
        sizes = list(map(len, key_blocks))
        bounds = [0, *accumulate(sizes)]
        owners, keys = np.concatenate(owner_blocks, dtype=np.int64), np.concatenate(key_blocks, dtype=np.int64)
        first = 0
        for collector in collectors:
            end = first + len(collector._blocks)
            rows = slice(bounds[first], bounds[end])
            collector._finish(templates[first:end], sizes[first:end], owners[rows], keys[rows])
            first = end
        return FlatFeatures(owners, keys, end_to_end(value_blocks, sizes))

    def _finish(self, templates: tuple[Template, ...], sizes: list[int], owners: Array, keys: Array) -> None:
        """Add each feature's template to its key, in place."""
        keys += _keys_of(templates).repeat(sizes)

    def matrix(self, table: KeyTable, *, grow: bool = False) -> Triplets:
        """Return the [owners, table rows] matrix. Unknown features are added, or else fall on the empty row 0."""
        owners, keys, values = self.flatten()
        rows = table.add(keys) if grow else table.find(keys)
        return Triplets(values, owners, rows, (self.count, table.size))

    def readable(self) -> Iterator[tuple[Template, str]]:
        """Yield each feature's template and detail, in the order of `flatten`."""
        for block in map(_Block._make, self._blocks):
            subjects = block.owners if block.subjects is None else block.subjects
            for owner, subject in zip(block.owners.tolist(), subjects.tolist(), strict=True):
                yield self._template_for(block.template, owner), block.describe(subject) if block.describe else ""
        for each in self._of_lists:
            yield from each.readable()

    def _template_for(self, template: Template, owner: int) -> Template:
        return template


class ListFeatures(Features):
    """Collects the same features for several lists at once. An owner is a cell, whose list fills the braces."""

    def __init__(self, count: int, names: tuple[str, ...]) -> None:
        super().__init__(count * len(names))
        self._names = names

    def _finish(self, templates: tuple[Template, ...], sizes: list[int], owners: Array, keys: Array) -> None:
        """Add each feature's template and list to its key, and replace each cell by its word type or span."""
        template_keys, first_places = _keys_by_list(templates, self._names)
        owners[:], lists = np.divmod(owners, len(self._names))
        keys += template_keys[first_places.repeat(sizes) + lists]

    def _template_for(self, template: Template, owner: int) -> Template:
        return template.about(self._names[owner % len(self._names)])


@lru_cache(maxsize=256)
def _keys_of(templates: tuple[Template, ...]) -> Array:
    return np.array([name_key(template.key) for template in templates])


@lru_cache(maxsize=256)
def _keys_by_list(templates: tuple[Template, ...], names: tuple[str, ...]) -> tuple[Array, Array]:
    """Return a key for each template and list, and where each template's keys begin."""
    keys = np.array([name_key(template.about(name).key) for template in templates for name in names])
    return keys, np.arange(0, len(keys), len(names))
