"""Shares the processor's cores among worker processes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from joblib import cpu_count

THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@contextmanager
def sharing_cores(processes: int) -> Iterator[None]:
    """Give torch and BLAS their share of the cores in processes started in this block, unless the user has."""
    settings = () if any(name in os.environ for name in THREAD_SETTINGS) else THREAD_SETTINGS
    os.environ.update(dict.fromkeys(settings, str(max(cpu_count() // processes, 1))))
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
