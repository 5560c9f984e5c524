"""The saved component: one file of JSON and packed arrays, with a version and a checksum. Reading it runs no code.

MAGIC | version (4 bytes) | SHA-256 of the rest (32) | size of the JSON (8) | JSON | the arrays and bytes it points to
"""

import hashlib
import json
import struct
import zlib
from typing import Any

import numpy as np

from ...compat import FORMAT_1_BLOB, VERSION, format_1_blob, migrate
from .packing import PackedArray, Piece, pack_array, pack_bytes

MAGIC = b"spacy-semicrf\0"
_HEAD = struct.Struct(f"<{len(MAGIC)}sI32s")
_SIZE = struct.Struct("<Q")
_BYTES, _ARRAY = "\0bytes", "\0array"  # the keys of pointers


def dump(state: dict[str, Any]) -> bytes:
    """`state` holds JSON values, bytes and numeric arrays."""
    blobs: list[bytes | memoryview] = []
    offset = 0

    def place(piece: Piece) -> tuple[int, int, bool]:
        nonlocal offset
        blobs.append(piece.data)
        offset += len(piece.data)
        return offset - len(piece.data), offset, piece.is_compressed

    def pointer(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, bytes):
            return {_BYTES: place(pack_bytes(value))}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            *layout, planes = pack_array(value)
            return {_ARRAY: [*layout, list(map(place, planes))]}
        raise TypeError(f"A {type(value).__name__} cannot be saved. Return JSON values and numeric arrays from `save`.")

    header = json.dumps(state, default=pointer).encode()
    parts = [_SIZE.pack(len(header)), header, *blobs]
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    return b"".join([_HEAD.pack(MAGIC, VERSION, checksum.digest()), *parts])


def load(data: bytes, source: str) -> dict[str, Any]:
    """The state in the current format. `source` names the data in errors."""
    remedy = "Restore it from a copy, or train again."
    if len(data) < _HEAD.size + _SIZE.size or not data.startswith(MAGIC):
        raise ValueError(f"{source} is not a semicrf_ner model, or has been cut short. {remedy}")
    _, version, checksum = _HEAD.unpack_from(data)
    if version > VERSION:
        raise ValueError(
            f"{source} has the newer format {version}; this release reads up to {VERSION}. Upgrade spacy-semicrf."
        )
    body = memoryview(data)[_HEAD.size :]
    if version < 1 or hashlib.sha256(body).digest() != checksum:
        raise ValueError(f"{source} is damaged: it was cut short or altered after it was saved. {remedy}")
    end = _SIZE.size + _SIZE.unpack_from(body)[0]

    def piece_at(start: int, stop: int, is_compressed: bool) -> Piece:
        return Piece(body[end + start : end + stop], is_compressed)

    def follow(value: dict[str, Any]) -> Any:
        if _BYTES in value:
            return bytes(piece_at(*value[_BYTES]).unpacked())
        if _ARRAY in value:
            dtype, shape, as_steps, places = value[_ARRAY]
            return PackedArray(dtype, shape, as_steps, [piece_at(*place) for place in places]).unpacked()
        if FORMAT_1_BLOB in value:
            return format_1_blob(body[end:], *value[FORMAT_1_BLOB])
        return value

    try:
        return migrate(json.loads(bytes(body[_SIZE.size : end]), object_hook=follow), version)
    except (ValueError, TypeError, KeyError, zlib.error) as error:
        raise ValueError(f"{source} is damaged ({error}). {remedy}") from None
