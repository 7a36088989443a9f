"""Where a probe's saved channels lie, in SpikeGLX's frame: µm from the first shank's left edge and the lowest row."""

from typing import NamedTuple

import numpy as np

from neofast.rawio.neuropixels import Probe
from neofast.rawio.spikeglx.header import Header
from neofast.rawio.spikeglx.meta import Meta, count, number
from neofast.rawio.spikeglx.probes import Readout, find_probe


class Sites(NamedTuple):
    """The places of channels. `margin` is the x of the probe's leftmost column; `used` is the map's flag, if any."""

    x: np.ndarray
    y: np.ndarray
    shank: np.ndarray
    margin: float
    used: np.ndarray | None = None

    def pick(self, rows: list[int]) -> "Sites":
        """Return the places of some of the channels."""
        used = None if self.used is None else self.used[rows]
        return Sites(self.x[rows], self.y[rows], self.shank[rows], self.margin, used)


def electrode_numbers(header: Header) -> list[int]:
    """Return the readout channel of each column that holds an electrode."""
    return [channel for kind, channel in zip(header.kinds, header.numbers, strict=True) if kind in ("AP", "LF")]


def find_sites(header: Header) -> Sites | None:
    """Return the places of the AP or LF columns, or None if the header does not tell. Nonsense raises ValueError."""
    meta, channels = header.meta, electrode_numbers(header)
    if not channels:
        return None
    probe = find_probe(meta)
    if (places := _map_rows(meta, "snsGeomMap", channels)) is not None:
        heading = meta.table("snsGeomMap")[0]
        pitch = number(heading[2] if len(heading) > 2 else "", "the shank pitch in snsGeomMap")
        shank, x, y = places.T[:3]
        x, y = x + shank * pitch, y.copy()
        margin = probe.margin if probe else float(places[:, 1].min())
    elif probe is None:
        return None
    else:
        if (places := _map_rows(meta, "snsShankMap", channels)) is None:
            places = _from_readout(Readout(meta), channels, probe)
        if places is None:
            return None
        (x, y), margin = probe.places(*places.T[:3]), probe.margin
    return Sites(x, y, places[:, 0].astype(np.int64), margin, places[:, 3] != 0 if places.shape[1] > 3 else None)


def _map_rows(meta: Meta, key: str, channels: list[int]) -> np.ndarray | None:
    """Return each channel's row of a map: three numbers, and the flag that says whether the channel is in use."""
    rows = meta.table(key)[1]
    if not rows:
        return None
    if len(rows) != len(channels):
        if len(rows) <= max(channels):
            raise ValueError(f"{key} has {len(rows)} rows for {len(channels)} channels")
        rows = [rows[channel] for channel in channels]  # a tool dropped channels and left the map whole
    try:
        places = np.loadtxt(rows, delimiter=":", comments=None, ndmin=2)[:, :4] if all(rows) else np.empty((0, 0))
    except ValueError:
        places = np.empty((0, 0))
    if places.shape[1] < 3 or not (np.abs(places) < 1e9).all():
        raise ValueError(f"{key} has a row that does not begin with three numbers")
    return places


def _from_readout(readout: Readout, channels: list[int], probe: Probe) -> np.ndarray | None:
    """Return shank, column and row from the electrodes that the channels were switched to."""
    if readout.gain_in_heading or not readout.rows or len(readout.rows[0]) < 4:
        return None
    rows = readout.rows_of(channels)

    def field(place: int) -> np.ndarray:
        texts = [row[place] for row in rows]
        values = {text: count(text, "an entry of imroTbl") for text in set(texts)}
        return np.array([values[text] for text in texts], np.float64)

    if readout.gain_in_rows:  # channel, bank, ...
        electrode = np.array(channels) + count(readout.heading[-1], "the length of imroTbl") * field(1)
    else:  # channel, [shank,] bank, reference, electrode
        electrode = field(-1)
    shank = field(1) if len(rows[0]) == 5 and not readout.gain_in_rows else np.zeros(len(rows))
    return np.column_stack([shank, electrode % probe.columns, electrode // probe.columns])
