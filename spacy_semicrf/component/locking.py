"""A lock that a forked worker never inherits in the hands of a thread that it does not have."""

import os
import threading
import weakref
from typing import Any

_PATIENCE = 2.0  # seconds that a fork waits for each lock: enough for a batch, though not for training


class ForkSafeLock:
    """A re-entrant lock. A fork waits for its holder, so the child gets a component at rest. It pickles as new."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _LOCKS[id(self)] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return ForkSafeLock, ()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_LOCKS: "weakref.WeakValueDictionary[int, ForkSafeLock]" = weakref.WeakValueDictionary()
_forking = threading.local()  # `held` has the locks that this thread took for its fork


def _all_locks() -> list[ForkSafeLock]:
    return [lock for reference in _LOCKS.valuerefs() if (lock := reference())]


def _before_fork() -> None:
    _forking.held = []
    for lock in _all_locks():
        if lock._lock.acquire(timeout=_PATIENCE):
            _forking.held.append(lock)


def _after_fork() -> None:
    while _forking.held:
        _forking.held.pop()._lock.release()


def _after_fork_in_child() -> None:
    for lock in _all_locks():
        if lock not in _forking.held:
            lock._lock = threading.RLock()
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
