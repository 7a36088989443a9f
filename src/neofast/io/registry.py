"""The IO classes, and choosing one for a path."""

import fnmatch
import functools
import importlib
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast._support.fileless import add_module
from neofast._support.paths import as_path
from neofast._support.providers import format_providers
from neofast.io.urls import open_url
from neofast.rawio.engine.files import has_extension
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import is_url
from neofast.rawio.plugins import plugin_classes
from neofast.rawio.registry import FORMATS, by_extension, can_recognise, recognise

# Class and module. Where two recognise a path, the earlier is tried first.
IO_MODULES = {
    "NeoHdf5IO": "hdf5",
    "NixIO": "nix",
    "NWBIO": "nwb",
    "ZarrIO": "zarr",
    **{f"{name}IO": module for name, module in FORMATS.items()},
    "MtscompIO": "mtscomp",
    "NeoMatlabIO": "matlab",
    "PickleIO": "pickled",
    "KlustaKwikIO": "klustakwik",
    "PyNNTextIO": "pynn",
    "PyNNNumpyIO": "pynn",
    "KwikIO": "kwik",
    "NestIO": "nest",
    **dict.fromkeys(("BrainwareDamIO", "BrainwareF32IO", "BrainwareSrcIO"), "brainware"),
    "IgorIO": "igor",
    "TiffIO": "tiff",
    "AsciiSignalIO": "asciisignal",
    "AsciiSpikeTrainIO": "asciispiketrain",
}
_IGNORED = ("*.ini", "README.txt", "README.md")
# A folder that holds just one file with such an extension stands for that file.
_FOUND_IN_FOLDERS = (
    *("ahdr", "axgd", "axgx", "bdf", "blk", "cfs", "dam", "edf", "f32", "gdf", "ibw", "kwik", "mcd", "medd", "nex"),
    *("nex5", "pl2", "pxp", "set", "smrx", "src", "trc", "vhdr", "xdat.json"),
)


class UnknownFormatError(NeoReadWriteError, ValueError):
    """No IO class knows a file or folder."""


@functools.cache
def _derived(raw: Any, module: str) -> Any:
    """Return the IO class that adds nothing to a RawIO class."""
    from neofast.io.fromraw import BaseFromRaw

    name = raw.__name__.removesuffix("IO").removesuffix("Raw") + "IO"
    return type(name, (raw, BaseFromRaw), {"__doc__": raw.__doc__, "__module__": module})


def _derive_io_classes(module: ModuleType) -> None:
    """Fill the module of a format that has no file in this package."""
    parsers = importlib.import_module(module.__name__.replace(".io.", ".rawio."))
    for name in (name for name, home in FORMATS.items() if module.__name__ == f"neofast.io.{home}"):
        setattr(module, f"{name}IO", _derived(getattr(parsers, f"{name}RawIO"), module.__name__))


for _home in FORMATS.values():
    add_module(f"neofast.io.{_home}", _derive_io_classes)


def own_io_classes() -> list[Any]:
    """Import every format of ours, and return the IO classes."""
    return [getattr(importlib.import_module(f"neofast.io.{module}"), name) for name, module in IO_MODULES.items()]


def added_io_classes() -> dict[Any, str]:
    """Return the IO classes of other packages and then those that read through Neo, each with the package's name."""
    plugged = {
        cls if hasattr(cls, "read") else _derived(cls, "neofast.io"): package
        for cls, package in plugin_classes().items()
    }
    return plugged | {cls: "neo" for provider in format_providers() for cls in provider.io_classes()}


def io_classes() -> list[Any]:
    """Return all IO classes."""
    return [*own_io_classes(), *added_io_classes()]


def _known(path: Path) -> list[tuple[Any, Path]]:
    """Return the classes that know a path by its content, each with its first argument."""
    known = recognise(path, own_io_classes()) or recognise(path, added_io_classes())
    if known or not path.is_dir():
        return known
    inner = [path / name for name in os.listdir(path) if has_extension(name, *_FOUND_IN_FOLDERS) and name[0] != "."]
    if len(inner) != 1:
        return []
    return _known(inner[0]) or [(cls, inner[0]) for cls in by_extension(inner[0], io_classes())]


