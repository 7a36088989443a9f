"""Spike trains as lines of text."""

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
from neofast.io.texttable import filled, find_dialect, format_row, split_lines
from neofast.rawio.engine.text import read_text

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
            `cascade`, and `decimal` ("." or ","), which by default is worked out.
        """
        return super().read_segment(lazy, delimiter=delimiter, t_start=t_start, unit=unit, **kargs)

    def _parse(  # type: ignore[override]
        self,
        lazy: bool,
        delimiter: str | None = None,
        t_start: Any = ZERO_SECONDS,
        unit: Any = pq.s,
        decimal: str | None = None,
    ) -> list[Block]:
        lines, unit = filled(split_lines(read_text(self.filename, limit=None))), parse_unit(unit)
        dialect, start = find_dialect(lines, delimiter, decimal), scalar_in(to_scalar(t_start, "t_start", unit), unit)
        segment = Segment(file_origin=os.path.basename(self.filename))
        for line in lines:
            cells = dialect.split(line.text)
            if segment.spiketrains or line is lines[-1] or not dialect.is_heading(cells):
                times = np.array(dialect.numbers(cells, line))
                times = times[~np.isnan(times)]  # spreadsheets pad short rows
                if np.isinf(times).any() or times.min(initial=start) < start:
                    raise ValueError(f"line {line.number} has a time that is infinite or before t_start, {t_start}")
                index, stop = len(segment.spiketrains), times.max(initial=start)
                segment.spiketrains.append(SpikeTrain(times, stop, unit, t_start=start, channel_index=index))
        return [block_of(segment, file_origin=segment.file_origin)]

    def write_segment(self, segment: Segment, delimiter: str = "\t", unit: Any = pq.s) -> None:
        """Write the times of a Segment's trains in one unit. Their bounds, names and waveforms are not kept."""
        require_kind(segment, Segment, self)
        report_unwritten(segment, segment.spiketrains, "a text file of trains holds only spike times")
        with replacing(self.filename) as partial, open(partial, "w", encoding="utf-8") as file:
            for train in map(loaded, segment.spiketrains):
                times = magnitude_in(train, parse_unit(unit))
                file.write(format_row(times, delimiter) if len(times) else f"{_SILENT}\n")
