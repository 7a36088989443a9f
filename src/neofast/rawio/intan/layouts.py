"""Where the samples lie: in blocks after the header, in a file for each kind of signal, or in one for each channel."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._support.errors import MissingFileError
from neofast.rawio.engine.files import list_files, whole_records
from neofast.rawio.engine.joining import side_by_side
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Source
from neofast.rawio.intan.header import Header
from neofast.rawio.intan.signals import AMPLIFIER, AUXILIARY, STIMULATION, TEMPERATURE, Signal, list_signals


class Stored(NamedTuple):
    """The name of a layout, its timestamps if they are there, and each signal as it is stored, with its samples."""

    file_format: str
    timestamps: Layout | None
    signals: list[tuple[Signal, Source]]


def in_blocks(path: Path, header: Header) -> Stored:
    signals, length = list_signals(header), header.block_samples
    sizes = [2 * signal.width * length // signal.divisor for signal in signals]
    stride = 4 * length + sum(sizes)
    blocks, start, found = whole_records(path, stride, header.size), header.size + 4 * length, []
    for signal, size in zip(signals, sizes, strict=True):
        count, dtype = length // signal.divisor, "<i2" if signal.id == TEMPERATURE else "<u2"
        lanes = np.arange(signal.width) * 2 * count
        found.append((signal, signal.decode(Layout(path, dtype, blocks * count, lanes, 2, start, count, stride))))
        start += size
    times = Layout(path, header.time_type, blocks * length, [0], 4, header.size, length, stride)
    return Stored("header-attached", times, found)


def beside(path: Path, header: Header) -> Stored:
    """Describe the .dat files beside a header. In them, slow signals are repeated up to the amplifier's rate."""
    files = {file.stem.lower(): file for file in list_files(path.parent, "dat")}
    signals = [
        replace(signal, divisor=1, zero=0 if signal.id == AMPLIFIER else signal.zero)
        for signal in list_signals(header)
        if signal.file
    ]
    times = Layout.interleaved(files["time"], header.time_type, 1) if "time" in files else None
    by_signal = any(signal.file in files for signal in signals)
    found, missing = [], list[str]()
    for signal in signals:
        names = [f"{signal.prefix}-{channel.native_name}" for channel in signal.channels]
        names = [signal.file] if by_signal else names
        present = [files[name.lower()] for name in names if name.lower() in files]
        if signal.id != STIMULATION:  # saved only for the channels that stimulate
            missing += [name for name in names if name.lower() not in files]
        if not present:
            continue
        dtype = "<i2" if signal.id == AMPLIFIER else "<u2"
        if by_signal:
            width = _amplifier_columns(present[0], signals, files, times) if signal.id == AMPLIFIER else signal.width
            layouts = [Layout.interleaved(present[0], dtype, width)]
            words = layouts[0].pick(np.arange(signal.width))
        else:
            channels = [one for one, name in zip(signal.channels, names, strict=True) if name.lower() in files]
            signal = replace(signal, channels=channels, coding="plain" if signal.coding == "bits" else signal.coding)
            layouts = [Layout.interleaved(file, dtype, 1) for file in present]
            words = side_by_side(layouts)
        _compare_lengths(layouts if times is None else [times, *layouts])
        found.append((signal, signal.decode(words)))
    if not found:
        wanted = f"{signals[0].file}.dat, or {missing[0]}.dat," if missing else "signal file"
        raise MissingFileError(f"cannot read {path}: it holds only a header, and there is no {wanted} beside it")
    for name in missing:
        report("missing", f"{path.parent / name}.dat is missing, though {path.name} lists it, and is left out")
    if times is None:
        report("missing", f"{path.parent / 'time.dat'} is missing, so gaps cannot be seen")
    return Stored("one-file-per-signal" if by_signal else "one-file-per-channel", times, found)


def _compare_lengths(layouts: list[Layout]) -> None:
    shortest, longest = (pick(layouts, key=lambda layout: layout.n_samples) for pick in (min, max))
    if shortest.n_samples < longest.n_samples:
        report_cut(shortest.file, f"it holds {shortest.n_samples} samples, and {longest.file.path} {longest.n_samples}")


def _amplifier_columns(path: Path, signals: list[Signal], files: dict[str, Path], times: Layout | None) -> int:
    """The software can append the auxiliary inputs to each row of amplifier.dat, and only its length shows that."""
    plain, extra = signals[0].width, sum(signal.width for signal in signals if signal.id == AUXILIARY)
    if not extra or "auxiliary" in files:
        return plain
    words, widths = path.stat().st_size // 2, (plain, plain + extra)
    fitting = [width for width in widths if times is not None and words == width * times.n_samples]
    fitting = fitting or [width for width in widths if words % width == 0]
    if len(fitting) != 1 and words:
        raise ValueError(
            f"auxiliary.dat is missing, and the size of {path.name} does not tell if it holds those inputs"
        )
    return fitting[0]
