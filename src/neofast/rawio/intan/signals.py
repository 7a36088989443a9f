"""The kinds of signal that a header announces, with their scales, in the order in which a data block holds them."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from neofast.pickles import pickled_by_name
from neofast.rawio.engine.joining import Transformed
from neofast.rawio.engine.source import Source
from neofast.rawio.intan.header import Channel, Header

AMPLIFIER, AUXILIARY, DC, STIMULATION, TEMPERATURE = 0, 1, 10, 11, 20
_MIDDLE = 32768
# Volts per bit and the value of 0 V, by board mode.
_BOARD_SCALES = {0: (50.354e-6, 0), 1: (152.59e-6, _MIDDLE), 13: (312.5e-6, _MIDDLE)}


@dataclass
class Signal:
    """Channels of one kind. In a data block there is a sample for every `divisor` of the amplifier's.

    In the other layouts the samples are in `file`, or each channel's in "`prefix`-`native name`.dat".
    """

    id: int
    name: str
    channels: list[Channel]
    units: str
    gain: float
    zero: int
    file: str
    prefix: str
    divisor: int = 1
    coding: Literal["plain", "bits", "current"] = "plain"
    suffix: str = ""

    @property
    def width(self) -> int:
        """The number of words that hold one sample of all channels."""
        return 1 if self.coding == "bits" else len(self.channels)

    def lines(self, words: Source) -> list[tuple[Source, dict[int, Channel]]]:
        """Return the words with the channel of each bit, if they hold digital lines."""
        return [(words, {one.settings["native_order"]: one for one in self.channels})] if self.coding == "bits" else []

    def decode(self, words: Source) -> Source:
        if self.coding == "bits":
            bits = [channel.settings["native_order"] for channel in self.channels]
            if not all(0 <= bit < 16 for bit in bits):
                raise ValueError(f"its digital lines are numbered {bits}, and a word has 16")
            return Transformed(words, functools.partial(_bits, np.array(bits, np.uint16)), np.uint16, len(bits))
        return Transformed(words, _current, np.int16, words.n_channels) if self.coding == "current" else words


@pickled_by_name
def _bits(bits: np.ndarray, words: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    lanes = words[:, 0] >> bits[chosen, np.newaxis]
    lanes &= 1
    return lanes.T


@pickled_by_name
def _current(words: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The low 8 bits are the number of steps, and the next is their sign. The top bits are flags."""
    if not np.array_equal(chosen, np.arange(words.shape[1])):
        words = words[:, chosen]
    signs = (words << 7).view(np.int16)
    signs >>= 15  # 0 or -1
    steps = (words & 255).view(np.int16)
    steps ^= signs
    steps -= signs
    return steps


def list_signals(header: Header) -> list[Signal]:
    channels, settings, is_rhd = header.channels, header.settings, header.family == "rhd"
    if unknown := set(channels) - ({0, 1, 2, 3, 4, 5} if is_rhd else {0, 3, 4, 5, 6}):
        raise ValueError(f"it has a channel of the unknown signal type {min(unknown)}")

    def of(
        kind: int, name: str, units: str, scale: tuple[float, int], file: str, prefix: str, divisor: int = 1
    ) -> Signal:
        return Signal(kind, name, channels.get(kind, []), units, *scale, file, prefix, divisor)

    amplifier = of(
        AMPLIFIER, f"{header.family.upper()}2000 amplifier channel", "uV", (0.195, _MIDDLE), "amplifier", "amp"
    )
    mode = settings["eval_board_mode"] if is_rhd else 13
    if mode not in _BOARD_SCALES and 3 in channels:
        raise ValueError(f"the scale of the analog inputs in board mode {mode} is unknown")
    analog_in = of(3, "USB board ADC input channel", "V", _BOARD_SCALES.get(mode, (1.0, 0)), "analogin", "board")
    if is_rhd:
        block = header.block_samples
        names = [f"temperature_{index}" for index in range(settings["num_temp_sensor_channels"])]
        sensors = [Channel(name, name, {}) for name in names]
        middle = [
            of(AUXILIARY, "RHD2000 auxiliary input channel", "V", (37.4e-6, 0), "auxiliary", "aux", 4),
            of(2, "RHD2000 supply voltage channel", "V", (74.8e-6, 0), "supply", "vdd", block),
            Signal(TEMPERATURE, "RHD2000 temperature sensor channel", sensors, "degC", 0.01, 0, "", "", block),
            analog_in,
        ]
    else:
        wired, step = amplifier.channels, settings["stim_step_size"]
        saved = wired if settings["dc_amplifier_data_saved"] else []
        middle = [
            Signal(DC, "DC Amplifier channel", saved, "mV", -19.23, 512, "dcamplifier", "dc", suffix="_DC"),
            Signal(STIMULATION, "Stim channel", wired, "A", step, 0, "stim", "stim", coding="current", suffix="_STIM"),
            analog_in,
            of(4, "USB board ADC output channel", "V", _BOARD_SCALES[13], "analogout", "board"),
        ]
    digital = [
        of(kind, f"USB board digital {way}put channel", "a.u.", (1.0, 0), f"digital{way}", "board")
        for kind, way in zip((4, 5) if is_rhd else (5, 6), ("in", "out"), strict=True)
    ]
    for signal in digital:
        signal.coding = "bits"
    return [signal for signal in (amplifier, *middle, *digital) if signal.channels]