def _last_resort(path: Path) -> list[Any]:
    """Ask the providers about an extension that no class lists."""
    found = (provider.class_for_extension(path) for provider in format_providers() if path.suffix and path.is_file())
    return [cls for cls in found if cls is not None]


def _by_name(path: Path, classes: list[Any], ignore_patterns: Sequence[str]) -> list[Any]:
    """Return the classes that the extension suggests: that of a file, or those of a folder's files."""
    if path.is_dir():
        names = [name for name in os.listdir(path) if not any(fnmatch.fnmatch(name, bad) for bad in ignore_patterns)]
        classes = [cls for cls in classes if cls.mode == "dir"]
    else:
        names = [path.name]
    return [cls for cls in classes if any(by_extension(Path(name), [cls]) for name in names)]


def list_candidate_ios(file_or_folder: str | os.PathLike[str], ignore_patterns: Sequence[str] = _IGNORED) -> list[Any]:
    """List the IO classes that may read a file or folder.

    Parameters
    ----------
    file_or_folder : path
    ignore_patterns : sequence of str
        Files in a folder whose names match one do not count for their extension.

    Returns
    -------
    list of classes
        Those that know its content, then those with its extension.
    """
    path = as_path(file_or_folder)
    known = [cls for cls, _ in _known(path)]
    candidates = known + [cls for cls in _by_name(path, io_classes(), ignore_patterns) if cls not in known]
    if not (candidates := candidates or _last_resort(path)):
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


def _asks_for_raw(path: Path, known: list[tuple[Any, Path]], args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """Tell whether the arguments spell out a layout, which asks for the bare samples whatever the file is."""
    from neofast.io.rawbinary import RawBinarySignalIO

    if not ((args or kwargs) and by_extension(path, [RawBinarySignalIO]) and _takes(RawBinarySignalIO, args, kwargs)):
        return False
    return not any(cls.__name__ in IO_MODULES and _takes(cls, args, kwargs) for cls, _ in known)


def get_io(file_or_folder: str | os.PathLike[str], *args: Any, **kwargs: Any) -> Any:
    """Open a file or folder with the IO class that knows its content, or else its extension.

    Parameters
    ----------
    file_or_folder : path or URL
        A path that does not exist yet gets a class that writes its extension.
    *args, **kwargs
        Further arguments for that class. With a URL, `storage_options` are the settings of fsspec's file system.

    Returns
    -------
    BaseIO
        A format that only Neo reads is read through Neo, if that is installed.

    Examples
    --------
    >>> import numpy as np
    >>> np.zeros((100, 4), "int16").tofile("probe.dat")
    >>> get_io("probe.dat", nb_channel=4, sampling_rate=1000).read_segment().analogsignals[0].shape
    (100, 4)
    """
    if is_url(file_or_folder):
        return open_url(str(file_or_folder), {cls.__name__: cls for cls in own_io_classes()}, args, kwargs)
    path = as_path(file_or_folder)
    known = _known(path)
    if known and not _asks_for_raw(path, known, args, kwargs):
        cls, located = next((pair for pair in known if _takes(pair[0], args, kwargs)), known[0])
        return cls(str(located), *args, **kwargs)
    from neofast.io.unread import unread_format

    if not known and (format_name := unread_format(path)):
        raise UnknownFormatError(f"cannot read {path}: it is {format_name}, a format that neofast has no reader for")
    likely = [] if path.is_dir() else by_extension(path, io_classes())
    if not path.exists():
        likely = [cls for cls in likely if cls.is_writable]
    # A class that could have known the content, and did not, comes last. It will say what is wrong.
    likely.sort(key=lambda cls: (not _takes(cls, args, kwargs), path.exists() and can_recognise(cls)))
    if not (likely := likely or _last_resort(path)):
        raise _unknown_error(path)
    if likely[0].__name__ == "RawBinarySignalIO" and path.exists() and not (args or kwargs):
        report(
            "guess",
            f"{path} has no header that tells its layout, so it is read as 2 int16 channels at 10 kHz; "
            "give dtype, nb_channel and sampling_rate",
        )
    return likely[0](str(path), *args, **kwargs)
