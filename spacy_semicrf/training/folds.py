"""Divides a corpus into folds, for the held-out estimates of training."""

import numpy as np

from ..numeric.arrays import Array

FOLDS = 4
# For a head. Were one kind of text all in one fold, as when two files are joined, the head would seem to fail on it.
HEAD_STRETCHES = 8


def folds_of(count: int, *, stretches: int) -> list[Array]:
    """The numbers of each fold's items. A fold is so many unbroken stretches, since neighbours share names."""
    pieces = np.array_split(np.arange(count), FOLDS * stretches)
    return [np.concatenate(pieces[fold::FOLDS]) for fold in range(FOLDS)]
