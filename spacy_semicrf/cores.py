"""How many processor cores this process may use, and how its workers share them."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Count the cores that affinity and a container's quota allow. `os.cpu_count` gives the machine's."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min([allowed, *map(math.ceil, _quotas())]), 1)


def _quotas() -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's control groups and of those above them."""
    for folder in _control_groups():
        with suppress(OSError, ValueError):  # there is no such file, or the quota is "max"
            quota, period = map(int, (folder / "cpu.max").read_text().split())
            yield quota / period
        with suppress(OSError, ValueError):
            quota, period = (int((folder / f"cpu.cfs_{part}_us").read_text()) for part in ("quota", "period"))
            yield from [quota / period] * (quota > 0)


def _control_groups() -> Iterator[Path]:
    """Yield the folders of this process's groups and of those above, in both versions of the interface."""
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                for mount in dict.fromkeys([controllers, "cpu"] if controllers else [""]):
                    yield from (_GROUPS / mount / group for group in (own, *own.parents))


@contextmanager
def sharing_cores(processes: int) -> Iterator[None]:
    """Give torch and BLAS their share of the cores in processes started in this block, unless the user has."""
    settings = () if any(name in os.environ for name in THREAD_SETTINGS) else THREAD_SETTINGS
    os.environ.update(dict.fromkeys(settings, str(max(usable_cores() // processes, 1))))
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
