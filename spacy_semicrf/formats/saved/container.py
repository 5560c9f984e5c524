"""The saved component: one file of JSON and raw arrays, with a version and a checksum. Reading it runs no code.

MAGIC | version (4 bytes) | SHA-256 of the rest (32) | size of the JSON (8) | JSON | the arrays and bytes it points to
"""

import hashlib
import json
import struct
from typing import Any

import numpy as np

from .migrations import VERSION, migrate

MAGIC = b"spacy-semicrf\0"
_HEAD = struct.Struct(f"<{len(MAGIC)}sI32s")
_SIZE = struct.Struct("<Q")
_BLOB = "\0blob"


def dump(state: dict[str, Any]) -> bytes:
    """`state` holds JSON values, bytes and numeric arrays."""
    blobs: list[bytes] = []
    offset = 0

    def pointer(value: Any) -> Any:
        nonlocal offset
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, bytes):
            layout = None
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            layout, value = [value.dtype.str, value.shape], value.tobytes()
        else:
            raise TypeError(
                f"A {type(value).__name__} cannot be saved. Return JSON values and numeric arrays from `save`."
            )
        blobs.append(value)
        offset += len(value)
        return {_BLOB: [offset - len(value), offset, layout]}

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

    def follow(value: dict[str, Any]) -> Any:
        if _BLOB not in value:
            return value
        start, stop, layout = value[_BLOB]
        blob = body[end + start : end + stop]
        if layout is None:
            return bytes(blob)
        dtype, shape = layout
        return np.frombuffer(blob, dtype).reshape(shape).copy()

    try:
        return migrate(json.loads(bytes(body[_SIZE.size : end]), object_hook=follow), version)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"{source} is damaged ({error}). {remedy}") from None
