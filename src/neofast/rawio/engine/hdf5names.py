"""Telling an HDF5 format by the names at the top of a file."""

import importlib.util
from collections.abc import Callable
from pathlib import Path

from neofast.rawio.engine.files import has_extension, peek
from neofast.rawio.engine.hdf5 import SIGNATURE, open_hdf5


def may_have_names(path: Path, is_ours: Callable[[set[str]], bool], extension: str) -> bool:
    """Judge an HDF5 file by its top names. Without h5py the extension decides, so that the reader can ask for h5py."""
    if peek(path, len(SIGNATURE)) != SIGNATURE:
        return False
    if importlib.util.find_spec("h5py") is None:
        return has_extension(path, extension)
    with open_hdf5(path) as file:
        return is_ours({name for name in file if isinstance(name, str)})
