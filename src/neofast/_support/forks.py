"""Freeing, in a forked child, the locks that threads of its parent held. Those threads are not there to do it."""

import os
import sys
import threading
import weakref

_LOCKS: "weakref.WeakSet[ProcessLock]" = weakref.WeakSet()


class ProcessLock:
    """A re-entrant lock that a forked child finds free, unless the forking thread holds it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _LOCKS.add(self)

    def acquire(self) -> None:
        self._lock.acquire()

    def release(self, *_exception: object) -> None:
        self._lock.release()

    __enter__, __exit__ = acquire, release


def _free_locks() -> None:
    for lock in _LOCKS:
        if lock._lock.acquire(blocking=False):
            lock._lock.release()
        else:
            lock._lock = threading.RLock()


def _forget_unfinished_imports() -> None:
    """Formats and optional packages are imported on first use, in any thread, and Python would wait for that one."""
    locks = getattr(sys.modules["_frozen_importlib"], "_module_locks", {})
    for name, reference in list(locks.items()):
        if getattr(reference(), "owner", None) not in (None, threading.get_ident()):
            del locks[name]
            if getattr(getattr(sys.modules.get(name), "__spec__", None), "_initializing", False):
                for part in [part for part in sys.modules if f"{part}.".startswith(f"{name}.")]:
                    del sys.modules[part]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_locks)
    os.register_at_fork(after_in_child=_forget_unfinished_imports)
