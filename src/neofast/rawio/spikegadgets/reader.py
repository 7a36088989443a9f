"""A .rec file as streams and segments."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from neofast._support.errors import NeoReadWriteError
from neofast._support.paths import as_path
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Clock, EventChannel, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.counters import Counter, find_parts, open_parts
from neofast.rawio.engine.files import PathLike, as_file, peek
from neofast.rawio.engine.gaps import spans_of_runs
from neofast.rawio.engine.layout import MAX_CHANNELS
from neofast.rawio.engine.source import Source
from neofast.rawio.spikegadgets.devices import analog_streams, digital_words
from neofast.rawio.spikegadgets.packets import find_packets, read_configuration
from neofast.rawio.spikegadgets.probes import NEUROPIXELS, probe_annotations
from neofast.rawio.timeline.edges import Lines

_PART_NUMBER = re.compile(r"[._]part\d+$", re.IGNORECASE)
_CHIP_CHANNELS = 32


_Electrode = tuple[Element, Element]  # a trode, and one of its channels


class _File(NamedTuple):
    settings: dict[str, str]
    rate: float
    counter: Counter
    streams: list[tuple[Stream, Source]]
    words: list[tuple[Source, dict[int, str]]]


class SpikeGadgetsRawIO(DescribedRawIO):
    """A SpikeGadgets .rec file: the electrodes (stream "trodes") and each device's analog inputs.

    Times count from the first packet. Multiplexed sensors are not read.

    Parameters
    ----------
    filename : path
        The file; or a folder that holds one, or the parts of one (NAME.rec, NAME.part2.rec and so on).
    selected_streams : str or list of str, optional
        The streams to offer, such as "trodes" or "ECU". By default all.
    gap_tolerance_ms : float, optional
        Lost packets are gaps. By default each starts a new segment, with a warning. With a number, gaps up to that
        long are closed, longer ones start a new segment, and there is no warning.
    fill_gap_value : int or NaN, optional
        Fills the gaps instead, so that every sample keeps its time.
    digital_events : bool
        Whether each digital line is an event channel, with its edges labelled "NAME ON" and "NAME OFF".
    join_files : bool
        Whether the other parts beside this file are read with it, as one recording.
    """

    name = "SpikeGadgets"
    description = "Tetrode and Neuropixels recordings made with Trodes"
    extensions = ["rec"]

    digital_events = join_files = _has_buffers = False

    def __init__(
        self,
        filename: PathLike = "",
        selected_streams: str | Sequence[str] | None = None,
        gap_tolerance_ms: float | None = None,
        *,
        fill_gap_value: float | None = None,
        digital_events: bool = False,
        join_files: bool = False,
    ) -> None:
        super().__init__()
        self.filename, self.digital_events, self.join_files = filename, digital_events, join_files
        self.selected_streams = [selected_streams] if isinstance(selected_streams, str) else selected_streams
        self._set_gaps(gap_tolerance_ms, fill_gap_value)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        try:
            first, *others = find_parts(path, ["rec"], _PART_NUMBER, False)
        except NeoReadWriteError:
            return None
        head = b"" if first.suffix.lower() in (".xml", ".trodesconf") else peek(first, 4096)  # those are settings alone
        return (path if others else first) if b"<Configuration" in head and b"<GlobalConfiguration" in head else None

    def describe(self) -> Recording:
        paths = find_parts(as_path(self.filename), ["rec"], _PART_NUMBER, self.join_files)
        parts = open_parts(paths, self._open)
        recordings, lines, earlier = [], Lines(), None
        for path, part in parts.items():
            if earlier:
                part.counter.follow(earlier, path)
            recordings.append(self._describe_file(path, part, lines))
            earlier = part.counter
        return self._join_files(recordings, list(parts))

    def _open(self, path: Path) -> _File:
        file = as_file(path)
        root, start = read_configuration(file)
        hardware = root.find("HardwareConfiguration")
        if hardware is None:
            raise ValueError("its XML has no HardwareConfiguration")
        settings, spikes = (_child(root, tag) for tag in ("GlobalConfiguration", "SpikeConfiguration"))
        rate, total = float(hardware.attrib["samplingRate"]), int(hardware.attrib["numChannels"])
        if not 0 < rate < np.inf or not 0 <= total <= MAX_CHANNELS:
            raise ValueError(f"it has {total} channels at {rate} Hz")
        electrodes = _electrodes(spikes, total)
        counts = [total, len(electrodes)] if settings.get("saveDisplayedChanOnly") == "0" else [len(electrodes), total]
        packets = find_packets(file, start, hardware, counts)
        parts = analog_streams(packets, rate)
        if packets.n_electrodes:
            stream = self._electrode_stream(spikes, electrodes, total, packets.n_electrodes, rate)
            parts.append((stream, list(range(packets.electrodes, packets.size, 2))))
        if self.selected_streams is not None:
            known = [stream.id for stream, _ in parts]
            if unknown := [key for key in self.selected_streams if key not in known]:
                raise ValueError(f"selected_streams names {unknown[0]!r}, but its streams are {known}")
            parts = [part for part in parts if part[0].id in self.selected_streams]
        stretches, counter = packets.find_sound()
        streams = [
            (stream, counter.watching(packets.lanes(stretches, "<i2", offsets), path)) for stream, offsets in parts
        ]
        places = digital_words(packets) if self.digital_events else {}
        words = [(packets.lanes(stretches, "<u2", [offset]), names) for offset, names in places.items()]
        return _File(settings.attrib, rate, counter, streams, words)

    def _describe_file(self, path: Path, file: _File, lines: Lines) -> Recording:
        counter, rate, segments = file.counter, file.rate, list[SegmentData]()
        ticks, times = counter.ticks - counter.origin, counter.times(rate)
        for span in spans_of_runs(counter.starts, ticks, counter.n_samples, rate, self._gap_tolerance, path):
            restarts, own = counter.restarts and not segments, times.cut(span.start, span.stop)
            segment = SegmentData(
                [SignalData(one.cut(span.start, span.stop), span.t_start, timestamps=own) for _, one in file.streams],
                events=lines.of_span(file.words, span, rate, restarts),
                t_start=span.t_start,
                t_stop=span.t_start + (span.stop - span.start) / rate,
                annotations=file.settings | {"first_timestamp": int(counter.ticks[span.runs[0]])},
            )
            segment._restarts = restarts
            segments.append(segment)
        events = [EventChannel(name, name, clock=Clock(rate)) for _, names in file.words for name in names.values()]
        block = BlockData(segments, file.settings | _date(file.settings))
        return Recording([block], [stream for stream, _ in file.streams], event_channels=events)

    def _electrode_stream(
        self, spikes: Element, electrodes: dict[int, _Electrode], total: int, stored: int, rate: float
    ) -> Stream:
        order = [number for number in _stored_order(spikes, total) if stored == total or number in electrodes]
        scales = {number: trode.get("spikeScalingToUv") for number, (trode, _) in electrodes.items()}
        shared = next(iter(scales.values())) if len(set(scales.values())) == 1 else None
        texts = [scales.get(number, shared) for number in order]  # one that is in no trode has the common scale
        if None in texts:
            self.logger.warning("%s gives no spikeScalingToUv for some channels: they have no unit", self.source_name())
        unlisted = Element("", id=""), Element("")
        rows = [(number, *electrodes.get(number, unlisted)) for number in order]
        if spikes.get("device") in NEUROPIXELS:
            names = [f"probe{channel.get('spikeSortingGroup', '0')}_chan{number}" for number, _, channel in rows]
            ids = [f"hwChan{number}" for number in order]
        else:
            names, ids = [f"trode{trode.get('id', '')}chan{number}" for number, trode, _ in rows], list(map(str, order))
        units = ["" if text is None else "uV" for text in texts]
        gains = [1.0 if text is None else float(text) for text in texts]
        notes, arrays = probe_annotations(spikes, rows, total, None if None in texts else gains)
        return Stream("trodes", "trodes", rate, names, units, gains, 0.0, ids, "", notes, arrays)


def _child(root: Element, tag: str) -> Element:
    return next(root.iterfind(tag), Element(tag))


def _electrodes(spikes: Element, total: int) -> dict[int, _Electrode]:
    """Return the configured electrodes by hardware channel."""
    electrodes = {
        int(channel.attrib["hwChan"]): (trode, channel) for trode in spikes for channel in trode.iter("SpikeChannel")
    }
    if outside := [number for number in electrodes if not 0 <= number < total]:
        raise ValueError(f"a trode has the hardware channel {outside[0]}, but numChannels is {total}")
    return electrodes


def _stored_order(spikes: Element, total: int) -> list[int]:
    """Return the hardware channels in the order of a packet. Intan chips take turns, channel by channel."""
    device = spikes.get("device", "intan")
    if device in NEUROPIXELS:
        return list(range(total))
    if device != "intan":
        raise ValueError(f"the order of channels is not known for the device {device!r}")
    per_chip = int(spikes.get("chanPerChip", _CHIP_CHANNELS))
    if per_chip < 1 or total % per_chip:  # some versions of Trodes write nonsense here
        return list(range(total))
    return np.arange(total).reshape(-1, per_chip).T.ravel().tolist()


def _date(settings: dict[str, str]) -> dict[str, Any]:
    with contextlib.suppress(KeyError, ValueError, OverflowError):
        if (milliseconds := int(settings["systemTimeAtCreation"])) > 0:
            date = datetime.datetime(1970, 1, 1) + datetime.timedelta(milliseconds=milliseconds)
            return {"rec_datetime": date, "rec_datetime_zone": "UTC"}
    return {}
