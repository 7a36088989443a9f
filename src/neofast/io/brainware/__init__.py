"""The files of TDT's BrainWare. Each presentation of a stimulus is a segment, annotated with its parameters."""

import datetime
import os
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.event import Event
from neofast.core.group import Group
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import HERTZ
from neofast.io.brainware.records import DAY_ZERO, Condition, DataSet, Sweep, read_data_sets
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.unitnames import with_default_unit
from neofast.rawio.engine.cursor import Cursor
from neofast.rawio.engine.files import PathLike, as_file, has_extension, peek, read_records
from neofast.rawio.engine.layout import column
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_text

_CONDITION, _SWEEP = -2, -1


class _BrainwareIO(ParsedIO):
    def __init__(self, filename: PathLike = "") -> None:
        super().__init__(filename)
        self._file, self._origin = as_file(self.filename), os.path.basename(self.filename)

    def _segment(self, annotations: dict[str, Any], **attributes: Any) -> Segment:
        segment = Segment(file_origin=self._origin, **attributes)
        segment.annotations.update(annotations)
        return segment

    def _block(self, segments: list[Segment], members: list[Any]) -> Block:
        block = block_of(*segments, file_origin=self._origin)
        block.groups.append(Group(members, file_origin=self._origin))
        return block

    def _train(self, times: np.ndarray, length: float, **more: Any) -> SpikeTrain:
        """Return a train in ms. It lasts as long as the sweep, or longer if a spike lies outside that."""
        if not (np.isfinite(times).all() and np.isfinite(length)):
            raise ValueError("it holds a time that is not a finite number")
        start, stop = float(times.min(initial=0)), max(float(length), float(times.max(initial=0)))
        return SpikeTrain(times.astype(np.float32), stop, "ms", t_start=start, file_origin=self._origin, **more)


class BrainwareF32IO(_BrainwareIO):
    """The spike times of one unit, as BrainWare exports them.

    Parameters
    ----------
    filename : path
    """

    name = "Brainware F32 File"
    description = "BrainWare's spike times"
    extensions = ["f32"]
    supported_objects = [Block, Group, Segment, SpikeTrain]

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        numbers, segments, at = read_records(self._file, "<f4"), [], 0
        marks = np.flatnonzero((numbers == _CONDITION) | (numbers == _SWEEP))
        conditions = np.append(marks[numbers[marks] == _CONDITION], len(numbers))
        while at < len(numbers):
            if numbers[at] != _CONDITION:
                raise ValueError("it does not begin with a condition")
            if at + 3 > len(numbers) or not 0 <= numbers[at + 2] <= len(numbers) - at - 3:
                report_cut(self._file)
                break
            length, first = numbers[at + 1], at + 3 + int(numbers[at + 2])
            parameters = {f"Param{index}": value for index, value in enumerate(numbers[at + 3 : first].tolist())}
            at = int(conditions[np.searchsorted(conditions, first)])  # a parameter may have the value of a mark
            starts = marks[slice(*np.searchsorted(marks, [first, at]))].tolist()
            for start, stop in zip(starts, [*starts[1:], at], strict=False):
                segments.append(self._segment(parameters))
                segments[-1].spiketrains.append(self._train(numbers[start + 1 : stop], length))
        return [self._block(segments, [segment.spiketrains[0] for segment in segments])]


class BrainwareDamIO(_BrainwareIO):
    """The raw traces of BrainWare. Each starts at its date, in days since 1899-12-30.

    Parameters
    ----------
    filename : path
    sampling_rate : Quantity or float, optional
        The file has none, and no gain: by default it is 1 Hz, with a warning. One step is given as 1 mV.
    """

    name = "Brainware DAM File"
    description = "BrainWare's raw traces"
    extensions = ["dam"]
    supported_objects = [Block, Group, Segment, AnalogSignal]

    def __init__(self, filename: PathLike = "", sampling_rate: Any = None) -> None:
        super().__init__(filename)
        self.sampling_rate = with_default_unit(sampling_rate, HERTZ)

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        cursor, segments = Cursor(self._file), []
        if (rate := self.sampling_rate) is None:
            report("guess", f"{self.filename} stores no sampling rate, so 1 Hz is taken; give sampling_rate")
            rate = 1.0 * pq.Hz
        try:
            while cursor.left:
                day, index, count = cursor.fields("dhH")
                names = [decode_text(bytes(b for b in cursor.bytes(cursor.one("B")) if b >= 32)) for _ in range(count)]
                segment = self._segment(dict(zip(names, cursor.fields(f"{count}f"), strict=True)), index=index)
                length = cursor.one("i")
                samples = column(self._file, "<i2", cursor.skip(2 * length), 2, length)
                if not abs(day) < 1e6:
                    raise ValueError(f"a trace starts on day {day}")
                notes = {"file_origin": self._origin}
                proxy = AnalogSignalProxy._from_source(samples, "mV", day * pq.d, rate, notes, {}, 1.0)
                segment.analogsignals.append(proxy if lazy else proxy.load())
                segments.append(segment)
        except EOFError:
            if not segments:
                raise
            report_cut(self._file)
        return [self._block(segments, [segment.analogsignals[0] for segment in segments])]


