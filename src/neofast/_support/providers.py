"""Modules of upper layers that bring formats to `get_io`. They are named here, and imported on first need."""

import importlib
from types import ModuleType

_NAMES: dict[str, None] = {}  # an ordered set


def add_format_provider(module: str) -> None:
    """Name a module that has `io_classes()`, `raw_classes()` and `class_for_extension(path)`."""
    _NAMES[module] = None


def format_providers() -> list[ModuleType]:
    """Import the providers."""
    return [importlib.import_module(name) for name in _NAMES]
