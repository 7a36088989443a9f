"""A block's continuous stores, whose samples lie in records of the .tev file or in a .sev file for each channel."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neofast._support.errors import MissingFileError
from neofast.rawio.description import SignalData
from neofast.rawio.engine.files import as_file, list_files, read_fields, whole_records
from neofast.rawio.engine.joining import end_to_end, side_by_side
from neofast.rawio.engine.layout import MAX_CHANNELS, Layout
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.engine.source import Constant, Source
from neofast.rawio.engine.text import decode_field, read_text
from neofast.rawio.tdt.block import STREAM, Block, IndexedStream, sample_type
from neofast.rawio.timeline.chains import in_blocks
from neofast.rawio.timeline.segments import Stretch
from neofast.rawio.timeline.stretches import Runs, cut_at_gaps, runs_of_blocks

_SEV_HEADER = np.dtype(
    {
        "names": ["size", "magic", "version", "store", "channel", "format", "decimation", "rate_code"],
        "formats": ["<u8", "S3", "u1", "S4", "<u2", "u1", "u1", "<u2"],
        "offsets": [0, 8, 11, 12, 16, 24, 25, 26],
        "itemsize": 40,
    }
)
_SEV_NAME = re.compile(r"(?:^|_)(.{4})_ch(\d+)(?:-(\d+)h)?$", re.IGNORECASE)
_NEWEST_SEV = 3
_HEADERLESS_RATE = 24414.0625
_LOGGED_START = re.compile(r"started at sample: (\d+)")
_LOGGED_GAP = re.compile(r"last saved sample: (\d+), new saved sample: (\d+)")


class Store(NamedTuple):
    """What must be the same in two blocks for a store to be one stream."""

    name: str
    channels: tuple[int, ...]
    rate: float
    dtype: np.dtype


class _Sev(NamedTuple):
    channel: int
    hour: int
    path: Path
    format: int | None  # None, like the rate, where the header is blank
    rate: float | None
    stated_size: int = 0


def is_sev(start: bytes) -> bool:
    return start[8:11] == b"SEV" and len(start) >= _SEV_HEADER.itemsize and start[11] <= _NEWEST_SEV


def _read_sev(path: Path) -> tuple[str, _Sev]:
    """Return a file's store, and what else its header and its name tell."""
    header, named = read_fields(path, _SEV_HEADER), _SEV_NAME.search(path.stem)
    version, hour = header["version"], int(named[3] or 0) if named else 0
    if version > _NEWEST_SEV or (version and (header["magic"] != b"SEV" or not header["decimation"])):
        raise ValueError(f"{path} has no SEV header of version {_NEWEST_SEV} or older")
    # Before version 3, some software wrote the store's name backwards.
    store = named[1] if named and version < _NEWEST_SEV else decode_field(header["store"])
    if version:
        rate = 25e6 * 2.0 ** (min(header["rate_code"], 64) - 12) / header["decimation"]
        return store, _Sev(header["channel"], hour, path, header["format"] & 7, rate, header["size"])
    if not named:
        raise ValueError(f"neither the header nor the name of {path} tells its store and channel")
    return store, _Sev(int(named[2]), hour, path, None, None)


def _find_sev_files(block: Block, salvage: Salvage) -> dict[str, list[_Sev]]:
    found: dict[str, list[_Sev]] = {}
    paths = list_files(block.folder, "sev")
    if block.index and len(list_files(block.folder, "tsq")) > 1:
        paths = [path for path in paths if path.name.startswith(f"{block.index.stem}_")]
    for path in paths:
        with salvage.part(path):
            store, file = _read_sev(path)
            found.setdefault(store, []).append(file)
    return found


def read_streams(
    block: Block, origin: float, gap_tolerance_ms: float | None, salvage: Salvage
) -> dict[Store, list[Stretch]]:
    """Describe each continuous store, with times counted from the Unix time `origin`."""
    sev_files, found = _find_sev_files(block, salvage), {}
    for name in dict.fromkeys([*block.names(STREAM), *sev_files]):
        start, label = block.start - origin, f"store {name} of {block.index or block.folder}"
        with salvage.part(label):
            if not (opened := _open_store(block, name, sev_files.get(name))):
                continue
            store, source, runs = opened
            if runs is None or not source.n_samples:
                found[store] = [Stretch(SignalData(source, start), start + source.n_samples / store.rate)]
            else:
                found[store] = cut_at_gaps(source, runs, store.rate, gap_tolerance_ms, label, start)
    return found


def _open_store(block: Block, name: str, sev_files: list[_Sev] | None) -> tuple[Store, Source, Runs | None] | None:
    indexed = block.streams.get(name)
    if sev_files:
        return _from_sev(block, name, sorted(sev_files), indexed)
    if indexed is not None:
        return _from_tev(block, name, indexed)
    settings = block.settings[name]  # recorded on another machine
    if not (0 < settings.channels <= MAX_CHANNELS and settings.rate > 0):
        return None
    store = Store(name, tuple(range(1, settings.channels + 1)), settings.rate, sample_type(settings.format, name))
    return store, Constant(0, store.dtype, 0, settings.channels), None


