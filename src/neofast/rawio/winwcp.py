"""The sweeps of WinWCP."""

import datetime
import re
from pathlib import Path
from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import gather
from neofast.rawio.engine.reports import report_cut
from neofast.rawio.engine.text import decode_field
from neofast.rawio.strathclyde import SECTOR, Header, has_keys
from neofast.rawio.sweeps import Sweeps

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
        records, samples, edges = _read_records(file, header)
        per_volt = header.factor("ADCMAX") * np.array([header.factor(f"YG{n}") for n in range(len(header.columns))])
        gains, rates = records["ranges"] / per_volt, _rates(records["interval"])
        if len(records):
            stream = header.stream(float(np.sort(rates)[len(rates) // 2]), gains[-1])
        else:
            stream = header.stream(1 / header.factor("DT"), header.number("AD") / per_volt)
        rates[np.abs(rates / stream.rate - 1) < 1e-6] = stream.rate
        notes: dict[str, Any] = {f"record_{name}": _texts(records[name]) for name in ("status", "type")}
        notes["time_recorded"] = records["time"].tolist()
        own_gains = gains if (gains != stream.gains).any() else None
        segments = Sweeps(samples, edges, np.zeros(len(records)), rates, notes, gains=own_gains)
        block = BlockData(segments, {"rec_datetime": _start_time(header.texts.get("RTIME", ""))})
        return Recording([block], [stream], buffer_names={"0": ""})


def _rates(intervals: np.ndarray) -> np.ndarray:
    """Go by the decimals that were rounded to float32."""
    distinct, which = np.unique(intervals, return_inverse=True)
    if not ((distinct > 0) & (distinct < np.inf)).all():
        raise ValueError(f"its records have sampling intervals from {distinct[0]} to {distinct[-1]} s")
    return 1 / np.array([float(str(interval)) for interval in distinct])[which]


def _texts(column: np.ndarray) -> list[str]:
    fields = column.tolist()
    return list(map({field: decode_field(field) for field in set(fields)}.__getitem__, fields))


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


def _read_records(file: MappedFile, header: Header) -> tuple[np.ndarray, Layout, np.ndarray]:
    """Return the settings of each record that has any samples, all samples, and each record's bounds among them."""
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
    places = np.arange(starts.start, starts.stop, starts.step, dtype=np.int64) - before
    records = gather(file, "u1", places, settings.itemsize).reshape(-1).view(settings)
    samples = Layout(file, "<i2", total, 2 * np.array(header.columns), row, starts.start, length, starts.step)
    return records, samples, np.append(np.arange(0, total, length), total)
