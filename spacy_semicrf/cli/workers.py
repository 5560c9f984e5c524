"""Runs a function over batches in worker processes, which end with the command."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from multiprocessing import get_context, parent_process
from typing import TypeVar

from joblib import cpu_count

from ..cores import sharing_cores

Batch = TypeVar("Batch")
Result = TypeVar("Result")

_BATCHES_AHEAD = 2  # for each process


def process_count(wanted: int) -> int:
    if wanted < 1 and wanted != -1:
        raise ValueError(f"--n-process must be 1 or more, or -1 for one on each core; not {wanted}.")
    return wanted if wanted > 0 else cpu_count()


def map_in_processes(work: Callable[[Batch], Result], batches: Iterable[Batch], processes: int) -> Iterator[Result]:
    """Yield the results in order. Unlike `Executor.map`, it takes only a few batches ahead."""
    pending: deque[Future[Result]] = deque()
    pool = ProcessPoolExecutor(processes, get_context("spawn"), initializer=_end_with_parent)
    try:
        for batch in batches:
            with sharing_cores(processes):  # submitting may start a worker
                pending.append(pool.submit(work, batch))
            if len(pending) > _BATCHES_AHEAD * processes:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise OSError("A tagging process died, perhaps for want of memory. Lower --n-process.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """Start a thread that ends this worker when its parent dies. A parent that is killed cannot tell it to."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
