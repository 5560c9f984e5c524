"""Cuts a text of any length into overlapping windows that fit the network."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array, offsets_of

_OVERLAP = 1 / 16  # of a window, on either side


class Window(NamedTuple):
    """Ranges of a text's words."""

    seen: slice  # by the network
    own: slice  # those that get their states from this window; the others are only context


def windows_of(piece_counts: Array, *, size: int) -> Iterator[Window]:
    """Each word is the own of just one. No window holds over `size` pieces, if no word has over half as many."""
    offsets, count = offsets_of(piece_counts), len(piece_counts)
    margin, first = int(_OVERLAP * size), 0
    while first < count:
        # The last window is filled from the left, so that a few words left over do not go without context.
        start = int(offsets.searchsorted(min(offsets[first] - margin, offsets[-1] - size)))
        stop = _last_bound(offsets, offsets[start] + size)
        end = count if stop == count else max(_last_bound(offsets, offsets[stop] - margin), first + 1)
        yield Window(seen=slice(start, stop), own=slice(first, end))
        first = end


def _last_bound(offsets: Array, piece: int) -> int:
    return int(np.searchsorted(offsets, piece, side="right")) - 1
