"""The component's folder: the model's file, and an encoder's weights beside it as plain safetensors."""

import hashlib
from pathlib import Path
from typing import Any

from ..writing import write_whole
from .container import dump, load

MODEL_FILE = "model.semicrf"


def _weights_file(folder: Path, checksum: str) -> Path:
    """Named after its content, so that the earlier model keeps its own until it has been replaced."""
    return folder / f"encoder-{checksum[:16]}.safetensors"


def write_folder(folder: Path, state: dict[str, Any]) -> None:
    """The state is used up."""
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
