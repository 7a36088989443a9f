"""Axon Binary Files, as objects."""

import quantities as pq

from neofast.core.analogsignal import AnalogSignal
from neofast.core.segment import Segment
from neofast.io.fromraw import BaseFromRaw
from neofast.io.unitnames import unit_or_none
from neofast.rawio.axon import AxonRawIO


class AxonIO(AxonRawIO, BaseFromRaw):
    __doc__ = AxonRawIO.__doc__

    def read_protocol(self) -> list[Segment]:
        """Return a Segment for each sweep, with the commanded waveform of each analog output as a signal.

        Returns
        -------
        list of Segment
        """
        sweeps, names, unit_texts = self.read_raw_protocol()
        units = [unit_or_none(text, self.logger) for text in unit_texts]
        segments = []
        for index, waveforms in enumerate(sweeps):
            segment = Segment(index=index)
            timing = {"t_start": self._t_starts[index] * pq.s, "sampling_rate": self._sampling_rate * pq.Hz}
            for waveform, name, (unit, notes) in zip(waveforms, names, units, strict=True):
                signal = AnalogSignal(waveform, str(unit), name=name, **timing)
                signal.annotations.update(notes)
                segment.analogsignals.append(signal)
            segments.append(segment)
        return segments
