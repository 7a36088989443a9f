"""Where the samples lie: in blocks after the header, in a file for each kind of signal, or in one for each channel."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._support.errors import MissingFileError
from neofast.rawio.engine.counters import Counter
from neofast.rawio.engine.files import as_file, list_files, whole_records
from neofast.rawio.engine.gaps import probe_runs
from neofast.rawio.engine.joining import end_to_end, side_by_side
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Source
from neofast.rawio.intan.damage import are_sound, sound_stretches
from neofast.rawio.intan.header import Channel, Header
from neofast.rawio.intan.signals import AMPLIFIER, AUXILIARY, STIMULATION, TEMPERATURE, Signal, list_signals

_MANY_RUNS = 8
_SCANNED_WHOLE = 1 << 16


class Stored(NamedTuple):
    """The name of a layout, its counter, each signal as it is stored with its samples, and the digital lines."""

    file_format: str
    counter: Counter
    signals: list[tuple[Signal, Source]]
    lines: list[tuple[Source, dict[int, Channel]]]  # a column of words, and the channel of each bit


def in_blocks(path: Path, header: Header, checks_blocks: bool) -> Stored:
    """Describe the blocks that follow a header. With `checks_blocks`, those that are damaged are left out."""
    file, signals, length = as_file(path), list_signals(header), header.block_samples
    sizes = [2 * signal.width * length // signal.divisor for signal in signals]
    stride = 4 * length + sum(sizes)

    def lanes(dtype: str, offset: int, width: int, count: int) -> Source:
        item = np.dtype(dtype).itemsize
        places = np.arange(width) * item * count
        return end_to_end(
            [Layout(file, dtype, n * count, places, item, start + offset, count, stride) for start, n in stretches]
        )

    blocks = (file.size - header.size) // stride
    stretches, counter, sound = [(header.size, blocks)], None, []
    last = np.array([header.size + (blocks - 1) * stride])
    # After lost bytes every timestamp would be a break, and finding them all would take long.
    if not checks_blocks or blocks * length <= _SCANNED_WHOLE or are_sound(file, last, length)[0]:
        counter = _counter(lanes(header.time_type, 0, 1, length), blocks * length)
    if checks_blocks and (counter is None or len(counter.starts) > _MANY_RUNS):
        sound = sound_stretches(file, header.size, stride, length)
    if sound or counter is None:
        stretches = sound or stretches
        counter = _counter(times := lanes(header.time_type, 0, 1, length), times.n_samples)
    if not sound:
        whole_records(file, stride, header.size)
    stored, offset = Stored("header-attached", counter, [], []), 4 * length
    for signal, size in zip(signals, sizes, strict=True):
        words = lanes("<i2" if signal.id == TEMPERATURE else "<u2", offset, signal.width, length // signal.divisor)
        stored.signals.append((signal, signal.decode(words)))
        stored.lines.extend(signal.lines(words))
        offset += size
    return stored


def _counter(times: Source | None, n_samples: int) -> Counter:
    if times is None or not times.n_samples:
        return Counter(times, np.zeros(1, np.int64), np.zeros(1, np.int64), n_samples)
    return Counter.of_runs(times, *probe_runs(times), n_samples)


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
    found, lines, missing = [], [], list[str]()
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
            lines += signal.lines(words)
        else:
            channels = [one for one, name in zip(signal.channels, names, strict=True) if name.lower() in files]
            layouts = [Layout.interleaved(file, dtype, 1) for file in present]
            if signal.coding == "bits":
                lines += [(layout, {0: channel}) for layout, channel in zip(layouts, channels, strict=True)]
            signal = replace(signal, channels=channels, coding="plain" if signal.coding == "bits" else signal.coding)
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
    counter = _counter(times, max(source.n_samples for _, source in found))
    return Stored("one-file-per-signal" if by_signal else "one-file-per-channel", counter, found, lines)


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
