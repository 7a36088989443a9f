"""Formats that no class reads, but whose extensions are ours. They are refused by name, not misread."""

import re
from pathlib import Path

from neofast.rawio.engine.files import has_extension, peek
from neofast.rawio.engine.hdf5names import may_have_names

_BY_START = {
    "a WAVE sound file": rb"RIFF....WAVE",
    "a GDF biosignal file": rb"GDF \d\.\d",
    "a TDMS file of National Instruments": rb"TDSm.\0\0\0",
    "a Neuroscan file": rb"Version 3\.0\0",
}


def _is_wavesurfer(names: set[str]) -> bool:
    return "header" in names and any(name.startswith(("sweep_", "trial_")) for name in names)


def unread_format(path: Path) -> str | None:
    """Say what a file is, if it is of such a format."""
    start = peek(path, 16)
    if has_extension(path, "set") and start.startswith(b"MATLAB"):
        return "an EEGLAB dataset"
    if name := next((name for name, pattern in _BY_START.items() if re.match(pattern, start, re.DOTALL)), None):
        return name
    try:
        return "a WaveSurfer recording" if may_have_names(path, _is_wavesurfer, "") else None
    except OSError:  # the class of its extension will say why it cannot be opened
        return None
