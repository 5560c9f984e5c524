"""Scores in, segments out. Imports numpy alone."""

from .inference import Lattice, Path, Posterior
from .nbest import best_paths

__all__ = ["Lattice", "Path", "Posterior", "best_paths"]
