"""Checking the objects that the helpers are given."""

from typing import Any

from neofast.core.objectlist import kind_of


def expect(value: Any, name: str, *classes: type) -> Any:
    """Return an argument of one of these classes, loaded if it is a proxy for one."""
    if isinstance(value, classes):
        return value
    if not issubclass(kind_of(value), classes):
        wanted = " or ".join(cls.__name__ for cls in classes)
        raise TypeError(f"{name} must be of class {wanted}, not {type(value).__name__}")
    return value.load()
