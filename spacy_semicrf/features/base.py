"""The interface of a feature group, and the collectors that it writes to."""

from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ..model.resources import Resources
from ..numeric.arrays import Array, Triplets
from ..numeric.hashing import KeyTable, name_key
from ..text.batch import Batch
from ..text.spans import Entities, Spans
from ..text.words import Words

Describe = Callable[[int], str]


class Template(NamedTuple):
    name: str
    keys: Array
    owners: Array
    values: Array | None
    describe: Describe | None
    weights_of: str


class Features:
    """Collects the features of `count` owners, which are word types or spans."""

    def __init__(self, count: int, *, explaining: bool = False) -> None:
        self.count, self.explaining = count, explaining
        self.templates: list[Template] = []
        self._everyone = np.arange(count)

    def add(
        self,
        name: str,
        keys: Array,
        describe: Describe | None = None,
        *,
        owners: Array | None = None,
        values: Array | None = None,
        weights_of: str | None = None,
    ) -> None:
        """Give owner `owners[i]` the feature (name, keys[i]), with the value `values[i]` or 1.

        Without `owners` there is one key per owner. `describe(owner)` words it for explanations.
        `weights_of` names another template whose weights this one uses.
        """
        owners = self._everyone if owners is None else owners
        self.templates.append(Template(name, keys, owners, values, describe, weights_of or name))

    def add_where(self, name: str, mask: Array, keys: Array, describe: Describe | None = None) -> None:
        owners = mask.nonzero()[0]
        self.add(name, keys[owners], describe, owners=owners)

    def flatten(self) -> tuple[Array, Array, Array]:
        """(owners, keys, values) of all templates together."""
        if not self.templates:
            return np.zeros(0, np.int32), np.zeros(0, np.int64), np.zeros(0, np.float32)
        _, keys, owners, values, _, names = zip(*self.templates, strict=True)
        sizes = list(map(len, keys))
        all_keys = np.concatenate(keys, dtype=np.int64)
        all_keys += np.array(list(map(name_key, names))).repeat(sizes)
        all_values = np.ones(len(all_keys), np.float32)
        for end, own in zip(accumulate(sizes), values, strict=True):
            if own is not None:
                all_values[end - len(own) : end] = own
        return np.concatenate(owners, dtype=np.int32), all_keys, all_values

    def matrix(self, table: KeyTable, *, grow: bool = False) -> Triplets:
        """[owners, table rows]. Features that the table lacks are added, or else fall on the empty row 0."""
        owners, keys, values = self.flatten()
        rows = table.add(keys) if grow else table.find(keys)
        return Triplets(values, owners, rows, (self.count, table.size))

    def readable(self) -> Iterator[tuple[str, str]]:
        """(template name, description) in the order of `flatten`."""
        for template in self.templates:
            for owner in template.owners.tolist():
                yield template.name, template.describe(owner) if template.describe else ""


class Link(NamedTuple):
    """Span `owners[i]` takes the weights that the word at `positions[i]` has in this role."""

    role: str
    owners: Array
    positions: Array
    values: Array | float = 1.0


class FeatureGroup:
    """A source of evidence. Every method is optional.

    Word features are computed once per word type and have a weight for each role that a word can play for a span
    (inside, first, before and so on). Segment features are computed per candidate span.
    """

    roles: tuple[str, ...] = ()  # roles beyond the model's own, which `links` fills
    resources: Resources
    whole_entities = True  # False when it serves a linear-chain model

    def start(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        """Forget earlier training, and look at the training corpus before any weight is learned."""

    def observe(self, batch: Batch, gold: Entities, labels: tuple[str, ...]) -> None:
        """Look at training Docs, just before they are first featurised."""

    def word_features(self, words: Words, anywhere: Features, inside: Features) -> None:
        """Features in `inside` count only for words inside the span; those in `anywhere` for its context too."""

    def suggest(self, batch: Batch) -> list[Spans]:
        """Spans that pruning should be slow to drop."""
        return []

    def links(self, batch: Batch, spans: Spans) -> list[Link]:
        return []

    def segment_features(self, batch: Batch, spans: Spans, out: Features) -> None:
        """A span's features may depend on its Doc, but not on the other spans or Docs."""

    def save(self) -> dict[str, Any]:
        """What `start` and `observe` learned, as JSON values and arrays."""
        return {}

    def load(self, state: dict[str, Any]) -> None: ...
