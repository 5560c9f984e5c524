"""Compact forms for bytes and arrays. Nothing is lost, and unpacking costs little more than copying."""

import zlib
from typing import NamedTuple

import numpy as np

from ..numeric.arrays import Array

_LEVEL = 1  # higher ones take several times as long, and save little
_SAMPLE = 20_000  # bytes that tell whether compressing is worth it
_WORTHWHILE = 0.8


class Piece(NamedTuple):
    data: bytes | memoryview
    is_compressed: bool = False

    def unpacked(self) -> bytes | memoryview:
        return zlib.decompress(self.data) if self.is_compressed else self.data


class PackedArray(NamedTuple):
    """An array as byte planes: all first bytes, then all second ones, and so on. Regular planes compress well."""

    dtype: str
    shape: tuple[int, ...]
    as_steps: bool  # they are sorted, and each is kept as the step from the one before
    planes: list[Piece]  # empty where all are zero

    def unpacked(self) -> Array:
        array = np.zeros(self.shape, self.dtype)
        for plane, piece in zip(_planes(array), self.planes, strict=True):
            if len(piece.data):
                plane[:] = np.frombuffer(piece.unpacked(), np.uint8)
        return array.cumsum(axis=-1, out=array) if self.as_steps else array


def pack_bytes(data: bytes, *, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> Piece:
    def compress(some: bytes) -> bytes:
        compressor = zlib.compressobj(_LEVEL, strategy=strategy)
        return compressor.compress(some) + compressor.flush()

    sample = data[max(len(data) - _SAMPLE, 0) // 2 : (len(data) + _SAMPLE) // 2]
    return (
        Piece(compress(data), is_compressed=True) if len(compress(sample)) < _WORTHWHILE * len(sample) else Piece(data)
    )


def pack_array(array: Array) -> PackedArray:
    as_steps = array.ndim > 0 and array.dtype.kind in "iu" and bool((array[..., 1:] >= array[..., :-1]).all())
    numbers = np.diff(array, prepend=array.dtype.type(0)) if as_steps else array
    planes = [plane.copy() for plane in _planes(numbers.astype(array.dtype, order="C", copy=False))]
    pieces = [pack_bytes(plane.tobytes(), strategy=zlib.Z_RLE) if plane.any() else Piece(b"") for plane in planes]
    return PackedArray(array.dtype.str, array.shape, as_steps, pieces)


def _planes(array: Array) -> Array:
    """Return a view with a row for each byte of a number, and a column for each number."""
    return array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T
