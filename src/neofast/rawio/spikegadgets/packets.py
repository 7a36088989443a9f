"""The packets of a .rec file: a marker byte, each device's bytes, a 32-bit sample counter, then the electrodes."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from neofast._core.mapping import MappedFile
from neofast.rawio.engine.files import read_bytes
from neofast.rawio.engine.layout import Layout, column
from neofast.rawio.engine.records import gather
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

    def have_markers(self) -> bool:
        """Tell whether the first packets begin as they must, which confirms their size."""
        count = min(_CHECKED_MARKERS, -((self.start - self.file.size) // self.size))
        return bool((column(self.file, "u1", self.start, self.size, count).fetch() == _MARKER).all())

    def find_runs(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the packet at which each unbroken run begins, and its time in samples since the first packet."""
        breaks: list[tuple[np.ndarray, np.ndarray]] = [(np.zeros(1, np.int64), np.zeros(1, np.int64))]
        if count > 1:
            self._search(0, count - 1, breaks)
        firsts, lost = (np.concatenate(part) for part in zip(*breaks, strict=True))
        return firsts, firsts + np.cumsum(lost)

    def _search(self, first: int, last: int, breaks: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """Add the breaks up to packet `last`, looking closer only where the counter outruns the packets.

        Reading every counter would mean reading the whole file.
        """
        is_short = last - first <= _SCANNED_WHOLE
        places = (
            np.arange(first, last + 1) if is_short else first + np.arange(_BRANCHES + 1) * (last - first) // _BRANCHES
        )
        offsets = self.start + self.counter + places * self.size
        counters = gather(self.file, "<u4", offsets, 1)[:, 0].astype(np.int64)
        lost = (np.diff(counters - places) + 2**31) % 2**32 - 2**31  # the counter wraps round
        uneven = np.flatnonzero(lost)
        if not is_short:
            for index in uneven.tolist():
                self._search(int(places[index]), int(places[index + 1]), breaks)
        elif len(uneven):
            if (gather(self.file, "u1", offsets[uneven + 1] - self.counter, 1) != _MARKER).any():
                raise ValueError(f"its packets lose their alignment between packet {first} and packet {last}")
            breaks.append((places[uneven + 1], lost[uneven]))


def find_packets(file: MappedFile, start: int, hardware: Element, electrode_counts: list[int]) -> Packets:
    """Return the first layout that the packets' markers confirm, trying these numbers of electrodes in turn."""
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
            if packets.have_markers():
                return packets
            sizes.append(packets.size)
    raise ValueError(f"its header implies packets of {sizes[0]} bytes, but they do not begin with the marker 0x55")
