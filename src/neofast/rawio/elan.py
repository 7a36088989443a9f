"""Elan's EEG recordings: samples (.eeg), a text header (.eeg.ent) and events (.eeg.pos)."""

import datetime
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Recording,
    SegmentData,
    SignalData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, any_case, as_file, has_extension, peek, read_records
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text, read_text
from neofast.rawio.tables import make_table

_VERSIONS = ("V2", "V3")
_OPENING_LINES = 10
_TRAILING = 2  # the last channels are a sample counter and the event codes
_TEXTS, _RANGES = ("label", "kind", "units"), ("low", "high", "raw_low", "raw_high")
_EVENT = re.compile(r"(\d{1,18})[\s;,]+(-?\d+)(?:[\s;,]+(-?\d+))?(?:[\s;,].*)?")


class ElanRawIO(DescribedRawIO):
    """An Elan recording.

    Parameters
    ----------
    filename : path
        The .eeg file.
    entfile, posfile : path, optional
        The header and the events. By default they are `filename` plus ".ent" and ".pos"; the latter may be absent.
    """

    name = "Elan"
    description = "The EEG recordings of Elan"
    extensions = ["eeg"]

    def __init__(
        self, filename: PathLike = "", entfile: PathLike | None = None, posfile: PathLike | None = None
    ) -> None:
        super().__init__()
        self.filename = _samples_path(as_path(filename))
        self.entfile = any_case(f"{self.filename}.ent") if entfile is None else entfile
        self.posfile = any_case(f"{self.filename}.pos") if posfile is None else posfile
        self._needs_events = posfile is not None

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not has_extension(path, "eeg", "eeg.ent", "eeg.pos"):
            return None
        samples = _samples_path(path)
        words = decode_text(peek(any_case(f"{samples}.ent"), 64)).split()
        return samples if words and words[0] in _VERSIONS else None

    def _parse_header(self) -> None:
        super()._parse_header()
        trailing = make_table("signal_channels", self._trailing_rows)  # Neo lists them too, in no stream
        self.header["signal_channels"] = np.concatenate([self.header["signal_channels"], trailing])

    def describe(self) -> Recording:
        header = _read_header(self.entfile)
        file, count = as_file(self.filename), len(header["label"]) - _TRAILING
        samples = Layout.interleaved(file, _sample_type(file, header), count + _TRAILING).pick(range(count))
        gains = (header["high"] - header["low"]) / (header["raw_high"] - header["raw_low"])
        offsets = header["low"] - header["raw_low"] * gains
        arrays = {key: np.array(header[key][:count]) for key in ("info_filter", "kind")}
        rate, names, units = 1 / header["period"], header["label"][:count], header["units"][:count]
        stream = Stream("Signals", "0", rate, names, units, gains[:count], offsets[:count], array_annotations=arrays)
        self._trailing_rows = [
            (header["label"][n], str(n), rate, samples.dtype.name, header["units"][n], gains[n], offsets[n], "", "0")
            for n in range(count, count + _TRAILING)
        ]
        events = _read_events(self.posfile) if self._needs_events or os.path.exists(self.posfile) else None
        notes = {key: header[key] for key in ("rec_datetime", "elan_version", "info1", "info2")}
        segment = SegmentData([SignalData(samples)], [], [events], 0.0, samples.n_samples / rate, notes)
        channel = EventChannel("Trigger", "", clock=Clock(rate))
        return Recording([BlockData([segment], notes)], [stream], event_channels=[channel])


def _samples_path(path: Path) -> Path:
    return any_case(path.with_suffix("")) if has_extension(path, "eeg.ent", "eeg.pos") else path


def _read_header(path: PathLike) -> dict[str, Any]:
    lines = [line.strip() for line in read_text(path).lstrip().split("\n")]
    if lines[0] not in _VERSIONS:
        raise ValueError(f"its header {path} begins with {lines[0][:20]!r}, not with V2 or V3")
    try:
        return _parse_lines(lines)
    except ValueError as error:  # a blank line is an empty text, unless that makes no sense
        try:
            return _parse_lines([line for line in lines if line])
        except ValueError:
            raise ValueError(f"its header {path} {error}") from None


def _parse_lines(lines: list[str]) -> dict[str, Any]:
    def number(index: int, what: str) -> float:
        if index >= len(lines):
            raise ValueError(f"ends before {what}")
        try:
            return float(lines[index].replace(",", "."))
        except ValueError:
            raise ValueError(f"has {lines[index][:40]!r} on line {index + 1}, in place of {what}") from None

    period, stated = number(8, "the sampling period"), number(9, "the number of channels")
    if not (0 < period < np.inf and _TRAILING < stated < len(lines) and stated.is_integer()):
        raise ValueError(f"has a sampling period of {period:g} s and {stated:g} channels, in {len(lines)} lines")
    header: dict[str, Any] = {"elan_version": lines[0], "info1": lines[1], "info2": lines[2], "period": period}
    header["rec_datetime"], count = _start_time(f"{lines[4]} {lines[3]}"), int(stated)
    for position, key in enumerate([*_TEXTS, *_RANGES, "info_filter"]):
        own = range(_OPENING_LINES + position * count, _OPENING_LINES + (position + 1) * count)
        if key in _RANGES:
            header[key] = np.array([number(index, "a channel's range") for index in own])
        else:
            header[key] = (lines[own.start : own.stop] + [""] * count)[:count]
    if len(lines) <= _OPENING_LINES + len(_TEXTS + _RANGES) * count:
        raise ValueError("ends within the ranges of its channels")
    if (header["raw_high"] == header["raw_low"])[:-_TRAILING].any():
        raise ValueError("gives a channel an empty range of samples")
    return header


def _start_time(text: str) -> datetime.datetime | None:
    date, time = re.search(r"(\d+)-(\d+)-(\d+)", text), re.search(r"(\d+):(\d+):(\d+)", text)
    if not (date and time):
        return None
    try:
        day, month, year, hour, minute, second = map(int, date.groups() + time.groups())
        return datetime.datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        return None


def _sample_type(file: MappedFile, header: dict[str, Any]) -> str:
    """V2 has 16 bits and V3 has 32, unless the stated range or the samples themselves rule that out."""
    if abs(header["raw_high"][0] - header["raw_low"][0]) > 2**16:
        return ">i4"
    if header["elan_version"] == "V2":
        return ">i2"
    width = len(header["label"])
    first = read_records(file, ">i4", 0, min(file.size // 4 // width, 1024) * width).reshape(-1, width)[:, 0]
    return ">i2" if (np.abs(first.astype(np.int64)) > 2**16).sum() * 2 > np.count_nonzero(first) else ">i4"


def _read_events(path: PathLike) -> EventData:
    rows: list[tuple[str, ...]] = []
    text = read_text(path, None)
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if found := _EVENT.fullmatch(line):
            rows.append(found.groups("0"))
        elif line and (rows or line[0].isdigit()):  # titles may stand above the first event
            cause = "not a sample, a code and a rejection flag"
            report("events", f"line {number} of {path} is {line[:40]!r}, {cause}, and is left out")
    if text.strip() and not rows:
        report("events", f"{path} holds text, but no line of it is an event")
    ticks, labels, rejections = zip(*rows, strict=True) if rows else ((), (), ())
    return EventData(
        np.array(ticks, np.int64), np.array(labels, str), None, {"reject_codes": np.array(rejections, str)}
    )
