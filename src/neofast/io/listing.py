"""The formats that are installed."""

import importlib.util
from typing import Any

from neofast.io.registry import added_io_classes, own_io_classes

# The optional modules that our classes read with.
_NEEDS = {
    **dict.fromkeys(("NeoHdf5IO", "BiocamIO", "MaxwellIO", "KwikIO", "MCSHdf5IO", "MEArecIO"), ("h5py",)),
    "CedIO": ("sonpy",),
    "IgorIO": ("igor2",),
    "NixIO": ("h5py",),
    "NWBIO": ("h5py",),
    "TiffIO": ("tifffile",),
    "ZarrIO": ("numcodecs",),
}


def installed_formats() -> list[dict[str, Any]]:
    """Return a row for each IO class, by name. `missing` lists the modules that it needs and that are not there."""
    rows = [
        {
            "class": cls.__name__,
            "description": cls.description,
            "extensions": list(dict.fromkeys(map(str.lower, cls.extensions))),
            "writes": bool(cls.is_writable),
            "package": package,
            "missing": [name for name in getattr(cls, "_needs", _NEEDS.get(cls.__name__, ())) if is_missing(name)],
        }
        for cls, package in (dict.fromkeys(own_io_classes(), "neofast") | added_io_classes()).items()
    ]
    return sorted(rows, key=lambda row: row["class"].lower())


def is_missing(module: str) -> bool:
    """Tell whether a module cannot be imported, without importing it."""
    try:
        return importlib.util.find_spec(module) is None
    except ValueError:  # it is loaded, and has no record of where from
        return False


def formats_table() -> str:
    """Return the rows as lines of text."""
    cells = [("Class", "Extensions", "From", "Format")]
    for row in installed_formats():
        extensions = [f".{extension}" for extension in row["extensions"]]
        notes = ["also writes"] * row["writes"] + [f"needs {name}" for name in row["missing"]]
        text = row["description"] + (f" ({', '.join(notes)})" if notes else "")
        cells.append((row["class"], " ".join(extensions[:4] + ["..."] * (len(extensions) > 4)), row["package"], text))
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
