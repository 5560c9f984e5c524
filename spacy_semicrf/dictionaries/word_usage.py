"""What the user's texts show of single words, by which a listed name is told from a word that is spelt like it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numeric.arrays import Array, is_among
from .normalise import keys_of_strings


def _no_keys() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class WordUsage:
    """Sets of words, as the sorted keys of their spellings."""

    common: Array = field(default_factory=_no_keys)  # written in lower case a third of the time or more
    familiar: Array = field(default_factory=_no_keys)  # written too often to be a slip

    def is_familiar(self, spelling: str) -> bool:
        return bool(is_among(keys_of_strings([spelling]), self.familiar)[0])

    def save(self) -> dict[str, Any]:
        return {"common": self.common, "familiar": self.familiar}
