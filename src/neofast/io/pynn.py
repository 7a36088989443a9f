"""The files of early PyNN: rows of values that end in a cell's number, and a few named settings."""

import io
import math
import os
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.atomic import replacing
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import magnitude_in, parse_unit, unit_of
from neofast.io.base import require_kind
from neofast.io.parsed import ParsedIO, block_of, loaded
from neofast.io.segmentwriting import common_rate, report_unwritten
from neofast.io.storing.unittext import parse_text, portable_text
from neofast.io.unitnames import find_unit
from neofast.rawio.engine.dialects import Text
from neofast.rawio.engine.files import peek
from neofast.rawio.engine.reports import report, report_cut
from neofast.rawio.engine.text import decode_text, read_text
from neofast.rawio.engine.texttable import format_row, parse_table

_UNITS = {"spikes": "ms", "v": "mV", "gsyn": "uS"}
_SETTING = re.compile(r'^"?#\s*(\w+)\s*=(.*)$', re.MULTILINE)
_MAX_CELLS = 1_000_000
_MAX_INFLATION = 1100  # the most that deflate can reach


class _PyNNIO(ParsedIO):
    supported_objects = [Block, Segment, AnalogSignal, SpikeTrain]
    readable_objects = [Segment, Block, AnalogSignal, SpikeTrain]
    writeable_objects = [Segment]

    def _load(self) -> tuple[np.ndarray, dict[str, str]]:
        raise NotImplementedError

    def _store(self, path: Path, rows: np.ndarray, settings: dict[str, Any]) -> None:
        raise NotImplementedError

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        rows, settings = self._load()
        if rows.ndim != 2 or rows.shape[1] < 2 or not (np.abs(rows[:, -1]) < 2**53).all() or (rows[:, -1] % 1).any():
            raise ValueError("its rows must each hold a value and then the number of a cell")
        if "dt" not in settings:
            raise ValueError("it lacks the setting dt")
        # The oldest files do not name their variable. Only those of signals count their rows.
        variable = settings.get("variable", "v" if "n" in settings else "spikes")
        unit_text = settings.get("units", _UNITS.get(variable, ""))
        if (unit := find_unit(unit_text) or parse_text(unit_text)) is None:
            raise ValueError(f"it names the unknown unit {unit_text!r}")
        notes: dict[str, Any] = {"label": settings.get("label", "unknown")}
        order = np.argsort(rows[:, -1], kind="stable")
        cells, firsts = np.unique(rows[order, -1].astype(np.int64), return_index=True)
        by_cell = dict(zip(cells.tolist(), np.split(rows[order, :-1], firsts[1:]), strict=False))
        segment = Segment(file_origin=os.path.basename(self.filename))
        if variable == "spikes":
            notes["dt"] = float(settings["dt"])
            start, stop = (float(settings.get(key, 0)) for key in ("t_start", "t_stop"))
            bounds = {"t_start": rows[:, 0].min(initial=start), "t_stop": rows[:, 0].max(initial=stop)}
            for cell in sorted({*by_cell, *_declared_cells(settings)}):
                times = by_cell[cell][:, 0].copy() if cell in by_cell else np.empty(0)
                segment.spiketrains.append(SpikeTrain(times, units=unit, channel_index=cell, **bounds, **notes))
        elif by_cell:
            segment.analogsignals.extend(self._signals(by_cell, settings, unit, notes | {"variable": variable}))
        return [block_of(segment, file_origin=segment.file_origin)]

    def _signals(self, by_cell: dict[int, Any], settings: dict[str, str], unit: Any, notes: Any) -> list[AnalogSignal]:
        lengths = [len(values) for values in by_cell.values()]
        if min(lengths) < max(lengths) or sum(lengths) < int(settings.get("n", 0)):
            report_cut(self.filename, f"only the {min(lengths)} samples that every cell has are read")
        if not 1e-30 < float(settings["dt"]) < 1e30:
            raise ValueError(f"its time step dt is {settings['dt']}")
        values = np.stack([values[: min(lengths)] for values in by_cell.values()], axis=1)
        clock = {"sampling_period": float(settings["dt"]) * pq.ms, "t_start": float(settings.get("t_start", 0)) * pq.ms}
        return [
            AnalogSignal(
                values[..., column].copy(), unit, array_annotations={"channel_index": list(by_cell)}, **clock, **notes
            )
            for column in range(values.shape[2])
        ]

    def read_analogsignal(self, lazy: bool = False) -> AnalogSignal:
        """Return the (first) signal, which has a channel for each cell.

        Parameters
        ----------
        lazy : bool

        Returns
        -------
        AnalogSignal
        """
        if not (signals := self.read_segment(lazy).analogsignals):
            raise ValueError(f"{self.filename} holds spikes, not a signal")
        return signals[0]

    def read_spiketrain(self, lazy: bool = False, channel_index: int = 0) -> SpikeTrain:
        """Return the train of one cell.

        Parameters
        ----------
        lazy : bool
        channel_index : int
            The cell's number.

        Returns
        -------
        SpikeTrain
        """
        for train in self.read_segment(lazy).spiketrains:
            if train.annotations["channel_index"] == channel_index:
                return train
        raise IndexError(f"{self.filename} holds no spike train of cell {channel_index}")

    def write_segment(self, segment: Segment) -> None:
        """Write a Segment's AnalogSignals, in the unit of the first, or if it has none its SpikeTrains.

        Parameters
        ----------
        segment : Segment
        """
        require_kind(segment, Segment, self)
        sources = [loaded(item) for item in segment.analogsignals or segment.spiketrains]
        if not sources:
            raise ValueError("the Segment has no AnalogSignal or SpikeTrain to write")
        first = sources[0]
        if segment.analogsignals:
            unit = unit_of(first)
            settings = {"variable": first.annotations.get("variable", "v"), "dt": 1000 / common_rate(sources)}
            lanes = [lane for signal in sources for lane in magnitude_in(signal, unit).T]
            cells = [cell for signal in sources for cell in signal.array_annotations.get("channel_index", ())]
        else:
            unit, lanes = parse_unit("ms"), [magnitude_in(train, parse_unit("ms")) for train in sources]
            stop = max(float(train.t_stop.rescale("ms")) for train in sources)
            settings = {"variable": "spikes", "dt": float(first.annotations.get("dt", 0.1)), "t_stop": stop}
            cells = [train.annotations.get("channel_index") for train in sources]
        if not all(isinstance(cell, int | np.integer) for cell in cells) or len(set(cells)) != len(lanes):
            cells = list(range(len(lanes)))
        rows = np.column_stack([np.concatenate(lanes), np.repeat(cells, [len(lane) for lane in lanes])]).astype(float)
        start = min(float(source.t_start.rescale("ms")) for source in sources)
        settings |= {"units": portable_text(unit), "t_start": start, "label": first.annotations.get("label", "unknown")}
        settings |= {"n": len(rows), "size": len(lanes), "first_index": min(cells), "last_index": max(cells)}
        are_declared = not segment.analogsignals and _declared_cells(settings)
        if not are_declared and (silent := sum(not len(lane) for lane in lanes)):
            report("lost", f"{silent} cell(s) with no values are not written")
        report_unwritten(segment, sources, "a PyNN file holds either signals or spikes")
        with replacing(self.filename) as partial:
            self._store(partial, rows, {key: " ".join(str(value).split()) for key, value in settings.items()})


