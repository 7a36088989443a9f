"""Finding the blocks of a tank, and describing their streams, snippets and events together."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np

from neofast._support.errors import MissingFileError
from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    Clock,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.files import PathLike, any_case, has_extension, list_files, peek
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.salvage import Salvage
from neofast.rawio.tabulating import distinct
from neofast.rawio.tdt.block import (
    HEADER_WORDS,
    MARK,
    OFFSET,
    ONSET,
    RECORD,
    SCALAR,
    SNIPPET,
    Block,
    is_index,
    sample_type,
)
from neofast.rawio.tdt.streams import Store, is_sev, read_streams
from neofast.rawio.timeline.segments import Borders, make_segments, widen
from neofast.rawio.timeline.stamped import deal, group_by, share_out

_EXTENSIONS = ["tbk", "tdx", "tev", "tin", "tnt", "tsq", "sev"]
_SECONDS = Clock()


def _find_blocks(path: Path) -> list[tuple[Path, Path | None]]:
    """Return the folder and the index of each block that a path stands for. .sev files alone need no index."""
    if path.is_dir():
        indexes = list_files(path, "tsq") or list_files(path, "tsq", depth=1)
        alone = not indexes and list_files(path, "sev")
        return [(path, None)] if alone else [(index.parent, index) for index in indexes]
    if not path.exists():
        raise MissingFileError(f"cannot read {path}: no such file or folder")
    if (index := any_case(path.with_suffix(".tsq"))).is_file():
        return [(path.parent, index)]
    if not has_extension(path, "sev"):
        raise MissingFileError(f"cannot read {path}: its index {index.name} is missing")
    indexes = list_files(path.parent, "tsq")
    owners = [index for index in indexes if path.name.startswith(f"{index.stem}_")] or indexes
    return [(path.parent, owners[0] if owners else None)]


def _events(times: np.ndarray, values: np.ndarray, channels: np.ndarray, scalar: bool) -> EventData:
    distinct, places = np.unique(values, return_inverse=True)
    labels = np.array([repr(value).removesuffix(".0") for value in distinct.tolist()])[places]
    return EventData(times, labels, array_annotations={"values": values} | ({"channels": channels} if scalar else {}))


class _Stamped:
    """Gathers the snippets and events of block after block."""

    def __init__(self, origin: float, sortname: str, salvage: Salvage) -> None:
        self.origin, self.sortname, self.salvage = origin, sortname, salvage
        self.units: dict[tuple[int, int], tuple[SpikeChannel, dict[int, Any]]] = {}
        self.events: dict[tuple[int, str], tuple[EventChannel, dict[int, Any]]] = {}
        self._snippet_stores: dict[str, int] = {}

    def add(self, block: Block, segments: list[SegmentData], first: int) -> None:
        """Take in a block, whose segments are numbered from `first`."""
        self._segments, self._borders, self._first = segments, Borders(segments, path=block.index), first
        for name in block.names(SNIPPET):
            if (SNIPPET, name) in block.stores:
                codes = block.sort_codes(name, self.sortname)
                with self.salvage.part(f"store {name} of {block.index}"):
                    self._add_snippets(block, name, block.stores[SNIPPET, name], codes)
        for kind in (ONSET, MARK, OFFSET, SCALAR):
            for name in block.names(kind):
                if kind == ONSET or (kind, name) in block.stores:
                    with self.salvage.part(f"store {name} of {block.index}"):
                        self._add_events(block, kind, name)

    def _share(self, times: np.ndarray, *columns: np.ndarray) -> dict[int, tuple[np.ndarray, ...]]:
        shares = share_out(self._segments, self._borders, _SECONDS, times - self.origin, *columns)
        return {self._first + index: share for index, share in shares.items()}

    def _add_events(self, block: Block, kind: int, name: str) -> None:
        records = block.stores.get((kind, name), np.empty(0, RECORD))
        _, events = self.events.setdefault((kind, name), (EventChannel(name, "1"), {}))
        values, channels = records["offset"].copy().view("<f8"), records["channel"].astype(np.int64)
        for index, share in self._share(records["time"], values, channels).items():
            events[index] = Later(_events, *share, kind == SCALAR, count=len(share[0]))

    def _add_snippets(self, block: Block, name: str, records: np.ndarray, codes: np.ndarray) -> None:
        if (records["words"] != records["words"][0]).any() or records["words"][0] < HEADER_WORDS:
            raise ValueError(f"the snippets of store {name} differ in length, or have a negative one")
        dtype = sample_type(int(records["format"][0]), name)
        size = (int(records["words"][0]) - HEADER_WORDS) * 4
        length, file = size // dtype.itemsize, block.data_file()
        keys = records["channel"].astype(np.int64) << 16 | codes
        rate = block.settings[name].rate if name in block.settings else float(records["rate"][0])
        if not (stored := records["offset"] <= file.size - size).all():
            report_cut(file, f"{np.count_nonzero(~stored)} snippets of store {name} are not in it, and are left out")
            records, keys = records[stored], keys[stored]
        rank = self._snippet_stores.setdefault(name, len(self._snippet_stores))
        for key, (times, offsets) in group_by(keys, records["time"], records["offset"].copy()).items():
            channel, unit = divmod(key, 1 << 16)
            described = SpikeChannel(
                f"ch{channel}#{unit}", str(unit), "V", 1.0, 0.0, length // 2, rate, {"store": name}
            )
            _, spikes = self.units.setdefault((rank, key), (described, {}))
            for index, (ticks, places) in self._share(times, offsets).items():
                spikes[index] = SpikeData(ticks, Waveforms(file, dtype, places, 1, length) if length else None)


def _stream(store: Store, number: int) -> Stream:
    names, ids = [f"{store.name} {channel}" for channel in store.channels], list(map(str, store.channels))
    return Stream(store.name, str(number), store.rate, names, "uV", channel_ids=ids, buffer_id="")


def _date(seconds: float) -> datetime.datetime | None:
    return datetime.datetime.fromtimestamp(seconds, datetime.UTC) if 0 < seconds < 1e11 else None


class TdtRawIO(DescribedRawIO):
    """A Tucker-Davis tank, or one of its blocks. Each block is a segment, and each continuous store a stream.

    Parameters
    ----------
    dirname : path
        The folder of a tank or a block, or any file of a block.
    sortname : str
        The offline sort, under `sort/` in each block, from which to take units. By default, the online one.
    gap_tolerance_ms : float, optional
        Gaps up to this long are closed, and longer ones start a segment. By default each starts one, with a warning.
    fill_gap_value : 0 or nan, optional
        Fill gaps and pauses with this, so that each sample keeps its time; with `gap_tolerance_ms`, only up to that.
    """

    name = "TDT"
    description = "Tucker-Davis streams, snippets and events"
    extensions = _EXTENSIONS
    rawmode = "one-dir"

    def __init__(
        self,
        dirname: PathLike = "",
        sortname: str = "",
        gap_tolerance_ms: float | None = None,
        fill_gap_value: float | None = None,
    ) -> None:
        super().__init__()
        self.dirname, self.sortname = dirname, sortname
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if not (path.is_dir() or has_extension(path, *_EXTENSIONS)):
            return None
        try:
            blocks = _find_blocks(path)
        except OSError:
            return None
        for folder, index in blocks:
            if is_index(peek(index, 80)) if index else any(is_sev(peek(sev, 40)) for sev in list_files(folder, "sev")):
                return path
        return None

    def describe(self) -> Recording:
        blocks, salvage = [], Salvage()
        for folder, index in _find_blocks(as_path(self.dirname)):
            with salvage.part(index or folder):
                blocks.append(Block(folder, index))
        salvage.finish(blocks)
        blocks.sort(key=lambda block: block.start)
        if not blocks:
            raise ValueError("there is no .tsq or .sev file in it, and no .tsq file in its folders")
        origin = blocks[0].start
        streams = [read_streams(block, origin, self._gap_tolerance, salvage) for block in blocks]
        stores = list(dict.fromkeys(store for found in streams for store in found))
        segments: list[SegmentData] = []
        stamped = _Stamped(origin, self.sortname, salvage)
        for block, found in zip(blocks, streams, strict=True):
            own = make_segments([found.get(store, []) for store in stores]) or [SegmentData()]
            start, own[0]._restarts = block.start - origin, True
            widen(own[0], start, start)
            if block.stop is not None:
                widen(own[-1], block.stop - origin, block.stop - origin)
            for segment in own:
                segment.annotations = {"name": block.folder.name or None, "rec_datetime": _date(block.start)}
            stamped.add(block, own, len(segments))
            segments += own
        whole = BlockData(segments, {"rec_datetime": _date(origin)})
        recording = Recording([whole], [_stream(store, number) for number, store in enumerate(stores)])
        units = [stamped.units[key] for key in sorted(stamped.units)]
        salvage.finish(stores or units or any(shares for _, shares in stamped.events.values()))
        for (unit, _), key in zip(units, distinct([unit.id for unit, _ in units]), strict=True):
            unit.id = key
        deal(recording, units, list(stamped.events.values()))
        return recording
