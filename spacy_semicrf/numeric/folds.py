"""Divides items into folds, for held-out estimates and cross-validation."""

import numpy as np

from .arrays import Array

HELD_OUT_FOLDS = 4


def folds_of(count: int, *, folds: int = HELD_OUT_FOLDS, stretches: int = 1) -> list[Array]:
    """Return the numbers of each fold's items.

    A fold is `stretches` unbroken runs of items, since neighbouring texts share names, which new text will not.
    """
    runs = np.array_split(np.arange(count), folds * stretches)
    return [np.concatenate(runs[fold::folds]) for fold in range(folds)]
