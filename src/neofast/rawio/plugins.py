"""Formats that other packages add, as classes named by entry points."""

import functools
from typing import Any

from neofast.rawio.engine.reports import report

GROUP = "neofast.formats"


@functools.cache
def plugin_classes() -> dict[Any, str]:
    """Import the classes, and return each with the name of its package. One that fails costs only itself."""
    from importlib.metadata import entry_points  # it is slow to import, and our own formats never need it

    found = {}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        package = entry.dist.name if entry.dist else entry.module
        try:
            cls = entry.load()
            if not (isinstance(cls, type) and hasattr(cls, "_locate") and cls.__name__.endswith("IO")):
                raise TypeError("it is no subclass of BaseRawIO or BaseIO whose name ends in IO")
        except Exception as error:
            report("plugin", f"the format {entry.name} of {package} ({entry.value}) is left out: {error}")
        else:
            found[cls] = package
    return found
