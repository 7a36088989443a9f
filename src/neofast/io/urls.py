"""Choosing the IO class for a URL."""

from typing import Any

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.engine.files import has_extension
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.urls import as_url

_BY_EXTENSION = {
    "NWBIO": ("nwb", "nwb.zarr"),
    "ZarrIO": ("zarr",),
    "SpikeGLXIO": ("meta", "bin", "cbin"),
    "MtscompIO": ("cbin", "ch"),
    "NeoHdf5IO": ("h5", "hdf5"),
    "NixIO": ("nix",),
}


def open_url(text: str, classes: dict[str, Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Open a remote recording by its content. The formats that its name suggests are tried first."""
    url, name = as_url(text, kwargs.pop("storage_options", None)), as_url(text).name
    is_raw = has_extension(name, "bin", "dat", "raw")
    likely = [cls for cls, extensions in _BY_EXTENSION.items() if has_extension(name, *extensions)]
    others = [] if is_raw else [cls for cls in _BY_EXTENSION if cls not in likely]
    if not (is_raw and (args or kwargs.keys() & {"dtype", "nb_channel", "sampling_rate"})):
        for cls in map(classes.__getitem__, likely + others):
            if (located := cls._locate(url)) is not None:
                return cls(located, *args, **kwargs)
    if not url.exists():
        raise MissingFileError(f"cannot read {url}: no such file, or no recording in such a folder")
    if not is_raw:
        raise NeoReadWriteError(
            f"cannot read {url}: NWB, Zarr, SpikeGLX, .cbin, raw binary, NIX and neofast's HDF5 are read from URLs, "
            "and it is none of these; download it"
        )
    if not (args or kwargs):
        report("guess", f"{url} has no header, so it is read as 2 int16 channels at 10 kHz; give its layout")
    reader = classes["RawBinarySignalIO"](url, *args, **kwargs)
    reader._parsed("nb_block")
    return reader
