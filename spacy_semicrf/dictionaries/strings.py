"""Many strings in little memory."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate

import numpy as np

from ..numeric.arrays import Array, expand, where

_CODEC = "utf-8", "surrogatepass"
_AT_ONCE = 4000  # lines, so that the arrays made from them stay in the processor's cache
_SOUGHT_ONE_BY_ONE = 20  # texts; for more, decoding all lines is quicker


class PackedStrings:
    """Strings as lines of UTF-8, end to end. Python objects would take four times the room, and be slow to load."""

    def __init__(self, data: bytes = b"", bounds: Array | None = None) -> None:
        """Wrap lines that each end in a line break. Line i is data[bounds[i]:bounds[i + 1]]."""
        self.data = data
        if bounds is None:
            bounds = np.append(0, where(np.frombuffer(data, np.uint8) == ord("\n")) + 1)
        self._bounds: Array = bounds.astype(_type_of_bounds(data), copy=False)

    @classmethod
    def of(cls, texts: Sequence[str]) -> "PackedStrings":
        """Pack texts that hold no line break."""
        return cls("\n".join([*texts, ""]).encode(*_CODEC))

    @classmethod
    def joined(cls, parts: Sequence["PackedStrings"]) -> "PackedStrings":
        data = b"".join(part.data for part in parts)
        bounds = np.concatenate([[0], *(part._bounds[1:] for part in parts)], dtype=_type_of_bounds(data))
        for part, end in zip(parts[1:], accumulate(map(len, parts)), strict=False):
            bounds[end + 1 : end + 1 + len(part)] += bounds[end]
        return cls(data, bounds)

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

    def subset(self, is_kept: Array) -> "PackedStrings":
        return PackedStrings(np.frombuffer(self.data, np.uint8)[is_kept.repeat(np.diff(self._bounds))].tobytes())

    def find(self, texts: Collection[str]) -> Array:
        """Return the numbers of the lines that are one of these texts, in order."""
        if len(texts) > _SOUGHT_ONE_BY_ONE:
            wanted = set(texts)
            return where(np.fromiter(map(wanted.__contains__, self), bool, len(self)))
        lines = [re.escape(f"{text}\n".encode(*_CODEC)) for text in texts]
        starts = np.array([found.start() for line in lines for found in re.finditer(line, self.data)], np.int64)
        numbers = self._bounds.searchsorted(starts.astype(self._bounds.dtype))
        return np.unique(numbers[self._bounds[numbers] == starts])

    def ending_in(self, characters: str) -> list[str]:
        """Return the lines that end in one of these characters, and perhaps a few that end in a like byte."""
        last_bytes = np.frombuffer(self.data, np.uint8).take(self._bounds[1:] - 2, mode="clip")
        return self.take(where(np.isin(last_bytes, [character.encode()[-1] for character in characters])))

    def pieces(self, numbers: range) -> Iterator[list[str]]:
        """Yield these lines, some thousands at a time."""
        for first in numbers[::_AT_ONCE]:
            start, end = self._bounds[[first, min(first + _AT_ONCE, numbers.stop)]]
            yield self.data[start : end - 1].decode(*_CODEC).split("\n")


def _type_of_bounds(data: bytes) -> type[np.integer]:
    return np.int32 if len(data) < 2**31 else np.int64
