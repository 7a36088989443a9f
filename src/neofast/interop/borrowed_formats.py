"""What is known of the formats that only Neo reads. It takes no import of Neo, so our own files never pay for one."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from neofast._support.errors import NeoReadWriteError
from neofast.io.listing import is_missing
from neofast.rawio.engine.files import has_extension, peek
from neofast.rawio.engine.hdf5names import may_have_names


class _Format(NamedTuple):
    description: str
    extensions: tuple[str, ...] = ()
    start: bytes | None = None  # a pattern for a file's first bytes
    needs: tuple[str, ...] = ()  # modules besides Neo
    is_folder: bool = False


_FORMATS = {
    "AsciiImage": _Format("Image frames as text"),
    "Blk": _Format("Optical imaging blocks", ("blk",)),
    "Elphy": _Format("Elphy", ("dat",), rb".(DAC2 objects|DAC2/GS/2000|ACQUIS1/GS/1991)"),
    "Med": _Format("Dark Horse Neuro's MED", ("medd",), needs=("dhn_med_py",), is_folder=True),
    "NIX": _Format("NIX, by index", ("nix",), needs=("nixio",)),
    "NixIOFr": _Format("NIX, by index", needs=("nixio",)),
    "Neuroshare": _Format("MC_Rack and others, through the maker's Neuroshare library", ("mcd",), rb"MCSSTRM "),
    "Plexon2": _Format("Plexon 2, through a library that Neo downloads", ("pl2",)),
    "Stimfit": _Format("Stimfit's HDF5, HEKA and CED's CFS", ("cfs",), rb"CEDFILE|DAT[12A]\0{4}", ("stfio",)),
}


def _format_of(class_name: str) -> _Format:
    return _FORMATS.get(class_name.removesuffix("IO").removesuffix("Raw"), _Format(""))


def _locate(cls: type, path: Path) -> Path | None:
    known = _format_of(cls.__name__)
    if known.is_folder:
        return path if path.is_dir() and has_extension(path, *known.extensions) else None
    if known.start and re.match(known.start, peek(path, 32), re.DOTALL):
        return path
    is_stimfit = known is _FORMATS["Stimfit"] and may_have_names(path, {"description", "channels"}.issubset, "")
    return path if is_stimfit else None


def class_members(class_name: str) -> dict[str, Any]:
    """Return the attributes by which a class is listed and found."""
    known = _format_of(class_name)
    return {
        "description": known.description,
        "extensions": list(known.extensions),
        "mode": "dir" if known.is_folder else "file",
        "rawmode": "one-dir" if known.is_folder else "one-file",
        "_needs": ("neo", *known.needs),
    } | ({"_locate": classmethod(_locate)} if known.start or known.is_folder else {})


def check_readable(class_name: str, path: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    """Raise where Neo would return nothing, or fail without naming the format."""
    if class_name == "NeuroshareIO" and not (arguments[1:] or keywords.keys() - {"filename"}):
        raise NeoReadWriteError(
            f"cannot read {path}: this format is read through its maker's Neuroshare library, whose path must be "
            "given as dllname. MC_Rack files can also be exported as .raw or HDF5, which need no library"
        )
    if class_name == "StimfitIO" and isinstance(path, str) and is_missing("stfio"):
        start = peek(os.fspath(path), 4)
        kind = "CED's CFS" if start == b"CEDF" else "HEKA" if start.startswith(b"DAT") else "Stimfit"
        raise ImportError(
            f"{path} is in the format of {kind}, which Neo's StimfitIO reads with Stimfit's module stfio. "
            "That is not installed; Debian has it as python3-stfio",
            name="stfio",
        )
