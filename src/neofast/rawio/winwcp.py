"""The sweeps of WinWCP."""

import contextlib
import datetime
from pathlib import Path

import numpy as np

from neofast._core.mapping import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.strathclyde import SECTOR, Header, has_keys

_DATE_FORMATS = ("%d/%m/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d-%m-%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S")


class WinWcpRawIO(DescribedRawIO):
    """A WinWCP recording. Each record is a segment that starts at 0, with its own sampling rate and voltage range.

    Parameters
    ----------
    filename : path
        The .wcp file.
    """

    name = "WinWCP"
    description = "The sweeps of Strathclyde's WinWCP"
    extensions = ["wcp"]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__()
        self.filename = filename

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if has_keys(path, "NBD", "NR") else None

    def describe(self) -> Recording:
        file = as_file(self.filename)
        header = Header(file, 1024)
        records, sources = _read_records(file, header)
        per_volt = header.factor("ADCMAX") * np.array([header.factor(f"YG{n}") for n in range(len(header.columns))])
        gains = records["ranges"] / per_volt
        rates = 1 / records["interval"].astype(str).astype(np.float64)  # the decimal that was rounded to float32
        if sources:
            stream = header.stream(float(np.sort(rates)[len(rates) // 2]), gains[-1])
        else:
            stream = header.stream(1 / header.factor("DT"), header.number("AD") / per_volt)
        rates[np.isclose(rates, stream.rate, rtol=1e-6, atol=0)] = stream.rate
        segments = []
        for source, rate, own, (status, kind, time) in zip(
            sources, rates.tolist(), gains, records[["status", "type", "time"]].tolist(), strict=True
        ):
            signal = SignalData(source, rate=rate, gains=None if (own == stream.gains).all() else own)
            notes = {"record_status": decode_field(status), "record_type": decode_field(kind), "time_recorded": time}
            segments.append(SegmentData([signal], annotations=notes))
        block = BlockData(segments, {"rec_datetime": _start_time(header.texts.get("RTIME", ""))})
        return Recording([block], [stream], buffer_names={"0": ""})


def _start_time(text: str) -> datetime.datetime | None:
    for pattern in _DATE_FORMATS:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(text, pattern)
    return None


def _read_records(file: MappedFile, header: Header) -> tuple[np.ndarray, list[Layout]]:
    """Return the settings and the samples of each record that has any."""
    width, stated = len(header.columns), header.count("NR")
    settings = np.dtype(
        [
            ("status", "S8"),
            ("type", "S4"),
            ("group", "<f4"),
            ("time", "<f4"),
            ("interval", "<f4"),
            ("ranges", "<f4", (width,)),
        ]
    )
    before, room, row = header.count("NBA") * SECTOR, header.count("NBD") * SECTOR, 2 * width
    if before < settings.itemsize or room < row:
        raise ValueError(f"its records have {before} bytes of settings and {room} of samples, for {width} channels")
    length = min(room // row, ("NP" in header.texts and header.count("NP")) or room)
    starts = range(header.size + before, file.size - row + 1, before + room)[:stated]
    lengths = [min(length, (file.size - start) // row) for start in starts]
    if sum(lengths) < stated * length:
        report_cut(file, f"it holds {lengths.count(length)} whole records of the {stated} that its header counts")
    records = gather(file, "u1", np.array(starts, np.int64) - before, settings.itemsize).reshape(-1).view(settings)
    columns = 2 * np.array(header.columns)
    return records, [Layout(file, "<i2", n, columns, row, start) for start, n in zip(starts, lengths, strict=True)]
