"""The files that `neofast preprocess` leaves beside the samples."""

import json
import pprint
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.atomic import replacing
from neofast._support.extras import require
from neofast.io.proxies import AnalogSignalProxy
from neofast.plot.signals import traces
from neofast.preprocessing.geometry import geometry_of

_PICTURE_SAMPLES = 1200
_MARKS = {"dead": ("black", "x"), "noise": ("darkorange", "o"), "out": ("grey", "_")}


def paths_beside(target: Path) -> list[Path]:
    """Return the paths of the description and of the probe."""
    return [target.with_name(f"{target.name}.json"), target.with_name(f"{target.name}.prb")]


def check_free(paths: list[Path], force: bool) -> None:
    """Raise, before the long work, if one of these could not or must not be written."""
    for path in paths:
        if not path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: the folder {path.parent} does not exist")
        if path.exists() and not force:
            raise FileExistsError(f"{path} exists: give --force to replace it")


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def write_beside(target: Path, stored: AnalogSignalProxy, saturated: np.ndarray) -> list[Path]:
    """Describe a table of samples, with Kilosort's names where it has a setting, and return the files written."""
    (description, probe), geometry, (start, rate) = paths_beside(target), geometry_of(stored), stored._clock()
    notes = {
        name: stored.annotations[name]
        for name in ("preprocessing", "part_starts", "part_times")
        if name in stored.annotations
    }
    arrays = {name: stored._arrays()[name] for name in ("channel_names", "channel_labels") if name in stored._arrays()}
    facts = {
        "version": 1,
        "n_chan_bin": stored.shape[1],
        "fs": rate,
        "data_dtype": str(stored.dtype),
        "gain": float(stored._gains[0]),
        "units": str(stored._unit),
        "n_samples": stored.shape[0],
        "t_start": start,
        "saturated": saturated,
    }
    entries = (
        f"  {json.dumps(key)}: {json.dumps(np.asarray(value).tolist())}"
        for key, value in (facts | notes | arrays).items()
    )
    _write_text(description, "{\n" + ",\n".join(entries) + "\n}")
    if not geometry.is_known:
        probe.unlink(missing_ok=True)  # it would be that of the file which was replaced
        return [description]
    groups = {
        number: {
            "channels": channels,
            "geometry": dict(zip(channels, geometry.positions[channels].tolist(), strict=True)),
        }
        for number, channels in enumerate(sorted(shank.tolist()) for shank in geometry.by_shank())
    }
    _write_text(probe, f"channel_groups = {pprint.pformat(groups, compact=True)}")
    return [description, probe]


def save_picture(path: Path, before: AnalogSignalProxy, after: AnalogSignalProxy, labels: np.ndarray) -> None:
    """Draw the middle of a signal as it was recorded and as it is cleaned."""
    figure: Any = require("matplotlib.figure", "plot").Figure(figsize=(13, 6.5), layout="constrained")
    (start, rate), rows = after._clock(), np.argsort(np.concatenate(geometry_of(before).by_shank()))
    first = max(after.shape[0] - _PICTURE_SAMPLES, 0) // 2
    window = (start + np.array([first, first + _PICTURE_SAMPLES]) / rate) * pq.s
    for ax, signal, title in zip(figure.subplots(1, 2), (before, after), ("As recorded", "Cleaned"), strict=True):
        traces(signal, window, ax=ax, style="image").set_title(title)
        ax.locator_params(axis="x", nbins=5)
        for label, (colour, marker) in _MARKS.items():
            if len(marked := rows[labels == label]):
                style = {"transform": ax.get_yaxis_transform(), "clip_on": False, "label": f"{label} ({len(marked)})"}
                ax.plot(np.full(len(marked), 1.012), marked, marker, color=colour, markersize=5, **style)
        if signal is before and (labels != "good").any():
            ax.legend(loc="upper left", title="Bad channels")
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110)
