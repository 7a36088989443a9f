"""The `KEY=value` header that WinEDR and WinWCP share."""

import math
from pathlib import Path

from numpy.typing import ArrayLike

from neofast._core.runtime.file_maps import MappedFile
from neofast.rawio.description import Stream
from neofast.rawio.engine.files import peek, read_bytes
from neofast.rawio.engine.text import decode_text

SECTOR = 512


def _parse(data: bytes) -> dict[str, str]:
    text = decode_text(data if data.startswith((b"\xff\xfe", b"\xfe\xff")) else data.partition(b"\0")[0])
    pairs = [line.partition("=") for line in text.partition("\0")[0].split("\n")]
    return {key.strip().upper(): value.strip() for key, equals, value in reversed(pairs) if equals}


def has_keys(path: Path, *keys: str) -> bool:
    """Tell whether a file begins with a header that has these keys."""
    return {"VER", "NC", "ADCMAX", *keys} <= _parse(peek(path, 4 * SECTOR)).keys()


class Header:
    """The keys of a file. `size` is the header's length in bytes, and `columns` each channel's place in a row."""

    def __init__(self, file: MappedFile, usual_size: int) -> None:
        self.texts = _parse(read_bytes(file, 0, min(usual_size, file.size)))
        stated = self.count("NBH") if "NBH" in self.texts else usual_size
        self.size = stated if stated >= SECTOR else stated * SECTOR  # some versions count sectors
        if self.size != usual_size or self.size > file.size:
            self.texts = _parse(read_bytes(file, 0, self.size))
        width = self.count("NC")
        if not 0 < width < len(self.texts):
            raise ValueError(f"its header counts {width} channels")
        self.columns = [self.count(f"YO{channel}") for channel in range(width)]
        if sorted(self.columns) != list(range(width)):
            raise ValueError(f"its {width} channels have the places {self.columns} in a row of samples")

    def number(self, key: str) -> float:
        """Return a value, which may have a decimal comma."""
        if key not in self.texts:
            raise ValueError(f"its header has no {key}")
        try:
            value = float(self.texts[key].replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"its header has {key}={self.texts[key][:40]}, which is no number")
        return value

    def factor(self, key: str) -> float:
        """Return a value that cannot be 0."""
        if not (value := self.number(key)):
            raise ValueError(f"its header has {key}=0")
        return value

    def count(self, key: str) -> int:
        """Return a value that must be a whole number, 0 or more."""
        value = self.number(key)
        if not (0 <= value < 2**53 and value.is_integer()):
            raise ValueError(f"its header has {key}={self.texts[key][:40]}, which is no count")
        return int(value)

    def stream(self, rate: float, gains: ArrayLike, offsets: ArrayLike = 0.0) -> Stream:
        """Describe the channels."""
        channels = range(len(self.columns))
        names = [self.texts.get(f"YN{channel}", f"ch{channel}") for channel in channels]
        units = [self.texts.get(f"YU{channel}", "") for channel in channels]
        return Stream("stream 0", "0", rate, names, units, gains, offsets, [str(column) for column in self.columns])
