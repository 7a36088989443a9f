"""Comparing what a file holds with what was written to it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast.io.parsed import loaded
from neofast.io.storing.kinds import DATA_LISTS, label_of
from neofast.io.storing.samples import Samples


def verify(blocks: list[Any], store: Any, side_by_side: bool) -> str:
    """Raise unless an IO reads these Blocks' data, and else say how much was compared.

    With `side_by_side`, the file has all signals as one.
    """
    _forget_cached_pages(Path(store.filename))
    written, found = ([s for block in some for s in block.segments] for some in (blocks, store.read(lazy=True)))
    _require(len(written) == len(found), f"it has {len(found)} segments, not {len(written)}")
    held = {cls.__name__ for cls in store.supported_objects}
    values = objects = unheld = 0
    for segment, copy in zip(written, found, strict=True):
        for kind, name in DATA_LISTS.items():
            originals, copies = getattr(segment, name), getattr(copy, name)
            if kind not in held or (side_by_side and kind != "AnalogSignal"):
                unheld += len(originals)
            elif side_by_side:
                edges = np.cumsum([0, *(signal.shape[1] for signal in originals)])
                for signal, low, high in zip(originals, edges, edges[1:], strict=False):
                    values += _compare_signal(signal, copies[0], np.arange(low, high))
            else:
                _require(len(originals) == len(copies), f"it has {len(copies)} {name}, not {len(originals)}")
                for pair in zip(originals, copies, strict=True):
                    if kind == "AnalogSignal":
                        values += _compare_signal(*pair, None)
                    else:
                        objects += _compare_object(*map(loaded, pair))
    said = f"all {values} samples" + (f" and {objects} other object(s)" if objects else "") + " read back equal"
    return said + (f"; {unheld} other object(s) have no place in this format" if unheld else "")


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise NeoReadWriteError(f"the result did not verify, and is dropped: {fault}")


def _forget_cached_pages(path: Path) -> None:
    """Have the next read come from the disk, where the system allows."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file() and hasattr(os, "posix_fadvise"):
            with open(file, "rb") as opened:
                os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _compare_signal(signal: Any, copy: Any, columns: np.ndarray | None) -> int:
    ours, theirs, label = Samples(signal), Samples(copy), label_of(signal)
    chosen = slice(None) if columns is None else columns
    rate, start = float(signal.sampling_rate.rescale("Hz")), float(signal.t_start.rescale("s"))
    _require(
        ours.shape[0] == theirs.shape[0] and (columns is not None or ours.shape == theirs.shape),
        f"{label} has the shape {theirs.shape}",
    )
    _require(np.isclose(float(copy.sampling_rate.rescale("Hz")), rate, 1e-12, 0), f"{label} has another rate")
    factor = 1.0
    if columns is None:  # a bare table has neither a start nor a unit
        _require(np.isclose(float(copy.t_start.rescale("s")), start, 1e-12, 1e-12), f"{label} has another start")
        factor = ours.unit.convert(1.0, theirs.unit)
    pairs = zip(ours.scaling(), theirs.scaling(), strict=True)
    if not all(np.allclose(mine * factor, other[chosen], 1e-12, 0) for mine, other in pairs):
        _require(theirs.gains is None, f"{label} has other gains")
        ours.apply_gains()
    else:
        factor = 1.0
    for first, rows in ours.pieces():
        found = copy._source.fetch(first, first + len(rows), columns)
        same = rows == found if factor == 1 else np.isclose(rows * np.float64(factor), found, 1e-6, 0)
        if not same.all() and (wrong := np.argwhere(~same & ((rows == rows) | (found == found)))).size:
            row, channel = wrong[0].tolist()
            _require(False, f"channel {channel} of {label} differs at {start + (first + row) / rate:.9g} s")
    return ours.shape[0] * ours.shape[1]


def _compare_object(original: Any, copy: Any) -> int:
    label = label_of(original)
    _require(_same(original.as_quantity(), copy.as_quantity()), f"the values of {label} differ")
    for name in ("times", "durations", "labels", "waveforms"):
        if getattr(original, name, None) is not None:
            _require(_same(getattr(original, name), getattr(copy, name)), f"the {name} of {label} differ")
    return 1


def _same(original: Any, copy: Any) -> bool:
    if copy is None or original.shape != copy.shape:
        return False
    if hasattr(original, "units") and original.dimensionality != copy.dimensionality:
        return np.allclose(original.rescale(copy.units).magnitude, copy.magnitude, 1e-6, 0, equal_nan=True)
    return np.array_equal(np.asarray(original), np.asarray(copy), equal_nan=original.dtype.kind in "fc")
