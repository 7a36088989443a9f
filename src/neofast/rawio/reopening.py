"""A reader is pickled as the way in which it was opened, and parses its headers again when it is needed.

So a pickle holds nothing of a format's private description, which may change from release to release.
"""

import os
from typing import Any

from neofast import pickles
from neofast._support.cached import cached_property
from neofast.rawio.engine.reports import silence
from neofast.rawio.engine.urls import is_url

_PATHS = ("filename", "dirname")


class Opening(pickles.PickledByName):
    """A reader's public name and its attributes before parsing, and the files that it then held.

    A file that was replaced or cut since raises an error as soon as it is unpickled.
    """

    def __init__(self, name: str, settings: dict[str, Any]) -> None:
        self.name, self.settings = name, settings
        self.files: list[Any] = []
        given = {key: settings[key] for key in _PATHS if settings.get(key) and not is_url(settings[key])}
        self.whole_paths = {key: os.path.abspath(path) for key, path in given.items() if not os.path.isabs(path)}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "reader"}

    def open(self) -> Any:
        """Return a new reader. It does not warn of faults again."""
        reader = pickles.make(pickles.VERSION, self.name)
        vars(reader).update(self.settings, **self.whole_paths)
        with silence():
            reader.parse_header()
        return reader

    @cached_property
    def reader(self) -> Any:
        """The reader that all the proxies of one pickle share."""
        return self.open()


def reopen(opening: Opening, outline: Any, changeable: dict[str, Any]) -> Any:
    """Return a reader, with the public attributes that its user may have changed if it still has this outline."""
    reader = opening.open()
    if outline_of(reader) == outline:
        reader.__setstate__(changeable)
    return reader


def outline_of(reader: Any) -> Any:
    """Return the numbers of a reader's segments and of the rows in its header's tables."""
    return {key: len(value) if hasattr(value, "dtype") else value for key, value in reader.header.items()}
