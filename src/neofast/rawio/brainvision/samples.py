"""Where the samples lie, as binary numbers or as text."""

from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile
from neofast._support.cached import cached_property
from neofast._support.errors import NeoReadWriteError
from neofast.rawio.brainvision.parts import Sections
from neofast.rawio.engine.files import PIECE_BYTES
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.numbers import read_columns
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.source import Channels, ChunkedSource, Source

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def _choice(settings: dict[str, str], key: str, *allowed: str) -> str:
    """Return a setting, of which the first allowed value is the default."""
    value = settings.get(key.lower(), "").strip().upper() or allowed[0]
    if value not in allowed:
        raise ValueError(f"its {key} is {value}, and only {' and '.join(allowed)} can be read")
    return value


def _count(settings: dict[str, str], key: str) -> int:
    if (value := int(settings.get(key.lower(), "").strip() or 0)) < 0:
        raise ValueError(f"its {key} is {value}")
    return value


def find_samples(file: MappedFile, sections: Sections, width: int) -> Source:
    """Return the source of a data file of `width` channels. One that is cut short may give fewer."""
    common, binary = sections["common infos"], sections.get("binary infos", {})
    _choice(common, "DataType", "TIMEDOMAIN")
    in_rows = _choice(common, "DataOrientation", "MULTIPLEXED", "VECTORIZED") == "MULTIPLEXED"
    stated = _count(common, "DataPoints")
    if _choice(common, "DataFormat", "ASCII", "BINARY") == "ASCII":
        return _Text(file, sections.get("ascii infos", {}), width, stated, in_rows)
    order = ">" if _choice(binary, "UseBigEndianOrder", "NO", "YES") == "YES" else "<"
    dtype = np.dtype(order + _TYPES[_choice(binary, "BinaryFormat", *_TYPES)])
    if _count(binary, "SegmentHeaderSize") or _count(binary, "ChannelOffset"):
        raise ValueError("its data file has headers between its segments or channels, which cannot be read")
    start, size, trailer = _count(binary, "DataOffset"), dtype.itemsize, _count(binary, "TrailerSize")
    stored, rest = divmod(file.size - start - trailer, size * width)
    if in_rows:
        if 0 < stated < stored:
            report("count", f"{file.path} holds {stored} samples, though its header counts {stated}; all are read")
        return Layout.interleaved(file, dtype, width, start, max(stated, stored) if stated or trailer else None)
    if not stated and rest:
        raise ValueError(f"{file.path} is cut short, and without DataPoints it is unknown where each channel begins")
    if stored < stated:
        width = (file.size - start) // (size * stated)
        report_cut(file, f"only its first {width} channels are whole")
    return Layout(file, dtype, stated or stored, np.arange(width) * (stated or stored) * size, size, start)


class _Text(ChunkedSource):
    """Samples as text, which are parsed whole on first need."""

    dtype = np.dtype(np.float32)

    def __init__(self, file: MappedFile, settings: dict[str, str], width: int, stated: int, in_rows: bool) -> None:
        self.file, self.n_channels, self.in_rows = file, width, in_rows
        self.skipped, self.point = _count(settings, "SkipColumns"), _choice(settings, "DecimalSymbol", ".", ",")
        self.start, self.stop = 0, file.size
        with open(file.path, "rb") as text:
            for _ in range(min(_count(settings, "SkipLines"), file.size)):
                self.start += len(text.readline())
            if in_rows:
                self.n_samples = self._count_lines(text, stated)
            else:
                self.n_samples = len(text.readline().split()) - self.skipped
        if self.n_samples < 0 or self.n_samples * width > file.size:
            raise ValueError(f"{file.path} is too short for {width} channels")
        if self.n_samples < stated:
            report_cut(file, f"it holds {self.n_samples} samples of the {stated} that its header counts")

    def _count_lines(self, text: Any, stated: int) -> int:
        count, last = 0, b""
        while lines := text.readlines(PIECE_BYTES):
            count, last = count + len(lines) - sum(map(bytes.isspace, lines)), lines[-1]
        is_whole = len(last.split()) == self.n_channels + self.skipped and count >= stated
        if last.strip() and not last.endswith(b"\n") and not is_whole:
            report_cut(self.file)
            self.stop, count = self.stop - len(last), count - 1
        return count

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_samples"}

    @cached_property
    def _samples(self) -> np.ndarray:
        width = self.n_channels if self.in_rows else self.n_samples
        columns = read_columns(self.file, width, self.start, self.stop, self.skipped, self.point.encode())
        with np.errstate(over="ignore"):
            samples = (columns.T if self.in_rows else columns).astype(self.dtype)
        if samples.shape != (self.n_samples, self.n_channels):
            raise NeoReadWriteError(
                f"cannot read {self.file.path}: it holds {samples.shape[0]} samples of {samples.shape[1]} channels, "
                f"not {self.n_samples} of {self.n_channels}"
            )
        return samples

    def _fetch(self, start: int, stop: int, channels: Channels) -> np.ndarray:
        return self._samples[start:stop, slice(None) if channels is None else channels]
