"""The 16 kB of text that begin every Neuralynx file."""

import codecs
import datetime
import functools
import os
import re
from typing import Any

from neofast.rawio.engine.files import PathLike, as_file, read_bytes
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text

HEADER_BYTES = 16 << 10
UNKNOWN = "unknown"

_SETTING = re.compile(r"^[ \t]*-(\S+)[ \t]*(.*)$", re.MULTILINE)
_DELAY = "DspFilterDelay_µs"  # its µ comes in several encodings, some of them applied twice
_TIME = r"(\d+):(\d+):(\d+)(?:\.(\d+))?"
_DATES = {
    key: re.compile(rf"-{setting}\s+(\d+)/(\d+)/(\d+) {_TIME}|## \w+ {remark}.*?(\d+)/(\d+)/(\d+).*?{_TIME}")
    for key, setting, remark in [
        ("recording_opened", "TimeCreated", "Opened"),
        ("recording_closed", "TimeClosed", "Closed"),
    ]
}
_FILE_NAME = re.compile(r"^## File Name:? *(.*\S)", re.MULTILINE)
_PART_NUMBER = re.compile(r"_([0-9]{4})$")
_SWITCHES = {"True": True, "Enabled": True, "False": False, "Disabled": False}

FILTER_SETTINGS = (
    *(f"DSP{edge}CutFilterEnabled" for edge in ("Low", "High")),
    *(f"Dsp{edge}Cut{what}" for edge in ("Low", "High") for what in ("Frequency", "FilterType", "NumTaps")),
    "DspDelayCompensation",
    _DELAY,
)
_RENAMED = ("AcqEntName", "ADChannel", "ADBitVolts", "SamplingFrequency", "InputInverted")
_TEXT_SETTINGS = (
    "FileType",
    "RecordSize",
    "HardwareSubSystemName",
    "HardwareSubSystemType",
    "ADMaxValue",
    "NumADChannels",
)


def header_text(data: bytes) -> str:
    """Return the text of a header, without its padding."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode_text(data).partition("\0")[0]
    return decode_text(data.partition(b"\0")[0])


@functools.lru_cache(maxsize=256)  # the files of a session repeat their settings
def _typed(text: str) -> Any:
    if text in _SWITCHES:
        return _SWITCHES[text]
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]*)?", text):
        return float(text) if "." in text else int(text)
    return text


class Header:
    """A file, and the settings in its header by name."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.file = str(path), as_file(path)
        self.text = header_text(read_bytes(self.file, 0, HEADER_BYTES))
        self.settings = {
            _DELAY if name.startswith("DspFilterDelay_") else name: value.strip()
            for name, value in _SETTING.findall(self.text)
        }
        if not (self.settings or self.text.startswith("#")):
            raise ValueError(f"{self.path} does not begin with a Neuralynx header")
        self.name = self.settings.get("AcqEntName") or UNKNOWN
        self.ids = self.settings.get("ADChannel", "").split() or [UNKNOWN]

    def numbers(self, name: str) -> list[float]:
        """Return the values of a setting, which are none if it is absent."""
        text = self.settings.get(name, "")
        try:
            values = [float(word.replace(",", ".")) for word in text.split()]
        except ValueError:
            values = [float("nan")]
        if not all(abs(value) < 1e18 for value in values):
            raise ValueError(f"{self.path} gives {name} as {text!r}, which is no usable number")
        return values

    def number(self, name: str) -> float | None:
        """Return the first value of a setting."""
        return next(iter(self.numbers(name)), None)

    @property
    def inverted(self) -> bool:
        text = self.settings.get("InputInverted", "False")
        if text.capitalize() not in _SWITCHES:
            raise ValueError(f"{self.path} gives InputInverted as {text!r}, not as True or False")
        return _SWITCHES[text.capitalize()]

    def scale(self, wires: int) -> tuple[str, list[float]]:
        """Return the units, and the gain of each wire."""
        volts = self.numbers("ADBitVolts")
        if not volts:
            report("scale", f"{self.path} has no ADBitVolts in its header, so its samples are left raw")
            return "", [1.0] * wires
        if len(volts) not in (1, wires):
            raise ValueError(f"{self.path} has {len(volts)} values of ADBitVolts for {wires} wire(s)")
        factor = -1e6 if self.inverted else 1e6
        return "uV", [value * factor for value in volts] * (wires // len(volts))

    def check_record_size(self, size: int) -> None:
        if (stated := self.number("RecordSize")) not in (None, size):
            raise ValueError(f"{self.path} has records of {stated:g} bytes, where its kind has {size}")

    def filters(self) -> dict[str, Any]:
        return {name: _typed(self.settings[name]) for name in FILTER_SETTINGS if name in self.settings}

    def dates(self) -> dict[str, datetime.datetime]:
        """Return when the file was opened and closed, as far as it says."""
        dates = {}
        for key, pattern in _DATES.items():
            if found := pattern.search(self.text):
                parts = found.groups("0")
                year, month, day, *time = parts[:7] if found[1] else (parts[9], *parts[7:9], *parts[10:])
                century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
                numbers: list[Any] = [int(part) for part in (month, day, *time[:3], time[3].ljust(6, "0")[:6])]
                try:
                    dates[key] = datetime.datetime(int(year) + century, *numbers)
                except (ValueError, OverflowError):
                    continue
        return dates

    def part(self) -> tuple[str, int]:
        """Return the name that the files of one entity share when Cheetah splits them, and this one's number."""
        stem = os.path.splitext(os.path.basename(self.path))[0]
        found = _PART_NUMBER.search(stem)
        return (stem[: found.start()], int(found[1])) if found else (stem, 0)

    def report_delay(self) -> None:
        """Warn if the filters' delay was not taken off the timestamps."""
        delay = self.settings.get("DspDelayCompensation") == "Disabled" and _typed(self.settings.get(_DELAY, ""))
        if delay and not isinstance(delay, str):
            report(
                "delay",
                f"{self.path} was recorded with DspDelayCompensation disabled, so it may lag the events by its filter "
                f"delay of {delay} µs; its times are left as they are stored",
            )

    def as_in_neo(self) -> dict[str, Any]:
        """Return all settings, under the names and in the types that MNE and neuroconv expect."""
        found: dict[str, Any] = {key: value for key, value in self.settings.items() if key not in _RENAMED}
        found |= self.annotations() | {"channel_names": [self.name] * len(self.ids)}
        found["channel_ids"] = [_typed(key) for key in self.ids]
        if rate := self.number("SamplingFrequency"):
            found["sampling_rate"] = rate
        if volts := self.numbers("ADBitVolts"):
            found["bit_to_microVolt"] = [value * 1e6 for value in volts]
        name, _, version = self.settings.get("ApplicationName", "").partition(" ")
        if version := version.strip(' "') or self.settings.get("CheetahRev", ""):
            found |= {"ApplicationName": name or "Cheetah", "ApplicationVersion": version}
        remark = _FILE_NAME.search(self.text)
        if original := self.settings.get("OriginalFileName") or (remark and remark[1]):
            found["OriginalFileName"] = original.strip('"')
        return found

    def annotations(self) -> dict[str, Any]:
        """Return what is noted of a signal channel."""
        notes = {name: self.settings[name] for name in _TEXT_SETTINGS if name in self.settings}
        notes |= self.filters() | self.dates()
        if (limit := self.number("InputRange")) is not None:
            notes["InputRange"] = int(limit)
        if "InputInverted" in self.settings:
            notes["input_inverted"] = self.inverted
        return notes
