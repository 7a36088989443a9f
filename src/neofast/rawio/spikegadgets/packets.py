"""The packets of a .rec file: a marker byte, each device's bytes, a 32-bit sample counter, then the electrodes."""

from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.engine.counters import Counter, nearest
from neofast.rawio.engine.files import read_bytes, read_records, whole_records
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source
from neofast.rawio.engine.text import MAX_HEADER_BYTES, decode_text, parse_xml

_END = b"</Configuration>"
_MARKER = 0x55
_CHECKED_MARKERS = 32
_MOST_STRETCHES = 1000
_BRANCHES, _SCANNED_WHOLE = 16, 8192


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

    def _count_from(self, start: int) -> int:
        return (self.file.size - start) // self.size

    def _field(self, dtype: str, offset: int, places: np.ndarray) -> np.ndarray:
        return gather(self.file, dtype, self.start + offset + places * self.size, 1)[:, 0].astype(np.int64)

    def are_confirmed(self) -> bool:
        """Tell whether the first packets bear out this layout: by their markers, or two of them by their counters."""
        length = min(self.file.size - self.start, (_CHECKED_MARKERS - 1) * self.size + 1)
        count = len(marked := read_records(self.file, np.uint8, self.start, length)[:: self.size] == _MARKER)
        if marked.all():
            return True
        return count > 2 and marked[:2].all() and np.diff(self._field("<u4", self.counter, np.arange(2)))[0] == 1

    def find_sound(self) -> tuple[list[tuple[int, int]], Counter]:
        """Return the first byte and the number of each stretch of sound packets, and the counter of them all."""
        stretches, firsts, counts, total, start = list[tuple[int, int]](), [], [], 0, self.start
        while True:
            count, breaks = self._count_from(start), [np.zeros(1, np.int64)]
            part = replace(self, start=start)
            stray = part._search(0, count - 1, breaks) if count > 1 else None
            places = np.concatenate(breaks)
            if stray is None:
                count, following = whole_records(self.file, self.size, start), self.file.size
            else:
                jumps = set(places[1:].tolist())
                while stray - 1 in jumps:  # it has the marker by chance
                    stray -= 1
                count, following = self._skip_damage(start, stray, len(stretches) < _MOST_STRETCHES)
            firsts.append((places := places[places < count]) + total)
            counts.append(part._field("<u4", self.counter, places))
            stretches.append((start, count))
            total, start = total + count, following
            if not self._count_from(start):
                break
        stamps = self.lanes(stretches, "<u4", [self.counter])
        if not total:
            return stretches, Counter(stamps, np.zeros(1, np.int64), np.zeros(1, np.int64), 0)
        return stretches, Counter.of_runs(stamps, np.concatenate(firsts), np.concatenate(counts), total)

    def lanes(self, stretches: list[tuple[int, int]], dtype: str, offsets: list[int]) -> Source:
        """Describe the channels at these offsets."""
        return end_to_end([Layout(self.file, dtype, count, offsets, self.size, start) for start, count in stretches])

    def _skip_damage(self, start: int, stray: int, looks_on: bool) -> tuple[int, int]:
        """Return how many packets before a stray one are sound, and the byte at which sound ones go on."""
        after_last_marker = start + max(stray - 1, 0) * self.size + 1
        following = self._next_packet(after_last_marker) if looks_on else self.file.size
        is_aligned = following < self.file.size and (following - start) % self.size == 0
        count = (
            stray if is_aligned else max(stray - 1, 0)
        )  # else the packet before is the one that lost or gained bytes
        report(
            "damage",
            f"{self.file.path} is damaged: bytes {start + count * self.size} to {following} are no sound packets, and "
            "are left out; the harm may begin within the packet before them",
        )
        return count, following

    def _next_packet(self, position: int) -> int:
        """Return the next byte at which marked packets count up (three, or the last two), or the file's size."""
        length = 1 << 14
        while self._count_from(position) > 1:
            length = min(2 * length, 1 << 20, self.file.size - 2 * self.size + 1 - position)
            found = position + np.flatnonzero(read_records(self.file, np.uint8, position, length) == _MARKER)
            for step in (1, 2):
                later = np.where(found + (step + 1) * self.size <= self.file.size, step, 1)
                first, other = (gather(self.file, "<u4", found + n * self.size + self.counter, 1) for n in (0, later))
                marked = gather(self.file, "u1", found + later * self.size, 1)[:, 0] == _MARKER
                found = found[marked & ((other - first)[:, 0] == later)]
            if len(found):
                return int(found[0])
            position += length
        return self.file.size

    def _search(self, first: int, last: int, breaks: list[np.ndarray]) -> int | None:
        """Add the breaks up to packet `last`. Stop at a packet that has no marker, and return its number.

        Reading every counter would mean reading the whole file, so only stretches in which the counter and the
        packets disagree get a closer look.
        """
        is_short = last - first <= _SCANNED_WHOLE
        steps = last - first if is_short else _BRANCHES
        places = first + np.arange(steps + 1) * (last - first) // steps
        drift = self._field("<u4", self.counter, places) - places
        uneven = np.flatnonzero(nearest(np.diff(drift)))
        if not is_short:
            strays = (self._search(int(places[index]), int(places[index + 1]), breaks) for index in uneven.tolist())
            return next((stray for stray in strays if stray is not None), None)
        if not len(uneven):
            return None
        breaks.append(places[uneven + 1])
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
