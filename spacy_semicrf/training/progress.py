"""The progress bar."""

import sys
import threading
from collections.abc import Iterable

from tqdm import tqdm


class _Bar(tqdm):
    """One that leaves the process as it was.

    tqdm's own makes a multiprocessing lock, which fixes the start method for good, and a thread that outlives it.
    """

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def progress(steps: int, unit: str) -> Iterable[int]:
    """Count steps, with a bar if standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        return range(steps)
    return _Bar(range(steps), desc="Training semicrf_ner", unit=unit, leave=False)
