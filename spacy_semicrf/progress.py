"""Reports progress: by a bar on a terminal, and through `logging`."""

import logging
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

logger = logging.getLogger("spacy_semicrf")


class _Bar(tqdm):
    """A progress bar that leaves the process as it was.

    tqdm's own makes a multiprocessing lock, which fixes the start method for good, and a thread that outlives it.
    """

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def progress(steps: int, unit: str, *, doing: str = "Training semicrf_ner") -> Iterable[int]:
    """Count steps, with a bar if standard error is a terminal."""
    return _Bar(range(steps), desc=doing, unit=unit, leave=False, disable=None if sys.stderr else True)


def counting(unit: str, *, doing: str) -> tqdm:
    """Return such a bar for a stream of unknown length."""
    return _Bar(desc=doing, unit=unit, unit_scale=True, leave=False, disable=None if sys.stderr else True)


@contextmanager
def stage(doing: str) -> Iterator[None]:
    """Log a stage of training as it begins, and at the level DEBUG how long it took."""
    logger.info("%s", doing)
    start = time.perf_counter()
    yield
    logger.debug("%s took %.2f s", doing, time.perf_counter() - start)
