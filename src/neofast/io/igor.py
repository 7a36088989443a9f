"""Igor Pro's waves (.ibw) and packed experiments (.pxp). igor2 decodes each wave."""

import io
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.extras import require
from neofast._support.forks import ProcessLock
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.event import Event
from neofast.core.segment import Segment
from neofast.core.units import with_unit
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.proxies.deferred import as_proxy
from neofast.io.unitnames import find_unit, unit_or_none
from neofast.rawio.engine.cursor import Cursor
from neofast.rawio.engine.files import PathLike, as_file, has_extension, peek, read_bytes
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_field, decode_text

_WAVE, _FOLDER_START, _FOLDER_END = 3, 9, 10
# For each version of a wave: the length of the headers that its checksum covers.
_CHECKED_BYTES = {1: 134, 2: 142, 3: 146, 5: 384}
# And where they state the lengths of its parts, and last its number of points.
_SIZES = {1: "2xi44xi", 2: "2xii48xi", 3: "2xiii48xi", 5: "4x13i20xi"}
_DECODING = ProcessLock()  # igor2 keeps a wave's layout in objects that all calls share


class IgorIO(ParsedIO):
    """An Igor wave or experiment. A wave of numbers is a signal, and one of text an Event labelled with its entries.

    Parameters
    ----------
    filename : path
    parse_notes : callable, optional
        Makes a dict of annotations from the bytes of a wave's note. By default they are the annotation `note`.
    """

    name = "igorpro"
    description = "Igor Pro's waves and packed experiments"
    extensions = ["ibw", "pxp"]
    supported_objects = [Block, Segment, AnalogSignal, Event]
    readable_objects = [Block, Segment, AnalogSignal]

    def __init__(self, filename: PathLike = "", parse_notes: Callable[[bytes], dict[str, Any]] | None = None) -> None:
        super().__init__(filename)
        self.parse_notes, self._file = parse_notes, as_file(self.filename)
        self.extension = "ibw" if has_extension(self.filename, "ibw") or self._locate(Path(self.filename)) else "pxp"

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        """A wave's headers add up to 0. Nothing marks an experiment."""
        start = peek(path, max(_CHECKED_BYTES.values()))
        order = ">" if start[:1] == b"\0" else "<"
        size = _CHECKED_BYTES.get(int.from_bytes(start[:2], "big" if order == ">" else "little"), len(start) + 1)
        is_wave = size <= len(start) and not sum(struct.unpack_from(f"{order}{size // 2}H", start)) % 65536
        return path if is_wave and not has_extension(path, "dat", "bin", "raw") else None

    def read_analogsignal(self, path: str | None = None, lazy: bool = False) -> Any:
        """Read one wave.

        Parameters
        ----------
        path : str, optional
            Its place in an experiment, such as "root:cell1:trace".
        lazy : bool

        Returns
        -------
        AnalogSignal or its proxy
        """
        with self._parsing():
            if self.extension == "pxp" and not isinstance(path, str):
                raise ValueError("give the path of a wave in the experiment, such as 'root:name'")
            wanted = ":".join(["root", *(part for part in (path or "").split(":") if part != "root")])
            for item in self._objects():
                if self.extension == "ibw" or f"{item.annotations['igor_path']}:{item.name}" == wanted:
                    return as_proxy(item) if lazy else item
            raise ValueError(f"it has no wave {path!r}")

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        segment = Segment(file_origin=self.filename)
        for item in self._objects():
            (segment.events if isinstance(item, Event) else segment.analogsignals).append(item)
        return [block_of(segment, file_origin=self.filename)]

    def _objects(self) -> list[Any]:
        if self.extension == "ibw":
            return [self._object(read_bytes(self._file, 0, self._file.size), [])]
        found = []
        for folders, content in _waves_in(Cursor(self._file)):
            try:
                found.append((folders, self._object(content, folders)))
            except ValueError as error:
                report("wave", f"a wave in {':'.join(folders)} of {self.filename} is left out: {error}")
        return [item for _, item in sorted(found, key=lambda pair: [*pair[0], pair[1].name])]

    def _object(self, content: bytes, folders: list[str]) -> Any:
        wave = _decode(content)
        header, values = wave["wave_header"], np.asarray(wave["wData"])
        name, is_old = decode_field(header["bname"]), "hsA" in header
        step, first = (header["hsA"], header["hsB"]) if is_old else (header["sfA"][0], header["sfB"][0])
        if not (np.isfinite(first) and 0 < step < np.inf):
            report("axis", f"{name} in {self.filename} has an axis of {first} in steps of {step}; points are counted")
            step, first = 1.0, 0.0
        notes = self._notes(wave.get("note", b"")) | {"igor_path": ":".join(folders)}
        axis = _unit_text(wave, header, "xUnits" if is_old else "dimUnits") or "s"
        time_unit = find_unit(axis)
        if time_unit is None or with_unit(1.0, time_unit).simplified.units != pq.s:
            report("axis", f"the axis of {name} in {self.filename} is in {axis}, and is given as seconds")
            time_unit, notes["axis_units"] = find_unit("s"), axis
        step, first = (with_unit(float(value), time_unit) for value in (step, first))  # type: ignore[arg-type]
        if values.ndim > 2 or (values.ndim == 2 and values.dtype.kind == "S"):
            notes["igor_shape"] = values.shape
        values = values.reshape(len(values), -1) if values.size else values.reshape(0, 1)
        item: Any
        if values.dtype.kind in "SU":
            labels = ["\t".join(map(decode_text, row)) for row in values.tolist()]
            item = Event(first + np.arange(len(labels)) * step, labels)
        else:
            unit, unit_notes = unit_or_none(_unit_text(wave, header, "dataUnits"), self.logger)
            if values.dtype.names:  # complex integers
                values = values["real"] + 1j * values["imag"]
            samples = np.array(values, values.dtype.newbyteorder("="), order="C")
            item, notes = (
                AnalogSignal(with_unit(samples, unit), t_start=first, sampling_period=step),
                notes | unit_notes,
            )
        item.name, item.file_origin = name, self.filename
        item.annotations.update(notes)
        return item

    def _notes(self, note: bytes) -> dict[str, Any]:
        try:
            return dict(self.parse_notes(note)) if self.parse_notes else {"note": note}
        except ValueError as error:
            report("note", f"parse_notes failed on a note of {self.filename}, which is kept as it is: {error}")
            return {"note": note}


