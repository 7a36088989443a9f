"""Spike trains as lines of text."""

import itertools
import os
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.atomic import replacing
from neofast.core.block import Block
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.core.units import ZERO_SECONDS, magnitude_in, parse_unit, scalar_in, to_scalar
from neofast.io.base import require_kind
from neofast.io.parsed import ParsedIO, block_of, loaded
from neofast.io.segmentwriting import report_unwritten
from neofast.rawio.engine.dialects import Dialect, Line, Text, find_dialect
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import read_text
from neofast.rawio.engine.texttable import format_row

_SILENT = "nan"  # marks a train with no spikes, since blank lines mean nothing


class AsciiSpikeTrainIO(ParsedIO):
    """A text file with the spike times of one train on each line. A train with no spikes is the line `nan`.

    Parameters
    ----------
    filename : path
    """

    name = "ASCII spike trains"
    description = "Spike trains as lines of text"
    extensions = ["txt"]
    supported_objects = [Block, Segment, SpikeTrain]
    readable_objects = [Segment, Block]
    writeable_objects = [Segment]

    def read_segment(
        self,
        lazy: bool = False,
        delimiter: str | None = None,
        t_start: Any = ZERO_SECONDS,
        unit: Any = pq.s,
        **kargs: Any,
    ) -> Segment:
        """Read the trains, each of which stops at its last spike. Titles, blank lines and comments are passed over.

        Parameters
        ----------
        lazy : bool
        delimiter : str, optional
            By default it is worked out.
        t_start : Quantity
        unit : str or Quantity
            The unit of the times in the file.
        **kargs
            `cascade`; `decimal` ("." or ","), which by default is worked out; and `trains_in`, which is "rows" (the
            default, with a warning if the file looks otherwise) or "columns".

        Returns
        -------
        Segment
        """
        return super().read_segment(lazy, delimiter=delimiter, t_start=t_start, unit=unit, **kargs)

    def _parse(  # type: ignore[override]
        self,
        lazy: bool,
        delimiter: str | None = None,
        t_start: Any = ZERO_SECONDS,
        unit: Any = pq.s,
        decimal: str | None = None,
        trains_in: str | None = None,
    ) -> list[Block]:
        if trains_in not in (None, "rows", "columns"):
            raise ValueError(f"trains_in must be 'rows' or 'columns', not {trains_in!r}")
        text, unit = Text(read_text(self.filename, limit=None)), parse_unit(unit)
        dialect, start = find_dialect(text, delimiter, decimal), scalar_in(to_scalar(t_start, "t_start", unit), unit)
        heading, lines = _below_headings(text, dialect)
        rows = [np.array(dialect.numbers(dialect.split(line.text), line)) for line in lines]
        for line, times in zip(lines, rows, strict=True):
            if np.isinf(times).any() or (times < start).any():
                raise ValueError(f"line {line.number} has a time that is infinite or before t_start, {t_start}")
        if trains_in == "columns":
            if dialect.delimiter == " " and len({len(row) for row in rows}) > 1:
                raise ValueError("its rows differ in length, and blanks do not tell which column has ended")
            rows = list(map(np.array, itertools.zip_longest(*rows, fillvalue=np.nan)))
        elif trains_in is None:
            self._report_doubts(text, dialect.split(heading.text) if heading else [], heading, lines, rows)
        segment = Segment(file_origin=os.path.basename(self.filename))
        for index, times in enumerate(rows):
            times = times[~np.isnan(times)]  # spreadsheets pad short rows
            train = SpikeTrain(times, times.max(initial=start), unit, t_start=start, channel_index=index)
            segment.spiketrains.append(train)
        return [block_of(segment, file_origin=segment.file_origin)]

    def _report_doubts(
        self, text: Text, names: list[str], heading: Line | None, lines: list[Line], rows: list[np.ndarray]
    ) -> None:
        if not lines:
            return
        widest = max(map(len, rows))
        is_named = widest > 1 and len(names) == widest and all(names)
        if is_named or (widest == 1 and len(rows) > 2 and (np.diff(np.concatenate(rows)) > 0).all()):
            report(
                "columns",
                f"each line of {self.filename} is read as a train, though it looks as if each column were one; give "
                "trains_in='columns', or 'rows' to confirm",
            )
        first = 1 if heading is None else lines[0].number
        if blank := next(
            (one for one in text.lines() if one.is_empty and first <= one.number < lines[-1].number), None
        ):
            report(
                "blank",
                f"line {blank.number} of {self.filename} is blank and is passed over; if it stands for a train with "
                f"no spikes, the later ones get the wrong numbers: write {_SILENT} on it",
            )

    def write_segment(self, segment: Segment, delimiter: str = "\t", unit: Any = pq.s) -> None:
        """Write the times of a Segment's trains in one unit. Their bounds, names and waveforms are not kept.

        Parameters
        ----------
        segment : Segment
        delimiter : str
        unit : str or Quantity
        """
        require_kind(segment, Segment, self)
        report_unwritten(segment, segment.spiketrains, "a text file of trains holds only spike times")
        with replacing(self.filename) as partial, open(partial, "w", encoding="utf-8") as file:
            for train in map(loaded, segment.spiketrains):
                times = magnitude_in(train, parse_unit(unit))
                file.write(format_row(times, delimiter) if len(times) else f"{_SILENT}\n")


def _below_headings(text: Text, dialect: Dialect) -> tuple[Line | None, list[Line]]:
    """Return the last heading, and the filled lines after it."""
    lines = list(text.filled())
    count = len(list(itertools.takewhile(lambda line: dialect.is_heading(dialect.split(line.text)), lines[:-1])))
    return lines[count - 1] if count else None, lines[count:]
