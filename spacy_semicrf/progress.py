"""Reports progress: by a bar on a terminal, and through `logging`."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

logger = logging.getLogger("spacy_semicrf")


class _Bar(tqdm):
    """A progress bar that leaves the process as it was.

    tqdm's own makes a multiprocessing lock, which fixes the start method for good, and a thread that outlives it.
    """

    monitor_interval = 0


_Bar.set_lock(threading.RLock())


def _is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def progress(steps: int, unit: str, *, doing: str = "Training semicrf_ner") -> Iterable[int]:
    """Count steps, with a bar if standard error is a terminal."""
    return _Bar(range(steps), desc=doing, unit=unit, leave=False) if _is_watched() else range(steps)


@contextmanager
def counting(unit: str, *, doing: str) -> Iterator[Callable[[int], object]]:
    """Show a bar for a stream of unknown length. Call the yielded function with how many more are done."""
    if not _is_watched():
        yield lambda count: None
        return
    with _Bar(desc=doing, unit=unit, unit_scale=True, leave=False) as bar:
        yield bar.update


@contextmanager
def stage(doing: str) -> Iterator[None]:
    """Log a stage of training as it begins, and at the level DEBUG how long it took."""
    logger.info("%s", doing)
    start = time.perf_counter()
    yield
    logger.debug("%s took %.2f s", doing, time.perf_counter() - start)
