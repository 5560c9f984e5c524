"""Many strings in little memory."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from ..numeric.arrays import Array, expand, where

_CODEC = "utf-8", "surrogatepass"
_AT_ONCE = 20_000


class PackedStrings:
    """Strings as lines of UTF-8, end to end. Python objects would take four times the room, and be slow to load."""

    def __init__(self, data: bytes = b"", bounds: Array | None = None) -> None:
        """Wrap lines that each end in a line break. Line i is data[bounds[i]:bounds[i + 1]]."""
        self.data = data
        if bounds is None:
            bounds = np.append(0, where(np.frombuffer(data, np.uint8) == ord("\n")) + 1)
        self._bounds: Array = bounds.astype(np.int32 if len(data) < 2**31 else np.int64, copy=False)

    @classmethod
    def of(cls, texts: Sequence[str]) -> "PackedStrings":
        """Pack texts that hold no line break."""
        return cls("\n".join([*texts, ""]).encode(*_CODEC))

    @classmethod
    def joined(cls, parts: Sequence["PackedStrings"]) -> "PackedStrings":
        shifts = accumulate((len(part.data) for part in parts), initial=0)
        ends = [part._bounds[1:] + np.int64(shift) for part, shift in zip(parts, shifts, strict=False)]
        return cls(b"".join(part.data for part in parts), np.concatenate([[0], *ends]))

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def __getitem__(self, i: int) -> str:
        return self.data[self._bounds.item(i) : self._bounds.item(i + 1) - 1].decode(*_CODEC)

    def __iter__(self) -> Iterator[str]:
        for piece in self.pieces(range(len(self))):
            yield from piece

    def take(self, numbers: Array) -> list[str]:
        starts = self._bounds.take(numbers)
        _, places = expand(starts, self._bounds[1:].take(numbers) - starts)
        return np.frombuffer(self.data, np.uint8).take(places).tobytes().decode(*_CODEC).split("\n")[:-1]

    def pieces(self, numbers: range) -> Iterator[list[str]]:
        """Yield these lines, some thousands at a time."""
        for first in numbers[::_AT_ONCE]:
            start, end = self._bounds[[first, min(first + _AT_ONCE, numbers.stop)]]
            yield self.data[start : end - 1].decode(*_CODEC).split("\n")
