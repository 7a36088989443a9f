"""The .spikes files: one electrode each, in records that all have the shape of the first."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neofast.rawio.description import SpikeChannel, SpikeData
from neofast.rawio.engine.files import read_records, whole_records
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.openephys.headers import HEADER_BYTES, Headed, split_start
from neofast.rawio.timeline.stamped import group_by

# Byte offsets in a record. The gains, thresholds and recording number follow the samples.
_TICK, _SHAPE, _CLUSTER, _RATE, _WAVEFORM = 1, 19, 23, 40, 42
_ZERO = 32768


class Electrode(Headed):
    """Opening finds the clusters; the times are read on first need."""

    _damaged: Sequence[int] = ()

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.name, self.start = split_start(path.stem, self.text("electrode"))
        self.rate, self.count, self.clusters = self.number("sampleRate"), 0, set[int]()
        if self.number("version", 0.4) < 0.4:
            raise self.error(f"spikes of format version {self.text('version')} are not supported")
        if self.file.size < HEADER_BYTES + _WAVEFORM:
            if self.file.size > HEADER_BYTES:
                report_cut(self.file)
            return
        self.shape = channels, samples = read_records(self.file, "<u2", HEADER_BYTES + _SHAPE, 2).tolist()
        gains_at = _WAVEFORM + 2 * channels * samples
        self.size = gains_at + 6 * channels + 2
        self.count = whole_records(self.file, self.size, HEADER_BYTES)
        if not self.count:
            return
        self.inverse_gains = read_records(self.file, "<f4", HEADER_BYTES + gains_at, channels).tolist()
        if not channels or not all(0 < gain < np.inf for gain in self.inverse_gains):
            raise self.error(f"the gains of its first spike are {self.inverse_gains}")
        # The header may hold the sound card's rate. The record holds the true one, in 16 bits.
        own_rate = read_records(self.file, "<u2", HEADER_BYTES + _RATE, 1).item()
        if own_rate and abs(self.rate % 65536 - own_rate) >= 1:
            self.rate = float(own_rate)
        fields = Layout(self.file, "<u2", self.count, [_SHAPE, _SHAPE + 2, _CLUSTER], self.size, HEADER_BYTES)
        for first, piece in fields.pieces():
            if len(odd := np.flatnonzero((piece[:, 0] != channels) | (piece[:, 1] != samples))):
                if not self._damaged:
                    report("damage", f"{path} has damaged spikes, which are left out; the first is {first + odd[0]}")
                self._damaged, piece = [*self._damaged, *(first + odd).tolist()], np.delete(piece, odd, axis=0)
            self.clusters.update(np.flatnonzero(np.bincount(piece[:, 2])).tolist())

    def unit(self, name: str, bit_volts: Iterable[float]) -> SpikeChannel:
        """Describe a cluster. The stored gain is cut to whole bits per µV, so a channel's own is used if known."""
        gains = []
        for inverse in self.inverse_gains:
            exact = [gain for gain in bit_volts if gain > 0 and (1 / gain + 1e-4) // 1 * 1000 == inverse]
            gains.append(exact[0] if exact and max(exact) < min(exact) * (1 + 1e-6) else 1000 / inverse)
        if self._is_signed():
            return SpikeChannel(name, name, "uV", gains[0], 0.0, 0, self.rate, wf_gains=gains)
        return SpikeChannel(name, name, "uV", gains[0], -_ZERO * gains[0], 0, self.rate)

    def _is_signed(self) -> bool:
        """Channels with different gains cannot share an offset, so their zero is taken off when they are read."""
        return len(set(self.inverse_gains)) > 1

    def _field(self, dtype: str, offset: int) -> np.ndarray:
        values = column(self.file, dtype, HEADER_BYTES + offset, self.size, self.count).fetch()[:, 0]
        return np.delete(values, self._damaged) if self._damaged else values

    def index(self, place: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> dict[int, tuple[np.ndarray, ...]]:
        """Return the rows and ticks by `segment << 16 | cluster`. `place` tells segments from times and recordings."""
        ticks, rows = self._field("<i8", _TICK), np.delete(np.arange(self.count), list(self._damaged))
        segments = place(ticks / self.rate, self._field("<u2", self.size - 2)).astype(np.int64)
        return group_by(segments << 16 | self._field("<u2", _CLUSTER), rows, ticks)

    def select(self, index: Callable[[], Any], cluster: int, segment: int, clock_rate: float) -> SpikeData:
        rows, ticks = index().get(segment << 16 | cluster, np.empty((2, 0), np.int64))
        ticks = ticks if clock_rate == self.rate else ticks * (clock_rate / self.rate)
        kind = _SignedWaveforms if self._is_signed() else Waveforms
        return SpikeData(ticks, kind(self.file, "<u2", HEADER_BYTES + _WAVEFORM + rows * self.size, *self.shape))


class _SignedWaveforms(Waveforms):
    def __call__(self, indexes: np.ndarray) -> np.ndarray:
        return (super().__call__(indexes) ^ np.uint16(_ZERO)).view(np.int16)
