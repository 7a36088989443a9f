"""Recognising the formats that only Neo reads. It takes no import of Neo, so our own files never pay for one."""

import importlib.util
import inspect
import os
import re
from pathlib import Path
from typing import Any

from neofast.interop.neo_layout import BORROWED

_BY_EXTENSION = {
    **dict.fromkeys((".axgd", ".axgx"), "AxographIO"),
    **dict.fromkeys((".ibw", ".pxp"), "IgorIO"),
    ".blk": "BlkIO",
    ".cfs": "StimfitIO",
    ".dam": "BrainwareDamIO",
    ".edf": "EDFIO",
    ".f32": "BrainwareF32IO",
    ".gdf": "NestIO",
    ".kwik": "KwikIO",
    ".mcd": "NeuroshareIO",
    ".medd": "MedIO",
    ".nex": "NeuroExplorerIO",
    ".pl2": "Plexon2IO",
    ".set": "AxonaIO",
    ".smrx": "CedIO",
    ".src": "BrainwareSrcIO",
    ".trc": "MicromedIO",
    ".vhdr": "BrainVisionIO",
}
# Formats that share an extension with ours, or have none: the extensions, and how the file starts.
_BY_CONTENT = {
    "AxographIO": (("",), rb"AxGr|axgx"),
    "BCI2000IO": ((".dat",), rb"BCI2000V=|HeaderLen="),
    "ElphyIO": ((".dat",), rb".(DAC2 objects|DAC2/GS/2000|ACQUIS1/GS/1991)"),
    "RawMCSIO": ((".raw",), rb"MC_DataTool"),
}
_BRAINVISION_PARTS = (".eeg", ".dat", ".seg", ".avg", ".bin", ".raw", ".vmrk")
_HEADER_BYTES = 1 << 16

_Found = tuple[str, Path] | None


def open_with_neo(path: Path, native: list[Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Return an IO for a path whose content no native class knows, or None to leave it to the `native` ones."""
    if (args or kwargs) and any(_is_raw_layout(cls, kwargs) for cls in native):
        return None
    found = find_in_neo(path, bool(native))
    return None if found is None else found[0](str(found[1]), *args, **kwargs)


def find_in_neo(path: Path, has_native_class: bool) -> tuple[Any, Path] | None:
    """Return the class that reads a path through Neo, and its first argument."""
    try:
        found = _in_folder(path) if path.is_dir() else _recognise(path)
    except OSError:  # a native class will say why it cannot be read
        return None
    if found is None and not has_native_class and path.suffix and path.is_file():
        found = _of_a_newer_neo(path)
    if found is None:
        return None
    from neofast.interop.borrowed import borrowed_class

    return borrowed_class(found[0]), found[1]


def _is_raw_layout(cls: Any, kwargs: dict[str, Any]) -> bool:
    """Tell whether the arguments spell out a layout, which asks for the bare samples whatever lies beside them."""
    return cls.__name__ == "RawBinarySignalIO" and kwargs.keys() <= inspect.signature(cls).parameters.keys()


def _start(path: Path, size: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def _beside(path: Path, ending: str) -> list[Path]:
    return [path.with_name(name) for name in sorted(os.listdir(path.parent)) if name.lower().endswith(ending.lower())]


def _in_folder(folder: Path) -> _Found:
    if folder.suffix.lower() == ".medd":
        return "MedIO", folder
    names = (name for name in os.listdir(folder) if not name.startswith("."))
    found = [
        (_BY_EXTENSION[key], folder / name) for name in names if (key := Path(name).suffix.lower()) in _BY_EXTENSION
    ]
    return found[0] if len(found) == 1 else None


def _recognise(path: Path) -> _Found:
    extension = path.suffix.lower()
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension], path
    if not path.is_file():
        return None
    for name, (extensions, signature) in _BY_CONTENT.items():
        if extension in extensions and re.match(signature, _start(path, 32), re.DOTALL):
            return name, path
    if extension in _BRAINVISION_PARTS and (header := _brainvision_header(path)):
        return "BrainVisionIO", header
    if (extension == ".bin" or extension[1:].isdigit()) and path.with_suffix(".set").is_file():
        return "AxonaIO", path.with_suffix(".set")
    if match := re.fullmatch(r"(.*)(\.xdat\.json|_data\.xdat|_timestamp\.xdat)", path.name):
        return "NeuroNexusIO", path.with_name(f"{match[1]}.xdat.json")
    return ("MEArecIO", path) if extension == ".h5" and _is_mearec(path) else None


def _brainvision_header(part: Path) -> Path | None:
    """Return the header that names this file, or else its namesake if that names a file which is not there."""
    likely = None
    for header in _beside(part, ".vhdr"):
        lines = re.findall(rb"^(?:Data|Marker)File=([^\r\n]*)", _start(header, _HEADER_BYTES), re.MULTILINE)
        names = [os.fsdecode(line).strip().replace("$b", header.stem) for line in lines]
        if part.name.lower() in map(str.lower, names):
            if header.stem == part.stem:
                return header
            likely = header
        elif header.stem == part.stem and not (names and (header.parent / names[0]).exists()):
            likely = likely or header
    return likely


def _is_mearec(path: Path) -> bool:
    if importlib.util.find_spec("h5py") is None:
        return False
    with importlib.import_module("h5py").File(path, "r") as file:
        return all(name in file for name in ("info", "channel_positions", "recordings"))


def _of_a_newer_neo(path: Path) -> _Found:
    """Look for an extension that nobody here claims among the formats that Neo has gained since this was written."""
    from neofast.interop.real_neo import import_neo
    from neofast.io.registry import IO_MODULES

    try:
        classes = import_neo("io", "this format").iolist
    except ImportError:
        return None
    known = {*IO_MODULES, *BORROWED["io"], "NeurosharectypesIO", "NeuroshareapiIO"}
    for cls in classes:
        if cls.__name__ not in known and path.suffix[1:].lower() in map(str.lower, cls.extensions):
            return cls.__name__, path
    return None
