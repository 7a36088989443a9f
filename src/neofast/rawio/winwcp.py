"""The sweeps of WinWCP."""

import datetime
import re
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
from neofast.rawio.sweeps import Sweep

_DATE = re.compile(r"(\d{1,4})[/.-](\d\d?)[/.-](\d{1,4}) +(\d\d?):(\d\d?):(\d\d?)")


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
        intervals = records["interval"].tolist()
        # The decimals that were rounded to float32.
        rates = {interval: float(1 / np.float64(str(np.float32(interval)))) for interval in set(intervals)}
        if sources:
            stream = header.stream(rates[sorted(intervals)[(len(intervals) - 1) // 2]], gains[-1])
        else:
            stream = header.stream(1 / header.factor("DT"), header.number("AD") / per_volt)
        own_rates = {interval: rate for interval, rate in rates.items() if not abs(rate / stream.rate - 1) < 1e-6}
        signals = [SignalData(source) for source in sources]
        for signal, interval in zip(signals, intervals, strict=True) if own_rates else ():
            signal.rate = own_rates.get(interval)
        for index in np.flatnonzero((gains != stream.gains).any(axis=1)):
            signals[index].gains = gains[index]
        statuses, kinds, times = (records[name].tolist() for name in ("status", "type", "time"))
        texts = {field: decode_field(field) for field in {*statuses, *kinds}}
        segments = [
            SegmentData(
                [signal],
                annotations={"record_status": texts[status], "record_type": texts[kind], "time_recorded": time},
            )
            for signal, status, kind, time in zip(signals, statuses, kinds, times, strict=True)
        ]
        block = BlockData(segments, {"rec_datetime": _start_time(header.texts.get("RTIME", ""))})
        return Recording([block], [stream], buffer_names={"0": ""})


def _start_time(text: str) -> datetime.datetime | None:
    if not (found := _DATE.fullmatch(text)):
        return None
    day, month, year, hour, minute, second = map(int, found.groups())
    if len(found[1]) == 4:
        day, year = year, day
    try:
        return datetime.datetime(year, month, day, hour, minute, second) if year >= 1000 else None
    except ValueError:
        return None


def _read_records(file: MappedFile, header: Header) -> tuple[np.ndarray, list[Sweep]]:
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
    total = (len(starts) - 1) * length + min(length, (file.size - starts[-1]) // row) if starts else 0
    if total < stated * length:
        report_cut(file, f"it holds {total // length} whole records of the {stated} that its header counts")
    records = gather(file, "u1", np.array(starts, np.int64) - before, settings.itemsize).reshape(-1).view(settings)
    samples = Layout(file, "<i2", total, 2 * np.array(header.columns), row, starts.start, length, starts.step)
    return records, [Sweep(samples, first, min(first + length, total)) for first in range(0, total, length)]
