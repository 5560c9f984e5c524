"""What a search of a list finds."""

from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, run_starts


class Pairs(NamedTuple):
    """A row for each name that was sought and entry that is like it."""

    names: Array
    entries: Array
    similarities: Array

    def take(self, chosen: Array) -> "Pairs":
        return Pairs(self.names[chosen], self.entries[chosen], self.similarities[chosen])

    def best(self) -> "Pairs":
        """Each name's most similar entry; the earliest of equals."""
        order = np.lexsort((self.entries, -self.similarities, self.names))
        return self.take(order[run_starts(self.names[order])])
