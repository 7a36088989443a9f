"""The Neuropixels probes: where their electrodes lie, and when their channels are sampled.

The dimensions are those of Bill Karsh's ProbeTable, version 1.8. Places are in µm from the first shank's left edge and
the lowest row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

AP_RATE = 30_000.0


class Multiplexer(NamedTuple):
    """How channels share converters. Each converter serves `turns` channels, one after another."""

    turns: int
    has_lf: bool
    order: tuple[int, ...] = ()  # each channel's turn, where neighbouring pairs do not simply follow each other

    def shifts(self, channels: ArrayLike, band: str = "ap", rate: float = AP_RATE) -> np.ndarray:
        """Return how late these readout channels are sampled, in samples of the band "ap" or "lf".

        `rate` matters for an LF band that was filtered from a probe that has none of its own.
        """
        channels = np.asarray(channels, np.int64)
        if self.order and len(channels) and channels.max() >= len(self.order):
            raise ValueError(f"channel {channels.max()} is not among the probe's {len(self.order)}")
        return self.shifts_of_turns(
            np.take(self.order, channels) if self.order else channels // 2 % self.turns, band, rate
        )

    def shifts_of_turns(self, turns: np.ndarray, band: str = "ap", rate: float = AP_RATE) -> np.ndarray:
        """Return the same for the channels that have these turns."""
        if band == "ap":  # after each round of AP channels, a converter takes one LF channel
            return turns / (self.turns + self.has_lf)
        return turns / self.turns * (1.0 if self.has_lf else rate / AP_RATE)


GENERATION_1, GENERATION_2 = Multiplexer(12, True), Multiplexer(16, False)
_TURNS_OF_128 = (
    "2468a0246800567243395ab711133579b13579b04a228106b647825a09ba3981"
    "76b5413294056a7883260042a579b13579b11333954b711a098b2268a02468a0"
)
_SCATTERED = Multiplexer(12, True, tuple(int(digit, 12) for digit in _TURNS_OF_128))


class Probe(NamedTuple):
    """One design of probe. `even_x` and `odd_x` are the places of the first column in even and odd rows."""

    columns: int
    x_pitch: float
    y_pitch: float
    even_x: float
    odd_x: float
    multiplexer: Multiplexer = GENERATION_1
    bits: int = 10
    shanks: int = 1
    shank_pitch: float = 0.0

    @property
    def margin(self) -> float:
        """The x of the leftmost column."""
        return min(self.even_x, self.odd_x)

    def places(self, shank: np.ndarray, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y. An electrode's column and row are `electrode % columns` and `electrode // columns`."""
        x = shank * self.shank_pitch + column * self.x_pitch + np.where(row % 2, self.odd_x, self.even_x)
        return x.astype(np.float64), row * float(self.y_pitch)


_DESIGNS = {
    Probe(2, 32, 20, 27, 11): "3A PRB_1_2_0480_2 PRB_1_4_0480_1 PRB_1_4_0480_1_C NP1000 NP1001 "
    "NP1010 NP1011 NP1012 NP1013 NP1014",
    Probe(2, 32, 20, 27, 27): "NP1015 NP1016 NP1017",
    Probe(2, 87, 20, 27, 11): "NP1020 NP1021 NP1030 NP1031",
    Probe(2, 103, 20, 11, 11): "NP1022 NP1032 NP1033 NP1040 NP1041 NP1042 NP1050 NP1051",
    Probe(8, 6, 6, 14, 14): "NP1100",
    Probe(8, 6, 6, 15.5, 15.5): "NP1110",
    Probe(2, 4.5, 4.5, 6.75, 6.75): "NP1120",
    Probe(1, 0, 3, 6.25, 6.25): "NP1121",
    Probe(16, 3, 3, 12.5, 12.5): "NP1122",
    Probe(12, 4.5, 4.5, 10.25, 10.25): "NP1123",
    Probe(2, 32, 31, 56.5, 36.5, _SCATTERED): "NP1200 NP1210",
    Probe(1, 0, 15, 59, 59, _SCATTERED): "NP3000",
    Probe(2, 48, 20, 11, 11): "NP1300 NP1400",
    Probe(2, 32, 15, 27, 27, GENERATION_2, 14): "PRB2_1_2_0640_0 NP2000",
    Probe(2, 32, 15, 27, 27, GENERATION_2, 14, 4, 250): "PRB2_4_2_0640_0 NP2010",
    Probe(2, 32, 15, 27, 27, GENERATION_2, 12): "NP2003 NP2004 NP2005 NP3010 NP3011 NP3012",
    Probe(2, 32, 15, 27, 11, GENERATION_2, 12): "NP2006",
    Probe(2, 48, 15, 11, 11, GENERATION_2, 12): "NP2300",
    Probe(2, 32, 15, 27, 27, GENERATION_2, 12, 4, 250): "NP2013 NP2014 NP2020 NP2021 "
    "NP3020 NP3021 NP3022 NP3023 NP3024",
    Probe(2, 20, 15, 27, 11, GENERATION_2, 12, 4, 2141.45): "NP2022",
}
PROBES = {part_number: probe for probe, names in _DESIGNS.items() for part_number in names.split()}
