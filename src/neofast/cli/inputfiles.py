"""Finding the files that an open recording is read from. It may have more than the one that was named."""

import gc
import logging
import os
import types
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile

_SHARED_BY_ALL = (type, types.ModuleType, types.FunctionType, logging.Logger, str, bytes, int, float)


def files_behind(reader: Any, blocks: Any) -> set[str]:
    """Return the existing files that a reader or its Blocks refer to."""
    paths = {value for value in getattr(reader, "__dict__", {}).values() if isinstance(value, str)}
    seen: dict[int, Any] = {}
    waiting = [reader, blocks]
    while waiting:
        obj = waiting.pop()
        if isinstance(obj, _SHARED_BY_ALL) or id(obj) in seen:
            continue
        seen[id(obj)] = obj
        if isinstance(obj, MappedFile):
            paths.add(obj.path)
        elif isinstance(obj, os.PathLike):
            paths.add(os.fsdecode(obj))
        elif isinstance(obj, np.memmap):  # as Neo's readers hold
            paths.add(str(obj.filename))
        else:
            waiting += gc.get_referents(obj)
    return set(filter(os.path.isfile, paths))
