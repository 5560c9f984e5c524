"""Scores in, segments out. Imports numpy alone."""

from .inference import Lattice, Posterior
from .nbest import best_paths

__all__ = ["Lattice", "Posterior", "best_paths"]
