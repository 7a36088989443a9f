"""The binary files, with a header of text, that MC_DataTool of Multi Channel Systems exports."""

import re
from pathlib import Path

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, as_file, peek
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text

_END = re.compile(rb"\nEOH\r?\n")
_STEP = re.compile(r"(\w+) *= *([\d.,]+(?:[eE][+-]?\d+)?) *(\S*?)/AD")


class RawMCSRawIO(DescribedRawIO):
    """A .raw file of MC_DataTool, exported with its header.

    Parameters
    ----------
    filename : path
    """

    name = "RawMCS"
    description = "Multi Channel Systems' binary export"
    extensions = ["raw"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if peek(path, 11) == b"MC_DataTool" else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        start = peek(file.path, 1 << 16)
        if not (end := _END.search(start)):
            raise ValueError("it has no header that ends in EOH; RawBinarySignalIO reads one exported without")
        text = decode_text(start[: end.start()])
        settings = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in text.split("\n"))}
        names, zero = (
            [name.strip() for name in settings["Streams"].split(";") if name.strip()],
            int(settings["ADC zero"]),
        )
        steps = {
            kind: (float(size.replace(",", ".")), unit.replace("µ", "u")) for kind, size, unit in _STEP.findall(text)
        }
        gains, units, offsets = [], [], []
        for name in names:
            kind = name.partition("_")[0]
            if kind not in steps and kind != "Di":  # a digital word has no step
                report("gain", f"{file.path} gives no step for its {kind} channels; they get that of the electrodes")
                kind = "El"
            gain, unit = (1.0, "") if kind == "Di" else steps[kind]
            gains.append(gain)
            units.append(unit)
            offsets.append(0.0 if kind == "Di" else -zero * gain)
        samples = Layout.interleaved(file, "<u2" if zero else "<i2", len(names), end.end())
        stream = Stream("Signals", "0", float(settings["Sample rate"].replace(",", ".")), names, units, gains, offsets)
        return Recording([BlockData([SegmentData([SignalData(samples)])])], [stream])
