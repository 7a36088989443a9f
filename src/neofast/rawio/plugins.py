"""Formats that other packages add, as classes named by entry points."""

import functools
import sys
from typing import Any

from neofast.rawio.engine.reports import report

GROUP = "neofast.formats"


@functools.cache
def _entries() -> list[Any]:
    from importlib.metadata import entry_points  # it is slow to import, and our own formats never need it

    return sorted(entry_points(group=GROUP), key=lambda entry: entry.name)


def _package(entry: Any) -> str:
    return entry.dist.name if entry.dist else entry.module


@functools.cache
def _load(entry: Any) -> Any:
    try:
        cls = entry.load()
        if not (isinstance(cls, type) and hasattr(cls, "_locate") and cls.__name__.endswith("IO")):
            raise TypeError("it is no subclass of BaseRawIO or BaseIO whose name ends in IO")
    except Exception as error:
        report("plugin", f"the format {entry.name} of {_package(entry)} ({entry.value}) is left out: {error}")
        return None
    return cls


def _is_being_imported(module: str) -> bool:
    """A module that lists the formats while it is imported, as `import *` does, has no class yet."""
    return getattr(getattr(sys.modules.get(module), "__spec__", None), "_initializing", False)


def plugin_classes() -> dict[Any, str]:
    """Import the classes, and return each with the name of its package. One that fails costs only itself."""
    ready = (entry for entry in _entries() if not _is_being_imported(entry.module))
    return {cls: _package(entry) for entry in ready if (cls := _load(entry))}
