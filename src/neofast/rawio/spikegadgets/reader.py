"""A .rec file as streams and segments."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, as_file, list_files, peek
from neofast.rawio.engine.gaps import check_tolerance, split_at_gaps
from neofast.rawio.engine.layout import MAX_CHANNELS
from neofast.rawio.spikegadgets.packets import Packets, find_packets, read_configuration
from neofast.rawio.spikegadgets.probes import NEUROPIXELS, probe_annotations

_CHIP_CHANNELS = 32


class _Electrode(NamedTuple):
    trode: Element
    channel: Element


class SpikeGadgetsRawIO(DescribedRawIO):
    """A SpikeGadgets .rec file: the electrodes (stream "trodes") and each device's analog inputs.

    Times count from the first packet. Digital lines and multiplexed sensors are not read.

    Parameters
    ----------
    filename : path
    selected_streams : str or list of str, optional
        The streams to offer, such as "trodes" or "ECU". By default all.
    gap_tolerance_ms : float, optional
        Lost packets are gaps. By default each starts a new segment, with a warning. With a number, gaps up to that
        long are closed, longer ones start a new segment, and there is no warning.
    """

    name = "SpikeGadgets"
    description = "Tetrode and Neuropixels recordings made with Trodes"
    extensions = ["rec"]

    def __init__(
        self,
        filename: PathLike = "",
        selected_streams: str | Sequence[str] | None = None,
        gap_tolerance_ms: float | None = None,
    ) -> None:
        super().__init__()
        self.filename, self.gap_tolerance_ms = filename, check_tolerance(gap_tolerance_ms)
        self.selected_streams = [selected_streams] if isinstance(selected_streams, str) else selected_streams

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        candidates = list_files(path, "rec") if path.is_dir() else [path]
        if len(candidates) != 1 or candidates[0].suffix.lower() in (".xml", ".trodesconf"):  # settings alone
            return None
        head = peek(candidates[0], 4096)
        return candidates[0] if b"<Configuration" in head and b"<GlobalConfiguration" in head else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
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
        parts = _analog_streams(packets, rate)
        if packets.n_electrodes:
            stream = self._electrode_stream(spikes, electrodes, total, packets.n_electrodes, rate)
            parts.append((stream, list(range(packets.electrodes, packets.size, 2))))
        if self.selected_streams is not None:
            known = [stream.id for stream, _ in parts]
            if unknown := [key for key in self.selected_streams if key not in known]:
                raise ValueError(f"selected_streams names {unknown[0]!r}, but its streams are {known}")
            parts = [part for part in parts if part[0].id in self.selected_streams]
        count, firsts, ticks = packets.find_runs()
        layouts = [packets.layout(offsets, count) for _, offsets in parts]
        segments = [
            SegmentData(
                [SignalData(layout.cut(span.start, span.stop), span.t_start) for layout in layouts],
                t_start=span.t_start,
                t_stop=span.t_start + (span.stop - span.start) / rate,
                annotations=dict(settings.attrib),
            )
            for span in split_at_gaps(
                ticks / rate, np.diff(firsts, append=count), rate, self.gap_tolerance_ms, file.path
            )
        ]
        return Recording([BlockData(segments, dict(settings.attrib))], [stream for stream, _ in parts])

    def _electrode_stream(
        self, spikes: Element, electrodes: dict[int, _Electrode], total: int, stored: int, rate: float
    ) -> Stream:
        order = [number for number in _stored_order(spikes, total) if stored == total or number in electrodes]
        scales = {number: trode.get("spikeScalingToUv") for number, (trode, _) in electrodes.items()}
        shared = next(iter(scales.values())) if len(set(scales.values())) == 1 else None
        texts = [scales.get(number, shared) for number in order]  # one that is in no trode has the common scale
        if None in texts:
            self.logger.warning("%s gives no spikeScalingToUv for some channels: they have no unit", self.source_name())
        unlisted = _Electrode(Element("", id=""), Element(""))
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
        int(channel.attrib["hwChan"]): _Electrode(trode, channel)
        for trode in spikes
        for channel in trode.iter("SpikeChannel")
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


def _analog_streams(packets: Packets, rate: float) -> list[tuple[Stream, list[int]]]:
    """Return a stream, and the offsets of its channels, for each device that has an analog input in every packet."""
    parts = []
    for device, offset in packets.devices:
        inputs = [
            (channel.attrib["id"], int(channel.attrib["startByte"]))
            for channel in device
            if channel.get("dataType") == "analog" and "interleavedDataIDByte" not in channel.attrib
        ]
        if outside := [key for key, byte in inputs if not 0 <= byte <= int(device.attrib["numBytes"]) - 2]:
            raise ValueError(f"channel {outside[0]!r} lies outside the bytes of its device")
        if inputs:
            name, ids = device.attrib["name"], [key for key, _ in inputs]
            stream = Stream(name, name, rate, ids, channel_ids=ids, buffer_id="")
            parts.append((stream, [offset + byte for _, byte in inputs]))
    return parts
