"""Modules that have no file, and are filled by a function when they are imported."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FILLERS: dict[str, Callable[[ModuleType], None]] = {}


class _Importer:
    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, cls) if name in _FILLERS else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        _FILLERS[module.__name__](module)


def add_module(name: str, fill: Callable[[ModuleType], None]) -> None:
    """Make a module importable. A file of that name comes first."""
    if not _FILLERS:
        sys.meta_path.append(_Importer)
    _FILLERS[name] = fill
