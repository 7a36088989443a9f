"""The arrays of a Kilosort or Phy folder. Only the times and the clusters must be there and sound."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.text import read_text
from neofast.rawio.phy.tables import read_sample_rate
from neofast.sorting.phy_reading import read_part

_LARGEST_ID = 1 << 30


def check_folder(path: Path) -> None:
    """Raise the reason why a folder cannot be a sorting."""
    if not path.is_dir():
        raise FileNotFoundError(f"cannot read the sorting {path}: there is no such folder")
    for names in ["spike_times.npy"], ["spike_clusters.npy", "spike_templates.npy"]:
        if not any((path / name).is_file() for name in names):
            raise NeoReadWriteError(f"{path} is not a sorting for Phy: it has no {names[0]}")


def _read_integers(path: Path) -> np.ndarray:
    values = NpyFile(path).read()
    if values.dtype.kind not in "iuf" or sum(length > 1 for length in values.shape) > 1:
        raise NeoReadWriteError(f"{path} holds {values.dtype} of shape {values.shape}, not a number for each spike")
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (values == np.rint(values))).all():
        raise NeoReadWriteError(f"{path} holds numbers that are not whole")
    return values.reshape(-1)


def read_samples(folder: Path) -> np.ndarray:
    """Return the time of each spike in samples."""
    return _read_integers(folder / "spike_times.npy").astype(np.int64, copy=False)


def read_clusters(folder: Path) -> np.ndarray:
    """Return the unit of each spike: before any curation, that may be only its template."""
    path = folder / "spike_clusters.npy"
    values = _read_integers(path if path.is_file() else folder / "spike_templates.npy")
    if len(values) and not 0 <= values.min() <= values.max() < _LARGEST_ID:
        raise NeoReadWriteError(f"cannot read the sorting in {folder}: a cluster's number is negative or too large")
    return values.astype(np.int32, copy=False)


class Folder:
    """Spikes are in the order of the files. An optional array that is missing or does not fit the rest is None."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self.path, self._note = path, note
        self.samples, self.clusters = read_samples(path), read_clusters(path)
        count = len(self.samples)
        if len(self.clusters) != count:
            raise NeoReadWriteError(f"{path} has {count} spike times, but clusters for {len(self.clusters)} spikes")
        settings = path / "params.py"
        self.rate = read_sample_rate(settings) if settings.is_file() else None
        if self.rate is not None and not 0 < self.rate < np.inf:
            raise NeoReadWriteError(f"sample_rate in {settings} is {self.rate}")
        stated = re.findall(r"^n_channels_dat\s*=\s*(\d+)", read_text(settings) if self.rate else "", re.MULTILINE)
        self.recorded_channels = int(stated[-1]) if stated else None
        part = read_part(path)
        self.part = None if part is None else (part.t_start, part.length)  # of the signal; only we note it
        self.amplitudes = self.array("amplitudes", (count,), np.float32)
        self.positions = self.array("channel_positions", (None, 2), np.float64)
        self.channel_map = self.array(
            "channel_map", (None if self.positions is None else len(self.positions),), np.int64
        )
        self.spike_templates = self.array("spike_templates", (count,), np.int32)

    def open(self, name: str, shape: tuple[int | None, ...]) -> NpyFile | None:
        """Return an optional file, if it has this shape, in which None is any length."""
        if not (path := self.path / f"{name}.npy").is_file():
            return None
        try:
            file = NpyFile(path)
        except OSError as error:
            return self.leave_out(name, str(error))
        found = (
            (int(np.prod(file.shape)),)
            if len(shape) == 1 and file.shape.count(1) >= len(file.shape) - 1
            else file.shape
        )
        fits = len(found) == len(shape) and all(want in (None, got) for want, got in zip(shape, found, strict=True))
        if not fits or file.dtype.kind not in "iuf":
            return self.leave_out(name, f"{file.dtype} of shape {file.shape} does not fit the other files")
        return file

    def array(self, name: str, shape: tuple[int | None, ...], dtype: type) -> np.ndarray | None:
        """Return the content of an optional file."""
        if (file := self.open(name, shape)) is None:
            return None
        values: np.ndarray = file.read().astype(dtype, copy=False)
        return values.reshape(-1) if len(shape) == 1 else values

    def leave_out(self, name: str, reason: str) -> Any:
        """Say that a file is not used, and return None in its place."""
        self._note(f"{name}.npy in {self.path} is left out: {reason}")
