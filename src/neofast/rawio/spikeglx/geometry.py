"""Where a probe's saved channels lie, in SpikeGLX's frame: µm from the first shank's left edge and the lowest row."""

from typing import NamedTuple

import numpy as np

from neofast.rawio.spikeglx.header import Header
from neofast.rawio.spikeglx.meta import Meta, count, number
from neofast.rawio.spikeglx.probes import Readout


class _Grid(NamedTuple):
    columns: int
    x_pitch: float
    y_pitch: float
    even_x: float  # of the first column, in even rows
    odd_x: float
    shank_pitch: float = 0.0


# Headers from before 2023, and most LF headers, give rows and columns only.
_PARTS = {
    _Grid(2, 32, 20, 27, 11): "3A PRB_1_2_0480_2 PRB_1_4_0480_1 PRB_1_4_0480_1_C NP1000 NP1001 "
    "NP1010 NP1011 NP1012 NP1013 NP1014",
    _Grid(2, 32, 20, 27, 27): "NP1015 NP1016 NP1017",
    _Grid(2, 87, 20, 27, 11): "NP1020 NP1021 NP1030 NP1031",
    _Grid(2, 103, 20, 11, 11): "NP1022 NP1032 NP1033",
    _Grid(8, 6, 6, 14, 14): "NP1100",
    _Grid(8, 6, 6, 15.5, 15.5): "NP1110",
    _Grid(2, 48, 20, 11, 11): "NP1300",
    _Grid(2, 32, 15, 27, 27, 250): "PRB2_1_2_0640_0 PRB2_4_2_0640_0 NP2000 NP2003 NP2004 "
    "NP2010 NP2013 NP2014 NP2020 NP2021",
}
_GRIDS = {part: grid for grid, parts in _PARTS.items() for part in parts.split()}


class Sites(NamedTuple):
    """The places of channels. `margin` is the x of the probe's leftmost column."""

    x: np.ndarray
    y: np.ndarray
    shank: np.ndarray
    margin: float

    def pick(self, rows: list[int]) -> "Sites":
        """Return the places of some of the channels."""
        return Sites(self.x[rows], self.y[rows], self.shank[rows], self.margin)


def electrode_numbers(header: Header) -> list[int]:
    """Return the readout channel of each column that holds an electrode."""
    return [channel for kind, channel in zip(header.kinds, header.numbers, strict=True) if kind in ("AP", "LF")]


def find_sites(header: Header) -> Sites | None:
    """Return the places of the AP or LF columns, or None if the header does not tell. Nonsense raises ValueError."""
    meta, channels = header.meta, electrode_numbers(header)
    if not channels:
        return None
    grid = _grid(meta)
    if (places := _map_rows(meta, "snsGeomMap", channels)) is not None:
        heading = meta.table("snsGeomMap")[0]
        pitch = number(heading[2] if len(heading) > 2 else "", "the shank pitch in snsGeomMap")
        shank, x, y = places.T
        margin = min(grid.even_x, grid.odd_x) if grid else float(x.min())
        return Sites(x + shank * pitch, y.copy(), shank.astype(np.int64), margin)
    if grid is None:
        return None
    if (places := _map_rows(meta, "snsShankMap", channels)) is None:
        places = _from_readout(Readout(meta), channels, grid)
    if places is None:
        return None
    shank, column, row = places.T
    x = shank * grid.shank_pitch + column * grid.x_pitch + np.where(row % 2, grid.odd_x, grid.even_x)
    return Sites(x, row * grid.y_pitch, shank.astype(np.int64), min(grid.even_x, grid.odd_x))


def _grid(meta: Meta) -> _Grid | None:
    return _GRIDS.get(meta.get("imDatPrb_pn") or ("3A" if "imProbeOpt" in meta else ""))


def _map_rows(meta: Meta, key: str, channels: list[int]) -> np.ndarray | None:
    """Return the first three numbers in each channel's row of a map."""
    rows = meta.table(key)[1]
    if not rows:
        return None
    if len(rows) != len(channels):
        if len(rows) <= max(channels):
            raise ValueError(f"{key} has {len(rows)} rows for {len(channels)} channels")
        rows = [rows[channel] for channel in channels]  # a tool dropped channels and left the map whole
    try:
        places = np.array([row.split(":")[:3] for row in rows], np.float64)
    except ValueError:
        places = np.empty((0, 0))
    if places.shape[1] != 3 or not (np.abs(places) < 1e9).all():
        raise ValueError(f"{key} has a row that does not begin with three numbers")
    return places


def _from_readout(readout: Readout, channels: list[int], grid: _Grid) -> np.ndarray | None:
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
    return np.column_stack([shank, electrode % grid.columns, electrode // grid.columns])
