"""Paths as users give them."""

import os
from pathlib import Path
from typing import Any


def as_path(path: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> Path:
    """Return a Path, which by itself refuses bytes."""
    return Path(os.fsdecode(path))


def as_text(path: Any) -> Any:
    """Return any kind of path as a str, and anything else, such as None or an open file, as it is."""
    return os.fsdecode(path) if isinstance(path, bytes | os.PathLike) else path


class PathAttribute:
    """An attribute that keeps a path given as bytes as a str, and anything else as it is."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None or self._name not in vars(instance):
            raise AttributeError(f"{getattr(owner, '__name__', 'this')} object has no attribute {self._name!r}")
        return vars(instance)[self._name]

    def __set__(self, instance: object, path: Any) -> None:
        is_bytes = isinstance(os.fspath(path) if isinstance(path, os.PathLike) else path, bytes)
        vars(instance)[self._name] = os.fsdecode(path) if is_bytes else path
