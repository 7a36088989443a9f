"""The simulated recordings of MEArec."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Later,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.hdf5 import dataset_source, open_hdf5
from neofast.rawio.engine.hdf5names import may_have_names
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text, natural_key

_DEEPEST = 8  # groups can be linked in a circle


class MEArecRawIO(DescribedRawIO):
    """A recording that MEArec simulated, with its true spike trains.

    Parameters
    ----------
    filename : path
    load_spiketrains, load_analogsignal : bool
        Whether to give the spike trains, and the signal.
    """

    name = "MEArec"
    description = "MEArec's simulated recordings"
    extensions = ["h5"]
    _has_buffers = False

    def __init__(self, filename: PathLike = "", load_spiketrains: bool = True, load_analogsignal: bool = True) -> None:
        super().__init__()
        self.filename, self.load_spiketrains, self.load_analogsignal = filename, load_spiketrains, load_analogsignal

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if may_have_names(path, {"info", "channel_positions"}.issubset, "") else None

    def describe(self) -> Recording:
        file, streams, signals = as_file(self.filename), [], []
        with open_hdf5(file) as handle:
            if "recordings" not in handle and not handle.get("spiketrains"):
                raise ValueError("it has settings and positions, but its recordings and spiketrains are missing")
            self.info_dict, self.channel_positions = _settings(handle["info"]), handle["channel_positions"][()]
            settings = self.info_dict["recordings"]
            rate = self._sampling_rate = float(settings["fs"])
            self._recgen = SimpleNamespace()  # where SpikeInterface looks for a gain that the header lacks
            if self.load_analogsignal and "recordings" in handle:
                dataset, width = handle["recordings"], len(self.channel_positions)
                is_old = natural_key(str(handle.attrs.get("mearec_version", "1.4"))) < natural_key("1.5")
                by_channel = dataset.shape[0] == width and (is_old or dataset.shape[1] != width)
                signals.append(SignalData(dataset_source(dataset, by_channel)))
                streams.append(self._stream(rate, float(dataset.attrs.get("gain_to_uV", 1.0))))
            elif self.load_analogsignal:
                report("signal", f"{file.path} has no recordings, so there is no signal")
            units, spikes = [], []
            trains = handle.get("spiketrains", {}) if self.load_spiketrains else {}
            for index, name in enumerate(sorted(trains, key=natural_key)):
                notes = _settings(trains[name].get("annotations", {}))
                notes = {key: value for key, value in notes.items() if key not in ("name", "id")}
                units.append(SpikeChannel(f"unit{index}", f"#{index}", wf_sampling_rate=rate, annotations=notes))
                times = trains[name]["times"]
                spikes.append(Later(_read_train, file, times.name, count=times.size))
        t_stop = signals[0].source.n_samples / rate if signals else float(settings["duration"])
        segment = SegmentData(signals, spikes, [], 0.0, t_stop)
        return Recording([BlockData([segment], {"mearec_info": self.info_dict})], streams, units)

    def _stream(self, rate: float, gain: float) -> Stream:
        count, plane = len(self.channel_positions), self.info_dict.get("electrodes", {}).get("plane") or "yz"
        arrays = {name: self.channel_positions[:, "xyz".index(axis)] for name, axis in zip("xy", plane, strict=True)}
        names, ids = [f"ch{index}" for index in range(count)], [str(index + 1) for index in range(count)]
        return Stream("Signals", "0", rate, names, "uV", gain, 0.0, ids, array_annotations=arrays)


def _settings(group: Any, depth: int = 0) -> dict[str, Any]:
    """Return a group as nested dicts. MEArec writes None as "null"."""
    found: dict[str, Any] = {}
    for name, item in group.items() if depth < _DEEPEST else ():
        value = _settings(item, depth + 1) if hasattr(item, "items") else item[()]
        if isinstance(value, bytes):
            value = None if value == b"null" else decode_text(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "OS":
            value = [decode_text(text) if isinstance(text, bytes) else str(text) for text in value.ravel()]
        found[name] = value.item() if isinstance(value, np.generic) else value
    return found


def _read_train(file: MappedFile, name: str) -> SpikeData:
    with open_hdf5(file) as handle:
        return SpikeData(handle[name][()].ravel())
