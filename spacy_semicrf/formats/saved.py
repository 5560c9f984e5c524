"""The saved component: one file of JSON and packed arrays, with a version and a checksum. Reading it runs no code.

MAGIC | version (4 bytes) | SHA-256 of the rest (32) | size of the JSON (8) | JSON | the arrays and bytes it points to

An encoder's weights lie beside it in the component's folder, as plain safetensors.
"""

import hashlib
import json
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..compat import FORMAT_1_BLOB, VERSION, format_1_blob, migrate
from .packing import PackedArray, Piece, pack_array, pack_bytes
from .writing import write_whole

MODEL_FILE = "model.semicrf"
MAGIC = b"spacy-semicrf\0"
_HEAD = struct.Struct(f"<{len(MAGIC)}sI32s")
_SIZE = struct.Struct("<Q")
_BYTES, _ARRAY = "\0bytes", "\0array"  # the keys of pointers


def dump(state: dict[str, Any]) -> bytes:
    """Serialise a state that holds JSON values, bytes and numeric arrays."""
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
    """Return the saved state, migrated to the current format. `source` names the data in errors."""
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


def _weights_file(folder: Path, checksum: str) -> Path:
    """Name an encoder's file after its content, so that the earlier model keeps its own until it is replaced."""
    return folder / f"encoder-{checksum[:16]}.safetensors"


def write_folder(folder: Path, state: dict[str, Any]) -> None:
    """Save a state in the component's folder. The encoder's weights are taken out of `state`."""
    in_use = None
    if encoder := state["model"]["featuriser"]["resources"]["encoder"]:
        weights = encoder.pop("weights")
        encoder["checksum"] = hashlib.sha256(weights).hexdigest()
        write_whole(in_use := _weights_file(folder, encoder["checksum"]), weights)
    write_whole(folder / MODEL_FILE, dump(state))
    for file in folder.glob(_weights_file(folder, "?" * 16).name):
        if file != in_use:
            file.unlink()


def read_folder(folder: Path) -> dict[str, Any]:
    state = load(_read(folder / MODEL_FILE), str(folder / MODEL_FILE))
    encoder = state.get("model", {}).get("featuriser", {}).get("resources", {}).get("encoder")
    if encoder and "weights" not in encoder:
        encoder["weights"] = _read(file := _weights_file(folder, encoder["checksum"]))
        if hashlib.sha256(encoder["weights"]).hexdigest() != encoder["checksum"]:
            raise ValueError(f"{file} is damaged. Restore it from a copy, or train again.")
    return state


def _read(file: Path) -> bytes:
    if not file.is_file():
        raise FileNotFoundError(f"{file} is missing. Restore it from a copy, or train again.")
    return file.read_bytes()
