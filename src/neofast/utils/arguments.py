"""Checking the objects that the helpers are given."""

from typing import Any


def expect(value: Any, name: str, *classes: type) -> Any:
    """Return an argument of one of these classes, loaded if it is a proxy for one."""
    if not issubclass(getattr(value, "proxy_for", None) or type(value), classes):
        wanted = " or ".join(cls.__name__ for cls in classes)
        raise TypeError(f"{name} must be of class {wanted}, not {type(value).__name__}")
    return value if isinstance(value, classes) else value.load()
