"""A cache that is bounded in bytes."""

import contextlib
import os
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from neofast._support.forks import ProcessLock


class Kept:
    """Values by key, of which those that were used longest ago make room. A forked child starts with none."""

    def __init__(self) -> None:
        self._start()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._start)

    def _start(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock, self.size = ProcessLock(), 0  # a finalizer may call `drop` in the midst of `put`

    def get(self, key: Hashable) -> Any:
        """Return a value, or None."""
        with contextlib.suppress(KeyError):
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any, size: int, limit: int) -> None:
        """Keep a value, and drop others until all fit in `limit` bytes."""
        with self._lock:
            self.size += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self.size > limit and len(self._entries) > 1:
                self.size -= self._entries.popitem(last=False)[1][1]

    def drop(self, is_stale: Callable[[Any], bool]) -> None:
        """Drop the values whose keys a function picks."""
        with self._lock:
            for key in filter(is_stale, list(dict.keys(self._entries))):
                self.size -= self._entries.pop(key, (None, 0))[1]
