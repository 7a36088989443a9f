"""Brings to `get_io` the formats that only Neo reads. The top package names this module as a provider."""

from pathlib import Path
from typing import Any

from neofast.interop.borrowed import borrowed_class
from neofast.interop.borrowed_names import BORROWED
from neofast.interop.real_neo import import_neo
from neofast.io.registry import IO_MODULES


def io_classes() -> list[Any]:
    """Return the IO classes that read through Neo."""
    return [borrowed_class(name) for name in BORROWED["io"]]


def raw_classes() -> list[Any]:
    """Return the RawIO classes that read through Neo."""
    return [borrowed_class(name) for name in BORROWED["rawio"]]


def class_for_extension(path: Path) -> Any:
    """Look for an extension that nobody here claims among the formats that Neo has gained since this was written."""
    try:
        classes = import_neo("io", "this format").iolist
    except ImportError:
        return None
    known = {*IO_MODULES, *BORROWED["io"], "NeurosharectypesIO", "NeuroshareapiIO"}
    for cls in classes:
        if cls.__name__ not in known and path.suffix[1:].lower() in map(str.lower, cls.extensions):
            return borrowed_class(cls.__name__)
    return None