def _declared_cells(settings: dict[str, Any]) -> range:
    """Return the cells that were recorded, silent ones too, where the settings leave no doubt of them."""
    first, size = int(settings.get("first_index", 0)), int(settings.get("size", 0))
    return range(first, first + size * (size <= _MAX_CELLS and int(settings.get("last_index", -1)) == first + size - 1))


class PyNNTextIO(_PyNNIO):
    """PyNN's text files of spikes, voltages or conductances.

    Parameters
    ----------
    filename : path
    """

    name = "PyNN text"
    description = "PyNN's text files of spikes, voltages or conductances"
    extensions = ["v", "ras", "gsyn", "pynn"]

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        names = {name for name, _ in _SETTING.findall(decode_text(peek(path, 2048)))}
        return path if "dt" in names and names & {"first_id", "first_index", "variable"} else None

    def _load(self) -> tuple[np.ndarray, dict[str, str]]:
        text = read_text(self.filename, limit=None)
        settings = {name: value.strip(' \t;,"') for name, value in _SETTING.findall(text)}
        body = Text(re.sub('^"#', "#", text, flags=re.MULTILINE) if '"#' in text else text)
        settings |= {key: settings[key].replace(",", ".") for key in ("dt", "t_start", "t_stop") if key in settings}
        return parse_table(body, wide=True).values if any(body.filled()) else np.empty((0, 2)), settings

    def _store(self, path: Path, rows: np.ndarray, settings: dict[str, Any]) -> None:
        with open(path, "w", encoding="utf-8") as file:
            file.writelines(f"# {name} = {value}\n" for name, value in settings.items())
            file.writelines(format_row(row, "\t") for row in rows)


class PyNNNumpyIO(_PyNNIO):
    """PyNN's NumPy archives of spikes, voltages or conductances. Nothing in them is unpickled.

    Parameters
    ----------
    filename : path
    """

    name = "PyNN NumPy"
    description = "PyNN's NumPy archives of spikes, voltages or conductances"
    extensions = ["npz", "pynn"]

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        try:
            if peek(path, 2) == b"PK":
                with zipfile.ZipFile(path) as archive:
                    return path if {"data.npy", "metadata.npy"} <= set(archive.namelist()) else None
        except (zipfile.BadZipFile, NotImplementedError):
            pass
        return None

    def _load(self) -> tuple[np.ndarray, dict[str, str]]:
        try:
            with zipfile.ZipFile(self.filename) as archive:
                rows, pairs = (_read_member(archive, name) for name in ("data.npy", "metadata.npy"))
        except zipfile.BadZipFile as error:
            raise ValueError(f"it is no whole NumPy archive: {error}") from error
        return rows.astype(float) if rows.size else np.empty((0, 2)), dict(pairs.astype(str).tolist())

    def _store(self, path: Path, rows: np.ndarray, settings: dict[str, Any]) -> None:
        with open(path, "wb") as file:
            np.savez(file, data=rows, metadata=np.array(list(settings.items())))


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Read an array whole, which checks its CRC, before trusting the shape in its header."""
    if archive.getinfo(name).file_size > _MAX_INFLATION * os.path.getsize(str(archive.filename)):
        raise ValueError(f"its {name} claims an impossible size")
    stream = io.BytesIO(archive.read(name))
    formats = np.lib.format
    read_header = formats.read_array_header_1_0 if formats.read_magic(stream)[0] == 1 else formats.read_array_header_2_0
    shape, is_fortran, dtype = read_header(stream)
    values = np.frombuffer(stream.getvalue(), dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if is_fortran else "C")
