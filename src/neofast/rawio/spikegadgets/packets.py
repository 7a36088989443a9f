"""The packets of a .rec file: a marker byte, each device's bytes, a 32-bit sample counter, then the electrodes."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.files import read_bytes, whole_records
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.text import MAX_HEADER_BYTES, decode_text, parse_xml

_END = b"</Configuration>"
_MARKER = 0x55
_CHECKED_MARKERS = 32
_BRANCHES, _SCANNED_WHOLE = 32, 8192


def read_configuration(file: MappedFile) -> tuple[Element, int]:
    """Return the XML, and the byte at which the packets start."""
    head = b""
    while (end := head.find(_END)) < 0:
        left = min(file.size, MAX_HEADER_BYTES) - len(head)
        if not left:
            raise ValueError("it has no XML header that ends in </Configuration>")
        head += read_bytes(file, len(head), min(left, max(len(head), 1 << 16)))
    end += len(_END)
    after = read_bytes(file, end, min(file.size - end, 64))
    return parse_xml(decode_text(head[:end])), end + len(after) - len(after.lstrip())


@dataclass
class Packets:
    """Where things lie in each packet, in bytes from its marker."""

    file: MappedFile
    start: int
    size: int
    devices: list[tuple[Element, int]]
    counter: int
    electrodes: int
    n_electrodes: int

    def layout(self, offsets: list[int] | np.ndarray, count: int) -> Layout:
        """Describe the int16 channels at these offsets."""
        return Layout(self.file, "<i2", count, offsets, self.size, self.start)

    def _field(self, dtype: str, offset: int, places: np.ndarray) -> np.ndarray:
        return gather(self.file, dtype, self.start + offset + places * self.size, 1)[:, 0].astype(np.int64)

    def are_confirmed(self) -> bool:
        """Tell whether the first packets bear out this layout: by their markers, or two of them by their counters."""
        count = min(_CHECKED_MARKERS, -((self.start - self.file.size) // self.size))
        marked = self._field("u1", 0, np.arange(count)) == _MARKER
        if marked.all():
            return True
        return count > 2 and marked[:2].all() and np.diff(self._field("<u4", self.counter, np.arange(2)))[0] == 1

    def find_runs(self) -> tuple[int, np.ndarray, np.ndarray]:
        """Return the number of sound packets, and for each unbroken run its first packet and its time in samples."""
        count = (self.file.size - self.start) // self.size
        breaks = [(np.zeros(1, np.int64), np.zeros(1, np.int64))]
        stray = self._search(0, count - 1, breaks) if count > 1 else None
        if stray is None:
            count = whole_records(self.file, self.size, self.start)
        else:
            count = max(stray - 1, 0)  # the packet before is the one that lost or gained bytes
            report_cut(
                self.file,
                f"its packets lose their alignment after the first {count}, so the last "
                f"{self.file.size - self.start - count * self.size} bytes are left out",
            )
        firsts, lost = (np.concatenate(part) for part in zip(*breaks, strict=True))
        sound = firsts < max(count, 1)
        return count, firsts[sound], (firsts + np.cumsum(lost))[sound]

    def _search(self, first: int, last: int, breaks: list[tuple[np.ndarray, np.ndarray]]) -> int | None:
        """Add the breaks up to packet `last`. Stop at a packet that has no marker, and return its number.

        Reading every counter would mean reading the whole file, so only stretches in which the counter and the
        packets disagree get a closer look.
        """
        is_short = last - first <= _SCANNED_WHOLE
        steps = last - first if is_short else _BRANCHES
        places = first + np.arange(steps + 1) * (last - first) // steps
        drift = self._field("<u4", self.counter, places) - places
        lost = (np.diff(drift) + 2**31) % 2**32 - 2**31  # the counter wraps round
        uneven = np.flatnonzero(lost)
        if not is_short:
            strays = (self._search(int(places[index]), int(places[index + 1]), breaks) for index in uneven.tolist())
            return next((stray for stray in strays if stray is not None), None)
        if not len(uneven):
            return None
        breaks.append((places[uneven + 1], lost[uneven]))
        unmarked = places[self._field("u1", 0, places) != _MARKER]
        return int(unmarked[0]) if len(unmarked) else None


def find_packets(file: MappedFile, start: int, hardware: Element, electrode_counts: list[int]) -> Packets:
    """Return the first layout that the packets confirm, trying these numbers of electrodes in turn."""
    listed = [device for device in hardware if "numBytes" in device.attrib]
    present = [device for device in listed if device.get("available", "1") != "0"]
    system_time = 8 if hardware.get("sysTimeIncluded", "0") != "0" else 0
    sizes = []
    for n_electrodes in electrode_counts:
        for devices in (listed, present):
            places, offset = [], 1
            for device in devices:
                if not 0 <= (length := int(device.attrib["numBytes"])) < 1 << 20:
                    raise ValueError(f"device {device.get('name')!r} has {length} bytes in a packet")
                places.append((device, offset))
                offset += length
            electrodes = offset + 4 + system_time
            packets = Packets(file, start, electrodes + 2 * n_electrodes, places, offset, electrodes, n_electrodes)
            if packets.are_confirmed():
                return packets
            sizes.append(packets.size)
    raise ValueError(f"its header implies packets of {sizes[0]} bytes, but they do not begin with the marker 0x55")
