"""Importing the installed Neo, even while neofast answers to its name."""

import builtins
import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from neofast._support.stand_in import answers_as_neo

_PRIVATE_NAME = "_neofast_real_neo"


def is_neos(cls: type) -> bool:
    """Tell whether the real Neo defines this class."""
    return cls.__module__.partition(".")[0] in ("neo", _PRIVATE_NAME)


def import_neo(submodule: str, purpose: str) -> Any:
    """Import a module of the real Neo, or raise an ImportError that says what to install for this purpose."""
    top = _PRIVATE_NAME if answers_as_neo() else "neo"
    if top == _PRIVATE_NAME and _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    try:
        importlib.import_module(top)
    except ModuleNotFoundError as error:
        if (error.name or top) != top:
            raise
        raise ImportError(f"{purpose} needs Neo, which is not installed: run pip install neo", name="neo") from None
    return importlib.import_module(f"{top}.{submodule}")


def _import_renamed(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    if not level and name.partition(".")[0] == "neo":
        name = _PRIVATE_NAME + name.removeprefix("neo")
    return builtins.__import__(name, globals, locals, fromlist, level)


class _Loader(SourceFileLoader):
    """Runs one of Neo's modules so that its own `import neo` statements find the renamed package."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_renamed}
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, search: Any = None, _target: object = None) -> ModuleSpec | None:
        if name.partition(".")[0] != _PRIVATE_NAME:
            return None
        found = PathFinder.find_spec("neo" if name == _PRIVATE_NAME else name, search)
        if found is None or found.origin is None:
            return None
        return importlib.util.spec_from_file_location(name, found.origin, loader=_Loader(name, found.origin))


_FINDER = _Finder()