def _waves_in(cursor: Cursor) -> Iterator[tuple[list[str], bytes]]:
    """Yield the folders and the bytes of each wave of an experiment. Its other records are not decoded."""
    folders = ["root"]
    try:
        while cursor.left:
            head = cursor.bytes(8)
            # The kind is a small number, which tells the byte order. Its top bit marks a record that was replaced.
            is_big = head[1] & 0x7F if head[0] in (0, 0x80) else False
            kind, size = struct.unpack(">H2xi" if is_big else "<H2xi", head)
            if kind == _WAVE:
                yield folders, cursor.bytes(size)
            elif kind == _FOLDER_START:
                folders = [*folders, decode_field(cursor.bytes(size))]
            else:
                folders = folders[: max(1, len(folders) - (kind == _FOLDER_END))]
                cursor.skip(size)
    except (EOFError, ValueError):
        if cursor.at <= 8:
            raise ValueError("it is not a packed experiment") from None
        report_cut(cursor.file)


def _decode(content: bytes) -> dict[str, Any]:
    waves = require("igor2.binarywave", "igor")
    order = ">" if content[:1] == b"\0" else "<"
    if len(content) < 64 or (version := struct.unpack_from(f"{order}h", content)[0]) not in _CHECKED_BYTES:
        raise ValueError("it is no wave of the versions 1, 2, 3 or 5")
    # igor2 allocates whatever the headers ask for.
    codes = _SIZES[version]
    if len(content) < struct.calcsize(order + codes) or not all(
        0 <= size <= len(content) + 16 for size in struct.unpack_from(order + codes, content)
    ):
        raise ValueError("the sizes in its header do not fit in it")
    try:
        with _DECODING:
            return waves.load(io.BytesIO(content))["wave"]
    except Exception as error:  # it reports a bad wave with any class
        raise ValueError(f"igor2 fails on it with {type(error).__name__}: {error}") from error


def _unit_text(wave: dict[str, Any], header: dict[str, Any], field: str) -> str:
    """Units of more than three letters are stored after the values."""
    short = np.asarray(header[field]).ravel()[:4].tobytes()
    if field == "dataUnits":
        return decode_field(wave.get("data_units") or short)
    length = wave["bin_header"]["dimEUnitsSize"][0] if field == "dimUnits" else 0
    return decode_field(wave["dimension_units"][:length] if length else short)
