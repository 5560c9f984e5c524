"""Inference on a lattice of scored segments. It knows nothing of text or features."""

from .inference import ForwardBackward, Lattice, Path
from .nbest import k_best_paths

__all__ = ["Lattice", "Path", "ForwardBackward", "k_best_paths"]
