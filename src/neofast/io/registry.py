"""The IO classes, and choosing one for a path."""

import fnmatch
import importlib
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast._support.fileless import add_module
from neofast.rawio.engine.reports import report
from neofast.rawio.registry import FORMATS, by_extension, recognise

# Class and module. Where two recognise a path, the earlier is tried first.
IO_MODULES = {
    "NeoHdf5IO": "hdf5",
    "NixIO": "nix",
    "NWBIO": "nwb",
    **{f"{name}IO": module for name, module in FORMATS.items()},
    "NeoMatlabIO": "matlab",
    "PickleIO": "pickled",
    "KlustaKwikIO": "klustakwik",
    "PyNNTextIO": "pynn",
    "PyNNNumpyIO": "pynn",
    "TiffIO": "tiff",
    "AsciiSignalIO": "asciisignal",
    "AsciiSpikeTrainIO": "asciispiketrain",
}
_IGNORED = ("*.ini", "README.txt", "README.md")


class UnknownFormatError(NeoReadWriteError, ValueError):
    """No IO class knows a file or folder."""


def _derive_io_classes(module: ModuleType) -> None:
    """Fill the module of a format whose IO class adds nothing to its RawIO class."""
    from neofast.io.fromraw import BaseFromRaw

    parsers = importlib.import_module(module.__name__.replace(".io.", ".rawio."))
    for name in (name for name, home in FORMATS.items() if module.__name__ == f"neofast.io.{home}"):
        raw = getattr(parsers, f"{name}RawIO")
        members = {"__doc__": raw.__doc__, "__module__": module.__name__}
        setattr(module, f"{name}IO", type(f"{name}IO", (raw, BaseFromRaw), members))


for _home in FORMATS.values():
    add_module(f"neofast.io.{_home}", _derive_io_classes)


def io_classes() -> list[Any]:
    """Import every format, and return the IO classes."""
    return [getattr(importlib.import_module(f"neofast.io.{module}"), name) for name, module in IO_MODULES.items()]


def _by_name(path: Path, classes: list[Any], ignore_patterns: Sequence[str]) -> list[Any]:
    """Return the classes that the extension suggests: that of a file, or those of a folder's files."""
    if path.is_dir():
        names = [name for name in os.listdir(path) if not any(fnmatch.fnmatch(name, bad) for bad in ignore_patterns)]
        classes = [cls for cls in classes if cls.mode == "dir"]
    else:
        names = [path.name]
    return [cls for cls in classes if any(by_extension(Path(name), [cls]) for name in names)]


def list_candidate_ios(file_or_folder: str | os.PathLike[str], ignore_patterns: Sequence[str] = _IGNORED) -> list[Any]:
    """Return the IO classes that may read a file or folder: those that know its content, then those with its extension.

    Files in a folder whose names match `ignore_patterns` do not count for their extension. A class that reads
    through Neo is among them where `get_io` would choose it.
    """
    from neofast.interop.fallback import find_in_neo

    path, classes = Path(file_or_folder), io_classes()
    known = [cls for cls, _ in recognise(path, classes)]
    candidates = known + [cls for cls in _by_name(path, classes, ignore_patterns) if cls not in known]
    if not known and path.exists() and (borrowed := find_in_neo(path, bool(candidates))):
        candidates.insert(0, borrowed[0])
    if not candidates:
        raise _unknown_error(path)
    return candidates


def _unknown_error(path: Path) -> NeoReadWriteError:
    if not path.exists():
        return MissingFileError(f"cannot read {path}: no such file or folder")
    message = f"cannot read {path}: neither its content nor its name is that of a known format"
    if path.is_dir():
        classes = [cls for cls in io_classes() if cls.mode == "file"]
        if inner := next((name for name in sorted(os.listdir(path)) if by_extension(Path(name), classes)), None):
            message += f"; name a file in it, such as {inner}"
    return UnknownFormatError(message)


def _takes(cls: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    try:
        inspect.signature(cls).bind("", *args, **kwargs)
    except TypeError:
        return False
    return True


def get_io(file_or_folder: str | os.PathLike[str], *args: Any, **kwargs: Any) -> Any:
    """Open a file or folder with the IO class that knows its content, or else its extension.

    Further arguments go to that class. A path that does not exist yet gets a class that writes its extension.
    A format that only Neo reads is read through Neo, if that is installed.
    """
    from neofast.interop.fallback import open_with_neo

    path, classes = Path(file_or_folder), io_classes()
    if known := recognise(path, classes):
        cls, located = next((pair for pair in known if _takes(pair[0], args, kwargs)), known[0])
        return cls(str(located), *args, **kwargs)
    likely = [] if path.is_dir() else by_extension(path, classes)
    if not path.exists():
        likely = [cls for cls in likely if cls.is_writable]
    # A class that could have known the content, and did not, comes last. It will say what is wrong.
    likely.sort(key=lambda cls: (not _takes(cls, args, kwargs), path.exists() and _can_recognise(cls)))
    if path.exists() and (reader := open_with_neo(path, likely, args, kwargs)) is not None:
        return reader
    if not likely:
        raise _unknown_error(path)
    if likely[0].__name__ == "RawBinarySignalIO" and path.exists() and not (args or kwargs):
        report(
            "guess",
            f"{path} has no header that tells its layout, so it is read as 2 int16 channels at 10 kHz; "
            "give dtype, nb_channel and sampling_rate",
        )
    return likely[0](str(path), *args, **kwargs)


def _can_recognise(cls: Any) -> bool:
    return next(base for base in cls.__mro__ if "_locate" in vars(base)).__name__ not in ("BaseIO", "BaseRawIO")
