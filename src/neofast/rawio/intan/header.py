"""The header of an .rhd or .rhs file: settings, and then the channels of each port."""

import struct
from dataclasses import dataclass
from typing import Any

from neofast.rawio.engine.files import File, as_file, read_bytes

MAGIC = {b"\x02\x27\x91\xc6": "rhd", b"\xac\x27\x91\xd6": "rhs"}
_NO_TEXT = 0xFFFFFFFF
_MAX_TEXT_BYTES = 1 << 20


class _Fields:
    """Adjacent numbers, given as "name:code" with struct's codes."""

    def __init__(self, text: str) -> None:
        self.names, codes = zip(*(field.split(":") for field in text.split()), strict=True)
        self.packing = struct.Struct("<" + "".join(codes))


def _amplifier_fields(*edges: str) -> _Fields:
    filters = " ".join(
        f"{kind}_{edge}:f" for kind in ("actual", "desired") for edge in ("dsp_cutoff_frequency", *edges)
    )
    test = "desired_impedance_test_frequency:f actual_impedance_test_frequency:f"
    return _Fields(f"dsp_enabled:h {filters} notch_filter_mode:h {test}")


def _channel_fields(streams: str) -> _Fields:
    scope = ("trigger_mode", "voltage_thresh", "digital_trigger_channel", "digital_edge_polarity")
    return _Fields(
        f"native_order:h custom_order:h signal_type:h channel_enabled:h chip_channel_num:h {streams} "
        f"{' '.join(f'spike_scope_{name}:h' for name in scope)} "
        "electrode_impedance_magnitude:f electrode_impedance_phase:f"
    )


_AMPLIFIER = {
    "rhd": _amplifier_fields("lower_bandwidth", "upper_bandwidth"),
    "rhs": _amplifier_fields("lower_bandwidth", "lower_settle_bandwidth", "upper_bandwidth"),
}
_CHANNEL = {"rhd": _channel_fields("board_stream_num:h"), "rhs": _channel_fields("command_stream:h board_stream_num:h")}
_STIMULATION = _Fields(
    "amp_settle_mode:h charge_recovery_mode:h stim_step_size:f recovery_current_limit:f recovery_target_voltage:f"
)
_OPENING, _GROUP = struct.Struct("<hhf"), struct.Struct("<hhh")
_SHORT, _LENGTH = struct.Struct("<h"), struct.Struct("<I")


class _Cursor:
    """Reads on through a header, whose length is not stated."""

    def __init__(self, file: File) -> None:
        self.file, self.data, self.position = as_file(file), b"", 0

    def _advance(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > len(self.data):
            if self.position > self.file.size:
                raise ValueError(f"it ends inside its header, after {self.file.size} bytes")
            self.data = read_bytes(self.file, 0, min(self.file.size, 2 * self.position + (1 << 16)))
        return start

    def take(self, count: int) -> bytes:
        start = self._advance(count)
        return self.data[start : self.position]

    def unpack(self, packing: struct.Struct) -> tuple[Any, ...]:
        start = self._advance(packing.size)
        return packing.unpack_from(self.data, start)

    def fields(self, fields: _Fields) -> dict[str, Any]:
        return dict(zip(fields.names, self.unpack(fields.packing), strict=True))

    def short(self) -> int:
        return self.unpack(_SHORT)[0]

    def text(self) -> str:
        (length,) = self.unpack(_LENGTH)
        if length == _NO_TEXT:
            return ""
        if length % 2 or length > _MAX_TEXT_BYTES:
            raise ValueError(f"a text at byte {self.position} of its header would be {length} bytes long")
        return self.take(length).decode("utf-16-le", "replace")


@dataclass
class Channel:
    native_name: str
    custom_name: str
    settings: dict[str, Any]


@dataclass
class Header:
    """`channels` holds the enabled ones, by signal type."""

    family: str
    version: tuple[int, int]
    rate: float
    settings: dict[str, Any]
    channels: dict[int, list[Channel]]
    size: int

    @property
    def block_samples(self) -> int:
        return 60 if self.family == "rhd" and self.version < (2, 0) else 128

    @property
    def time_type(self) -> str:
        return "<u4" if self.family == "rhd" and self.version < (1, 2) else "<i4"


def read_header(file: File) -> Header:
    cursor = _Cursor(file)
    family = MAGIC.get(cursor.take(4))
    if family is None:
        raise ValueError("it does not begin with the magic number of an RHD or RHS file")
    major, minor, rate = cursor.unpack(_OPENING)
    if not 0 < rate < float("inf"):
        raise ValueError(f"its sample rate is {rate}")
    version, settings = (major, minor), cursor.fields(_AMPLIFIER[family])
    if family == "rhs":
        settings |= cursor.fields(_STIMULATION)
    settings |= {f"note{number}": cursor.text() for number in (1, 2, 3)}
    if family == "rhs":
        settings |= {"dc_amplifier_data_saved": cursor.short(), "board_mode": cursor.short()}
        settings["ref_channel_name"] = cursor.text()
    else:
        settings["num_temp_sensor_channels"] = cursor.short() if version >= (1, 1) else 0
        settings["eval_board_mode"] = cursor.short() if version >= (1, 3) else 0
        settings["reference_channel"] = cursor.text() if version >= (2, 0) else ""
    # Only since version 3 does the software save the samples after its notch filter.
    settings["notch_filter"] = major >= 3 and {1: "50Hz", 2: "60Hz"}.get(settings["notch_filter_mode"], False)
    settings["nb_signal_group"] = cursor.short()
    channels: dict[int, list[Channel]] = {}
    for _ in range(settings["nb_signal_group"]):
        cursor.text(), cursor.text()  # the port's name and prefix
        is_enabled, count, _ = cursor.unpack(_GROUP)
        for _ in range(count if is_enabled else 0):
            channel = Channel(cursor.text(), cursor.text(), cursor.fields(_CHANNEL[family]))
            if channel.settings.pop("channel_enabled"):
                channels.setdefault(channel.settings.pop("signal_type"), []).append(channel)
    return Header(family, version, rate, settings, channels, cursor.position)