def _from_tev(block: Block, name: str, indexed: IndexedStream) -> tuple[Store, Source, Runs]:
    if indexed.in_own_files:
        raise MissingFileError(f"cannot read {block.index}: the .sev files of store {name} are not beside it")
    store, file = Store(name, tuple(sorted(indexed.chains)), indexed.rate, indexed.dtype), block.data_file()
    size, layouts, timings = store.dtype.itemsize, [], []
    for _, chain in sorted(indexed.chains.items()):
        (offsets, stated), runs = chain.take_table(), chain.runs(indexed.origin - block.start)
        lengths = np.clip((file.size - offsets) // size, 0, stated)
        if (short := np.flatnonzero(lengths < stated)).size:
            report_cut(file, "it lacks samples that the index lists")
            offsets, lengths = offsets[: short[0] + 1], lengths[: short[0] + 1]
            runs = runs.head(int(lengths.sum()), store.rate)
        layouts.append(in_blocks(file, store.dtype, offsets, lengths, size))
        timings.append(runs)
    shortest = min(timings, key=lambda runs: runs.n_samples)
    if not all(shortest.begins(runs, store.rate) for runs in timings):
        raise ValueError(f"the channels of store {name} were not sampled at the same times")
    source = _side_by_side(layouts, block, name)
    return store, source.cut(0, shortest.n_samples), shortest


def _side_by_side(channels: list[Layout], block: Block, name: str) -> Source:
    if len({channel.n_samples for channel in channels}) > 1:
        report_cut(block.index or block.folder, f"the channels of store {name} end with the shortest")
    return side_by_side(channels)


def _from_sev(
    block: Block, name: str, files: list[_Sev], indexed: IndexedStream | None
) -> tuple[Store, Source, Runs | None]:
    if len({(file.format, file.rate) for file in files}) > 1 or len({file[:2] for file in files}) < len(files):
        raise ValueError(f"the .sev files of store {name} differ in rate or format, or two are of one channel")
    settings, runs = block.settings.get(name), None
    code, rate = files[0].format, files[0].rate
    if code is None:
        code = settings.format if settings else 0
    if settings and settings.rate > 0 and (rate is None or abs(rate - settings.rate) > 1):
        rate = settings.rate  # a streamer that does not know the processor's rate writes a default
    if indexed is not None:
        rate, runs = indexed.rate, indexed.chains[min(indexed.chains)].runs(indexed.origin - block.start)
    if rate is None:
        report("rate", f"{files[0].path} has a blank header, and is read as float32 at {_HEADERLESS_RATE} Hz")
        rate = _HEADERLESS_RATE
    dtype, channels = sample_type(code, name), tuple(sorted({file.channel for file in files}))
    if settings and len(channels) < settings.channels:
        report("cut", f"{block.folder} has .sev files for {len(channels)} of {name}'s {settings.channels} channels")
    source = _join_hours(block, name, files, dtype, len(channels))
    runs = _logged_runs(block, name, rate) or runs
    return Store(name, channels, rate, dtype), source, _fitted(runs, source.n_samples, rate) if runs else None


def _join_hours(block: Block, name: str, files: list[_Sev], dtype: np.dtype, width: int) -> Source:
    parts, start = [], _SEV_HEADER.itemsize
    for hour in range(len({file.hour for file in files})):
        layouts, cut = [], False
        for sev in (sev for sev in files if sev.hour == hour):
            file = as_file(sev.path)
            if file.size < sev.stated_size:
                report_cut(file, f"it has {file.size} bytes of the {sev.stated_size} that its header counts")
                cut = True
            layouts.append(Layout(file, dtype, whole_records(file, dtype.itemsize, start), [0], dtype.itemsize, start))
        if len(layouts) < width:
            raise MissingFileError(f"cannot read {block.folder}: store {name} lacks a .sev file of hour {hour}")
        parts.append(_side_by_side(layouts, block, name))
        if cut or any(layout.n_samples > parts[-1].n_samples for layout in layouts):
            break  # later hours would follow at the wrong time
    return end_to_end(parts)


def _logged_runs(block: Block, name: str, rate: float) -> Runs | None:
    """Return the runs that a streamer noted in its logs, in which samples count from 1."""
    logs = [path for path in list_files(block.folder, "txt") if path.name.startswith(name) and "_log" in path.name]
    text = "\n".join(map(read_text, logs))
    gaps = sorted({(int(last), int(new)) for last, new in _LOGGED_GAP.findall(text)})
    start = max(1, min(map(int, _LOGGED_START.findall(text)), default=1))
    if not gaps and start == 1:
        return None
    firsts = np.array([start, *(new for _, new in gaps)], np.int64) - 1
    lengths = np.array([*(last for last, _ in gaps), firsts[-1] + 1], np.int64) - firsts
    if lengths.min() < 0:
        raise ValueError(f"the gaps in the log of store {name} overlap")
    return runs_of_blocks(firsts / rate, lengths, rate)


def _fitted(runs: Runs, n_samples: int, rate: float) -> Runs | None:
    """The files tell how many samples there are: the last run goes on to their end."""
    if not runs.n_samples:
        return None
    extra = max(0, n_samples - runs.n_samples)
    runs.lengths[-1] += extra
    runs.stops[-1] += extra / rate
    return runs.head(n_samples, rate)
