"""Signals as columns of text."""

import contextlib
import json
import numbers
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.atomic import replacing
from neofast._support.errors import MissingFileError
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.segment import Segment
from neofast.core.units import HERTZ, SECOND, parse_unit, unit_of, with_unit
from neofast.io.base import require_kind
from neofast.io.headings import names_and_units
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.segmentwriting import common_rate, report_unwritten
from neofast.io.storing.unittext import parse_text, portable_text
from neofast.io.streaming import piece_ranges, values_of
from neofast.io.unitnames import find_unit, with_default_unit
from neofast.rawio.engine.dialects import Text
from neofast.rawio.engine.files import PathLike, as_file, peek, read_bytes
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text, read_text
from neofast.rawio.engine.texttable import RaggedError, Table, format_row, parse_table

_DEFAULTS = {
    **dict.fromkeys(("delimiter", "usecols", "timecolumn")),
    "skiprows": 0,
    "sampling_rate": 1.0,
    "t_start": 0.0,
    "units": "V",
    "time_units": "s",
    "signal_group_mode": "split-all",
}
_PLAIN_SETTINGS = ("delimiter", "usecols", "skiprows", "timecolumn", "signal_group_mode")


class AsciiSignalIO(ParsedIO):
    """A text table with a column for each channel. Titles, a row of names and `#` comments are passed over.

    Parameters
    ----------
    filename : path
    delimiter : str, optional
        By default it is worked out when reading, and a tab when writing.
    usecols : sequence of int, optional
    skiprows : int, optional
        Lines to pass over first; needed only for headings that look like data.
    timecolumn : int, optional
        Which of the used columns holds the times. If they are uneven, the signals are irregular.
    sampling_rate, t_start : Quantity or float, optional
        Used if there is no time column. Plain numbers are Hz and seconds. By default 1 Hz and 0 s.
    units, time_units : str or Quantity, optional
        By default what the headings say, as in "Vm (mV)", or else V and s.
    method : str or callable
        `method(filename, usecols)` may do the parsing. Neo's names for its parsers all give ours.
    signal_group_mode : {"split-all", "all-in-one"}, optional
        A signal for each column (the default), or one for all.
    metadata_filename : path, optional
        A JSON file with settings for the arguments that are left out; by default NAME_about.json, if it exists.
    decimal : {".", ","}, optional
        By default it is worked out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from neofast.io import AsciiSignalIO
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cell.csv")
    ...     _ = path.write_text("Time (ms);Vm (mV)\\n0;-70,5\\n1;-69,5\\n", encoding="utf-8")
    ...     signal = AsciiSignalIO(path, timecolumn=0).read_segment().analogsignals[0]
    >>> signal.magnitude.tolist(), signal.dimensionality.string, float(signal.sampling_rate)
    ([[-70.5], [-69.5]], 'mV', 1000.0)
    """

    name = "ASCII signal"
    description = "Signals as columns of text"
    extensions = ["txt", "asc", "csv", "tsv"]
    supported_objects = [Block, Segment, AnalogSignal, IrregularlySampledSignal]
    writeable_objects = [Segment]

    def __init__(
        self,
        filename: PathLike = "",
        delimiter: str | None = None,
        usecols: Sequence[int] | None = None,
        skiprows: int | None = None,
        timecolumn: int | None = None,
        sampling_rate: Any = None,
        t_start: Any = None,
        units: Any = None,
        time_units: Any = None,
        method: str | Callable[..., Any] = "genfromtxt",
        signal_group_mode: str | None = None,
        metadata_filename: PathLike | None = None,
        decimal: str | None = None,
    ) -> None:
        super().__init__(filename)
        if not callable(method) and method not in ("genfromtxt", "csv", "homemade"):
            raise ValueError(f"method must be a function, 'genfromtxt', 'csv' or 'homemade', not {method!r}")
        self.method, self.decimal, self.metadata_filename = method, decimal, metadata_filename
        given = {"delimiter": delimiter, "usecols": usecols, "skiprows": skiprows, "timecolumn": timecolumn}
        given |= {"sampling_rate": sampling_rate, "t_start": t_start, "units": units, "time_units": time_units}
        given["signal_group_mode"] = signal_group_mode
        given = {name: value for name, value in given.items() if value is not None}
        with self._parsing():
            stored = self.read_metadata()
        settings: dict[str, Any] = _DEFAULTS | stored | given
        self._given, self._unsaid = set(given), _DEFAULTS.keys() - stored.keys() - given.keys()
        self.delimiter, self.usecols = settings["delimiter"], settings["usecols"]
        self.skiprows, self.timecolumn = settings["skiprows"], settings["timecolumn"]
        self.sampling_rate = with_default_unit(settings["sampling_rate"], HERTZ)
        self.t_start = with_default_unit(settings["t_start"], SECOND)
        self.units, self.time_units = (with_unit(1.0, parse_unit(settings[key])) for key in ("units", "time_units"))
        self.signal_group_mode = settings["signal_group_mode"]
        self._check_settings()

    def _check_settings(self) -> None:
        rate, columns = self.sampling_rate, () if self.usecols is None else self.usecols
        for name, is_valid, wanted in (
            ("signal_group_mode", self.signal_group_mode in ("split-all", "all-in-one"), "'split-all' or 'all-in-one'"),
            ("skiprows", _is_whole(self.skiprows) and self.skiprows >= 0, "a count of lines"),
            ("timecolumn", self.timecolumn is None or _is_whole(self.timecolumn), "a column's number"),
            ("usecols", np.iterable(columns) and all(map(_is_whole, columns)), "a list of column numbers"),
            ("sampling_rate", isinstance(rate, pq.Quantity) and 0 < float(rate) < np.inf, "a positive number of Hz"),
            ("t_start", isinstance(self.t_start, pq.Quantity), "a number of seconds"),
            ("time_units", unit_of(self.time_units).is_time, "a unit of time"),
        ):
            if not is_valid:
                raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")

    def _assumptions(self) -> list[str]:
        assumed = {"units": "values in V (units)"}
        if self.timecolumn is None:
            assumed["sampling_rate"] = "1 Hz (sampling_rate or timecolumn)"
        else:
            assumed["time_units"] = "times in s (time_units)"
        with contextlib.suppress(ValueError, IndexError):  # reading will tell what is wrong
            table = self._table(decode_text(peek(self.filename, 1 << 18)).rpartition("\n")[0])
            units = names_and_units(table.headings, table.values.shape[1])[1]
            if self.timecolumn is not None and units.pop(self.timecolumn) is not None:
                del assumed["time_units"]
            if None not in units:
                del assumed["units"]
        return [text for name, text in assumed.items() if name in self._unsaid]

    def _metadata_path(self) -> Path:
        return Path(self.metadata_filename or f"{os.path.splitext(self.filename)[0]}_about.json")

    def _other_table(self) -> str | None:
        """Return the table that the JSON file is about, if that is another: a.txt and a.csv share a_about.json."""
        if self.metadata_filename or not self._metadata_path().exists():
            return None
        path = Path(self.filename)
        other = path.with_name(Path(str(json.loads(read_text(self._metadata_path())).get("filename") or path)).name)
        is_rival = other.stem == path.stem and other.is_file() and not (path.exists() and path.samefile(other))
        return other.name if is_rival else None

    def read_metadata(self) -> dict[str, Any]:
        """Return the settings in the JSON file, or none if there is no such file.

        Returns
        -------
        dict
        """
        if not self._metadata_path().exists():
            return {}
        stored = json.loads(read_text(self._metadata_path()))
        settings = {key: stored[key] for key in _PLAIN_SETTINGS if key in stored}
        settings |= {key: _quantity(1.0, stored[key]) for key in ("units", "time_units") if key in stored}
        clock = (key for key in ("sampling_rate", "t_start") if stored.get(key))
        return settings | {key: _quantity(stored[key]["value"], stored[key]["units"]) for key in clock}

    def _metadata(self, **changes: Any) -> str:
        settings = vars(self) | changes
        stored = {key: settings[key] for key in _PLAIN_SETTINGS} | {"filename": os.path.basename(self.filename)}
        stored["usecols"] = None if stored["usecols"] is None else list(map(int, stored["usecols"]))
        stored |= {key: portable_text(unit_of(settings[key])) for key in ("units", "time_units")}
        for key in ("sampling_rate", "t_start"):
            stored[key] = {"value": float(settings[key]), "units": portable_text(unit_of(settings[key]))}
        return json.dumps({key: value for key, value in stored.items() if value is not None or key != "delimiter"})

    def write_metadata(self, metadata_filename: PathLike | None = None) -> str:
        """Write the settings as JSON, and return the file's path.

        Parameters
        ----------
        metadata_filename : path, optional
            By default that of the reader.

        Returns
        -------
        str
        """
        path = metadata_filename or self._metadata_path()
        with replacing(path) as partial:
            partial.write_text(self._metadata(), encoding="utf-8")
        return os.fspath(path)

    def _parse(self, lazy: bool) -> list[Block]:  # type: ignore[override]
        if self.metadata_filename and not self._metadata_path().exists():
            raise MissingFileError(f"cannot read {self.filename}: its settings, {self.metadata_filename}, are missing")
        if (
            self.timecolumn is not None
            and "timecolumn" not in self._given
            and self._given & {"sampling_rate", "t_start"}
        ):
            report(
                "clock",
                f"{self._metadata_path().name} names a time column, so the given sampling_rate or t_start is not used",
            )
        if other := self._other_table():
            report("guess", f"{self.filename} is read with the settings of {other}, in {self._metadata_path().name}")
        values, headings = self._read_values()
        width = values.shape[1]
        names, stated = names_and_units(headings, width)
        channels, make = np.arange(width), AnalogSignal
        clock = {"sampling_rate": self.sampling_rate, "t_start": self.t_start}
        if self.timecolumn is not None:
            if not -width <= self.timecolumn < width:
                raise ValueError(f"timecolumn is {self.timecolumn}, but it has {width} columns")
            channels, unit = np.delete(channels, self.timecolumn), stated[self.timecolumn]
            is_stated = unit is not None and unit.is_time and "time_units" in self._unsaid
            make, clock = _clock_of(values[:, self.timecolumn], with_unit(1.0, unit) if is_stated else self.time_units)
        segment = Segment(file_origin=os.path.basename(self.filename))
        is_split = self.signal_group_mode == "split-all"
        lanes = np.ascontiguousarray(values.T) if is_split else None
        for chosen in channels[:, np.newaxis] if is_split else [channels]:
            samples = values.take(chosen, axis=1) if lanes is None else lanes[chosen[0], :, np.newaxis]
            units = self._units_of([stated[column] for column in chosen.tolist()])
            signal = make(signal=samples, units=units, name="multichannel", **clock)
            if is_split:
                signal.name, signal.annotations["channel_index"] = f"Column {chosen[0]}", int(chosen[0])
            else:
                signal.array_annotate(channel_index=chosen)
            if names:
                signal.array_annotate(channel_names=np.array([names[column] for column in chosen.tolist()], str))
            (segment.analogsignals if make is AnalogSignal else segment.irregularlysampledsignals).append(signal)
        return [block_of(segment, file_origin=segment.file_origin)]

    def _table(self, text: str | bytes) -> Table:
        return parse_table(Text(text, self.skiprows), self.delimiter, self.decimal, self.usecols)

    def _read_values(self) -> tuple[np.ndarray, list[list[str]]]:
        if callable(self.method):
            values = np.asarray(self.method(self.filename, self.usecols))
            return values.reshape(len(values), -1), []
        try:
            table = self._table(read_bytes(file := as_file(self.filename), 0, file.size))
        except RaggedError as error:
            raise ValueError(f"{error}; if each line is a spike train, use AsciiSpikeTrainIO") from error
        if self.timecolumn is None and table.empty_line:
            report(
                "lost",
                f"line {table.empty_line} of {self.filename} has only empty cells and is passed over; if it stands "
                "for a sample, the later ones come too early: write nan in its cells",
            )
        if table.counting_line and "skiprows" in self._unsaid:
            report(
                "heading",
                f"line {table.counting_line} of {self.filename} is read as a sample, though it counts from 0 as the "
                f"headings of pandas do; give skiprows={table.counting_line} to pass over it, or 0 to confirm",
            )
        return table.values, table.headings

    def _units_of(self, stated: list[Any]) -> Any:
        """Return the unit of a signal whose columns' headings state these."""
        if "units" not in self._unsaid or not any(unit is not None for unit in stated):
            return self.units
        if all(unit is stated[0] for unit in stated):
            return stated[0]
        report(
            "units",
            f"the headings of {self.filename} differ in their units, so all columns are taken to be in V; give units, "
            "or signal_group_mode='split-all'",
        )
        return self.units

    def write_segment(self, segment: Segment) -> None:
        """Write the AnalogSignals of a Segment in the unit of the first, with their settings in the JSON file.

        Parameters
        ----------
        segment : Segment
        """
        require_kind(segment, Segment, self)
        signals = list(segment.analogsignals)
        rate, first = common_rate(signals), signals[0]
        if other := self._other_table():
            raise FileExistsError(
                f"cannot write {self.filename}: {self._metadata_path().name} holds the settings of {other}; "
                "choose another name, or give metadata_filename"
            )
        factors = [float(signal.units.rescale(first.units)) for signal in signals]
        report_unwritten(segment, signals, "a text table holds only regular signals")
        width = sum(signal.shape[1] for signal in signals)
        if self.timecolumn is not None and not -width - 1 <= self.timecolumn <= width:
            raise ValueError(f"timecolumn is {self.timecolumn}, but there are {width + 1} columns")
        settings: dict[str, Any] = {
            "units": first.units,
            "sampling_rate": first.sampling_rate,
            "t_start": first.t_start,
        }
        settings |= {"delimiter": self.delimiter or "\t", "decimal": ".", "usecols": None, "skiprows": 0}
        with contextlib.ExitStack() as stack:
            stack.enter_context(replacing(self._metadata_path())).write_text(self._metadata(**settings), "utf-8")
            file = stack.enter_context(open(stack.enter_context(replacing(self.filename)), "w", encoding="utf-8"))
            for start, stop in piece_ranges(first.shape[0], width):
                parts = zip(signals, factors, strict=True)
                rows = np.hstack([values_of(signal, start, stop).astype(float) * factor for signal, factor in parts])
                if self.timecolumn is not None:
                    times = first.t_start.rescale(self.time_units) + np.arange(start, stop) / rate * pq.s
                    rows = np.insert(rows, self.timecolumn % (width + 1), times.magnitude, axis=1)
                file.writelines(format_row(row, settings["delimiter"]) for row in rows)
        vars(self).update(settings)

    def write_block(self, block: Block) -> None:
        """Write a Block of one Segment.

        Parameters
        ----------
        block : Block
        """
        self.write(block)


def _clock_of(times: np.ndarray, unit: pq.Quantity) -> tuple[Any, dict[str, Any]]:
    if not np.isfinite(times).all():
        raise ValueError(f"row {np.isfinite(times).argmin() + 1} of its data has no time")
    period = (times[-1] - times[0]) / max(len(times) - 1, 1)
    # Printed times are rounded, so they may be a little off an even grid.
    if period > 0 and np.abs(times - times[0] - period * np.arange(len(times))).max() < 0.05 * period:
        rate = with_unit(1 / float((period * unit).rescale("s")), HERTZ)
        return AnalogSignal, {"sampling_rate": rate, "t_start": times[0] * unit}
    return IrregularlySampledSignal, {"times": times * unit}


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral)


def _quantity(value: float, text: str) -> pq.Quantity:
    if (unit := find_unit(text) or parse_text(text)) is None:
        raise ValueError(f"its JSON file names the unknown unit {text!r}")
    return with_unit(float(value), unit)
