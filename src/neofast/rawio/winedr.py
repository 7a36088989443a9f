"""The continuous recordings of WinEDR."""

from pathlib import Path

from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source
from neofast.rawio.strathclyde import Header, has_keys


class WinEdrRawIO(DescribedRawIO):
    """A WinEDR recording.

    Parameters
    ----------
    filename : path
        The .edr file.
    """

    name = "WinEDR"
    description = "The continuous recordings of Strathclyde's WinEDR"
    extensions = ["EDR", "edr"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if has_keys(path, "NP", "YCF0") else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        header = Header(file, 2048)
        width = len(header.columns)
        stated: int | None = header.count("NP") // width
        if not stated and file.size > header.size:
            report("cut", f"{file.path} was not closed: its header counts no samples, so all that it holds are read")
            stated = None
        samples: Source = Layout.interleaved(file, "<i2", width, header.size, stated)
        if header.columns != list(range(width)):
            samples = samples.pick(header.columns)
        volts = header.number("AD") / (header.count("ADCMAX") + 1)
        gains = [volts / header.factor(f"YCF{n}") / header.factor(f"YAG{n}") for n in range(width)]
        offsets = [-header.number(f"YZ{n}") * gain for n, gain in enumerate(gains)]
        rate = (1000 if header.texts.get("TU") == "ms" else 1) / header.factor("DT")
        stream = header.stream(rate, gains, offsets)
        return Recording([BlockData([SegmentData([SignalData(samples)])])], [stream], buffer_names={"0": ""})
