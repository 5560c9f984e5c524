"""Tells when updates have gone over the same Examples often enough."""

from collections.abc import Sequence

_LEAST_STEPS = 300  # so that a few Examples in one batch are still learned well
_SLOWING = 0.5  # the last part of the way, over which the steps shrink to nothing
_MOST_SEEN = 2_000_000  # Examples; a longer stream never settles


class Settling:
    """Without it, the noise of the steps would keep `spacy train` finding new best scores, and so going on.

    Anything new starts the count again, since the earlier Examples must then be weighed against it.
    """

    def __init__(self, epochs: int) -> None:
        self._epochs = epochs
        self._seen: set[int] = set()
        self._repeats = self._steps = 0

    def pace(self, keys: Sequence[int]) -> float:
        """How long a step on these Examples should be, from 1 down to 0."""
        if not self._seen.issuperset(keys):
            return 1.0
        progress = min(self._repeats / max((self._epochs - 1) * len(self._seen), 1), self._steps / _LEAST_STEPS)
        return min(max(1 - progress, 0) / _SLOWING, 1)

    def note(self, keys: Sequence[int]) -> None:
        """A step was taken on these."""
        if self._seen.issuperset(keys):
            self._repeats, self._steps = self._repeats + len(keys), self._steps + 1
        else:
            if len(self._seen) > _MOST_SEEN:
                self._seen.clear()
            self._seen.update(keys)
            self._repeats = self._steps = 0
