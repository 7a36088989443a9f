"""The folders of spikes: one for each electrode since GUI 0.6, and one for each group of electrodes before."""

from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import MissingFileError
from neofast.rawio.description import Clock, Later, SpikeChannel, SpikeData
from neofast.rawio.engine.npy import NpyFile
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report
from neofast.rawio.openephysbinary.clocks import DeviceClock
from neofast.rawio.openephysbinary.events import open_columns
from neofast.rawio.openephysbinary.folders import Take, subfolder
from neofast.rawio.timeline.segments import Borders
from neofast.rawio.timeline.stamped import group_by

_SINGLE = {"times": "sample_numbers", "clusters": "clusters", "waveforms": "waveforms"}
_GROUPED = {
    "times": "spike_times",
    "clusters": "spike_clusters",
    "waveforms": "spike_waveforms",
    "electrodes": "spike_electrode_indices",
}
_PIECE = 1 << 20

Unit = tuple[int, int]  # electrode, from 1, and cluster


class Spikes:
    """One folder's spikes. Opening finds its units; their times are read on first need."""

    def __init__(self, take: Take, entry: dict[str, Any], folder: Path, timing: DeviceClock | None) -> None:
        is_grouped = "channels" in entry
        names = _GROUPED if is_grouped else _SINGLE
        files, self.count = open_columns(folder, names.values())
        self.files = {role: files[name] for role, name in names.items() if name in files}
        for role in {"times", "electrodes"} & set(names) - set(self.files):
            raise MissingFileError(f"cannot read {folder / names[role]}.npy: no such file")
        self.rate = float(entry["sample_rate"])
        self.clock = Clock(self.rate) if timing is None else timing.clock
        electrodes = entry["channels"] if is_grouped else [entry]
        codes = {1 << 32} if not is_grouped and not self.count else set()
        for first in range(0, self.count, _PIECE):
            piece = self._codes(first, min(first + _PIECE, self.count))
            codes.update(piece[:1].tolist() if piece.min() == piece.max() else np.unique(piece).tolist())
        self.units: dict[Unit, SpikeChannel] = {}
        for number, cluster in sorted(divmod(code, 1 << 32) for code in codes):
            if not 0 < number <= len(electrodes):
                raise ValueError(f"{folder} has a spike on electrode {number}, but lists {len(electrodes)} electrodes")
            electrode = electrodes[number - 1]
            name = take.qualify(f"{electrode['channel_name' if is_grouped else 'name']}#{cluster}")
            key = take.qualify(f"{subfolder(entry)}{f'/{number}' if is_grouped else ''}#{cluster}")
            gain = _gain(take, electrode, folder)
            scale = ("", 1.0) if gain is None else ("uV", gain)
            self.units[number, cluster] = SpikeChannel(
                name, key, *scale, 0.0, int(entry["pre_peak_samples"]), self.rate
            )

    def _numbers(self, role: str, start: int, stop: int) -> np.ndarray:
        values = self.files[role].layout().fetch(start, stop)
        return values.reshape(stop - start).astype(np.int64, casting="same_kind")

    def _codes(self, start: int, stop: int) -> np.ndarray:
        """Return a number for the unit of each spike."""
        codes = np.zeros(stop - start, np.int64)
        codes += (self._numbers("electrodes", start, stop) if "electrodes" in self.files else 1) << 32
        if "clusters" in self.files:
            codes += self._numbers("clusters", start, stop)
        return codes

    def _index(self, borders: Borders) -> dict[tuple[int, int], tuple[np.ndarray, ...]]:
        """Return the rows and ticks of the spikes, by the code of their unit and their segment."""
        ticks = self._numbers("times", 0, self.count)
        columns = borders.owners(self.clock.seconds(ticks)), np.arange(self.count), ticks
        return {
            (code, segment): share
            for code, own in group_by(self._codes(0, self.count), *columns).items()
            for segment, share in group_by(*own).items()
        }

    def _select(self, index: Later[Any], unit: Unit, segment: int, clock_rate: float) -> SpikeData:
        rows, ticks = index().get(((unit[0] << 32) + unit[1], segment), np.empty((2, 0), np.int64))
        ticks = ticks if self.clock == Clock(clock_rate) else self.clock.seconds(ticks) * clock_rate
        return SpikeData(ticks, _waveforms(self.files["waveforms"], rows) if "waveforms" in self.files else None)

    def share_out(self, borders: Borders, clock_rate: float) -> list[dict[str, Later[SpikeData]]]:
        """Return the spikes of each unit, by its id, for each segment."""
        index = Later(self._index, borders)
        return [
            {channel.id: Later(self._select, index, unit, segment, clock_rate) for unit, channel in self.units.items()}
            for segment in range(borders.count)
        ]


def _waveforms(array: NpyFile, rows: np.ndarray) -> Waveforms:
    if array.fortran_order or len(array.shape) not in (2, 3):
        raise ValueError(f"{array.file.path} is not stored as (spike, channel, sample)")
    channels, samples = (1, *array.shape[1:])[-2:]
    return Waveforms(array.file, array.dtype, array.start + rows * array.row_bytes, channels, samples)


def _gain(take: Take, electrode: dict[str, Any], folder: Path) -> float | None:
    """The GUI scales all channels of a waveform by the first one's µV per bit, which old files do not list with it."""
    if "source_channels" in electrode:
        return float(electrode["source_channels"][0]["bit_volts"])
    source = (electrode.get("source_channel_info") or [{}])[0]
    origin = (source.get("source_processor_id"), source.get("source_processor_sub_idx"))
    siblings = [
        channel
        for entry in take.entries("continuous")
        if (entry.get("source_processor_id"), entry.get("source_processor_sub_idx")) == origin
        for channel in entry["channels"]
    ]
    own = [one for one in siblings if one.get("source_processor_index") == source.get("source_processor_channel")]
    gains = {float(one["bit_volts"]) for one in own or siblings if own or str(one["channel_name"]).startswith("CH")}
    if len(gains) == 1:
        return gains.pop()
    report("gain", f"the waveforms in {folder} have no unit: no continuous channel was saved that tells their gain")
    return None
