"""Scores in, segments out. Imports numpy alone."""

from .inference import ForwardBackward, Lattice, Path
from .nbest import k_best_paths

__all__ = ["Lattice", "Path", "ForwardBackward", "k_best_paths"]
