"""The analog inputs and the digital lines of the devices that have bytes in every packet."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from neofast.rawio.description import Stream
from neofast.rawio.engine.reports import report
from neofast.rawio.spikegadgets.packets import Packets
from neofast.rawio.tabulating import distinct


def analog_streams(packets: Packets, rate: float) -> list[tuple[Stream, list[int]]]:
    """Return a stream, and the offsets of its channels, for each device that has an analog input."""
    found = [(device, offset, list(_channels(packets, device, "analog", 16))) for device, offset in packets.devices]
    found = [entry for entry in found if entry[2]]
    keys = distinct(["trodes", *(device.attrib["name"] for device, _, _ in found)])[1:]
    parts = []
    for key, (device, offset, inputs) in zip(keys, found, strict=True):
        ids = [name for name, _ in inputs]
        stream = Stream(device.attrib["name"], key, rate, ids, channel_ids=ids, buffer_id="")
        parts.append((stream, [offset + bit // 8 for _, bit in inputs]))
    return parts


def digital_words(packets: Packets) -> dict[int, dict[int, str]]:
    """Return the name of each line, by the offset of a 16-bit word in the packet and its bit in that."""
    lines = [
        (name, 8 * offset + bit)
        for device, offset in packets.devices
        for name, bit in _channels(packets, device, "digital", 1)
    ]
    words: dict[int, dict[int, str]] = {}
    for name, (_, bit) in zip(distinct([name for name, _ in lines]), lines, strict=True):
        word, place = divmod(bit - 8, 16)  # from the byte after the marker
        words.setdefault(1 + 2 * word, {})[place] = name
    return words


def _channels(packets: Packets, device: Element, kind: str, width: int) -> Iterator[tuple[str, int]]:
    """Yield the id and the first bit of each channel of this kind that is not multiplexed."""
    for channel in device:
        if channel.get("dataType") == kind and "interleavedDataIDByte" not in channel.attrib:
            bit = 8 * int(channel.attrib["startByte"]) + (int(channel.get("bit", 0)) if kind == "digital" else 0)
            if 0 <= bit <= 8 * int(device.attrib["numBytes"]) - width:
                yield channel.attrib["id"], bit
            else:
                name = channel.get("id")
                report("outside", f"channel {name!r} of {packets.file.path} lies outside its device, and is left out")
