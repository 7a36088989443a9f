"""Pickles that name their format, for the objects that are not arrays."""

from typing import Any

from neofast.core.pickling import FORMAT_VERSION, rebuild_object


class Versioned:
    """Pickles as `rebuild_object(format, class)`, followed by the instance's attributes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild_object, (FORMAT_VERSION, type(self)), self.__getstate__()