class BrainwareSrcIO(_BrainwareIO):
    """The sorted spikes of BrainWare, with their waveforms. Each data set is a Block.

    Its first Segment holds the comments. The others have a train of the unassigned spikes and one for each unit,
    which are also in a Group for each.

    Parameters
    ----------
    filename : path
    """

    name = "Brainware SRC File"
    description = "BrainWare's sorted spikes"
    extensions = ["src"]
    supported_objects = [Block, Group, Segment, SpikeTrain, Event]

    _next_block = 0

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if has_extension(path, "src") and peek(path, 2)[1:] == b"\x71" else None

    def read_next_block(self, **kargs: Any) -> Block:
        """Return the Block after the one that it returned last; after the last, the first.

        Returns
        -------
        Block
        """
        blocks = self.read_all_blocks(**kargs)
        block, self._next_block = blocks[self._next_block], (self._next_block + 1) % len(blocks)
        return block

    def close(self) -> None:
        """Make `read_next_block` start again. No file is held open."""
        self._next_block = 0

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        return [self._data_set(content) for content in read_data_sets(Cursor(self._file))]

    def _data_set(self, content: DataSet) -> Block:
        block = block_of(self._comments(content), file_origin=self._origin)
        groups: dict[str, Group] = {}

        def group_of(name: str) -> Group:
            if name not in groups:
                empty = {key: [] for key in ("elliptic", "boundaries", "timestamp", "max_valid")}  # type: ignore[var-annotated]
                groups[name] = Group(name=name, file_origin=self._origin)
                groups[name].annotations.update(empty | content.clusters.get(name, {}))
                block.groups.append(groups[name])
            return groups[name]

        group_of("UnassignedSpikes")
        for condition in content.conditions:
            owners = [("UnassignedSpikes", {}, condition.unassigned), *condition.units]
            for repetition in range(max(not condition.units, *(len(sweeps) for _, _, sweeps in owners))):
                block.segments.append(self._segment(condition.parameters | content.sorting))
                for name, notes, sweeps in owners:
                    if repetition < len(sweeps) or not condition.units:
                        sweep = sweeps[repetition] if sweeps else Sweep.of([])
                        train = self._sweep(sweep, condition, content, notes)
                        block.segments[-1].spiketrains.append(train)
                        group_of(name).spiketrains.append(train)
        for name in content.clusters:
            group_of(name)
        return block

    def _sweep(self, sweep: Sweep, condition: Condition, content: DataSet, notes: dict[str, Any]) -> SpikeTrain:
        train = self._train(sweep.times, condition.length, waveforms=pq.Quantity(sweep.waveforms, "mV"))
        if 0 < content.period < np.inf:
            train.sampling_period = content.period * pq.us
        own = {"timestamp": sweep.started, "dama_index": sweep.trace, "trig2": pq.Quantity(sweep.returns, "ms")}
        train.annotations.update({"respwin": np.empty(0, np.int32), "side": content.side} | own | notes)
        return train

    def _comments(self, content: DataSet) -> Segment:
        days, senders, texts = zip(*content.comments, strict=True) if content.comments else ((), (), ())
        first = min(days, default=0.0)
        segment = self._segment(
            {}, name="Comments", rec_datetime=DAY_ZERO + datetime.timedelta(first) if days else None
        )
        seconds = (np.array(days, float) - first) * 86400
        segment.events.append(Event(seconds * pq.s, np.array(texts, str), senders=np.array(senders, str)))
        return segment
