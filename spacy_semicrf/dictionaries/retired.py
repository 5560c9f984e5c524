"""The names that a list once had. They are kept as hashes, so that none of them is taken for a like name that stays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..numeric.arrays import Array, is_among
from .normalise import keys_of_names, keys_of_strings

_NO_ID = 0  # in place of an id's key: the user has struck the name out


@dataclass(frozen=True, eq=False)
class RetiredNames:
    keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # of the spellings, sorted
    id_keys: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # of the id that each had

    def with_names(self, names: list[str], ids: list[str] | None) -> "RetiredNames":
        """Add names with the ids that they had, or with None if they are struck out."""
        if not names:
            return self
        id_keys = np.full(len(names), _NO_ID) if ids is None else keys_of_ids(ids)
        return self.with_keys(keys_of_names(names), id_keys)

    def with_keys(self, keys: Array, id_keys: Array) -> "RetiredNames":
        order = keys.argsort()
        places = self.keys.searchsorted(keys[order])
        return RetiredNames(np.insert(self.keys, places, keys[order]), np.insert(self.id_keys, places, id_keys[order]))

    def has(self, keys: Array) -> Array:
        return is_among(keys, self.keys)

    def were_struck_out(self, names: Sequence[str]) -> Array:
        struck_out = self.keys[self.id_keys == _NO_ID]
        return is_among(keys_of_names(list(names)), struck_out) if len(struck_out) else np.zeros(len(names), bool)

    def may_mean(self, key: int, ids: list[str]) -> bool:
        """Return True if a retired name had one of these ids, as when its entry was only renamed."""
        had = self.id_keys[self.keys.searchsorted(key) : self.keys.searchsorted(key, side="right")]
        return _NO_ID not in had and bool(np.isin(keys_of_ids(ids), had).any())

    def save(self) -> list[Array]:
        return [self.keys, self.id_keys]


def keys_of_ids(ids: Sequence[str]) -> Array:
    """Hash ids so that none, not even the empty one, has the key of a name that is struck out."""
    return keys_of_strings(ids) * 2 + 1
