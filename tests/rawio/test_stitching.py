"""Filling gaps and joining files, on a made-up format whose recordings are given by hand."""

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import BaseFromRaw
from neofast.rawio import DescribedRawIO
from neofast.rawio.description import (
    BlockData,
    EventChannel,
    EventData,
    Later,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)
from neofast.rawio.engine.source import ArraySource


class Parts(DescribedRawIO, BaseFromRaw):
    """Each file is a list of segments at 1 kHz, with 2 uV a step from -100 uV."""

    filename = "made-up"

    def __init__(self, *files, gap_tolerance_ms=None, fill_gap_value=None, names=("a", "a")):
        self.files, self.names = files, names
        self._set_gaps(gap_tolerance_ms, fill_gap_value)
        self.parse_header()

    def describe(self):
        channels = [SpikeChannel("unit", "0")], [EventChannel("marks", "0")]
        recordings = [
            Recording([BlockData(segments)], [Stream("s", "0", 1000.0, [name], "uV", 2.0, -100.0)], *channels)
            for segments, name in zip(self.files, self.names, strict=False)
        ]
        return self._join_files(recordings, [f"file{index}" for index in range(len(recordings))])


def part(t_start, raw, restarts=False, **options):
    """It has a spike and an event at its start, which carry its first sample."""
    shapes = np.full((1, 1, 2), raw[0])
    spikes = Later(SpikeData, np.array([t_start]), shapes.__getitem__, count=1)
    events = EventData(np.array([t_start]), [str(raw[0])], array_annotations={"width": [raw[0]] * pq.ms})
    signal = SignalData(ArraySource(np.array(raw, np.uint16)[:, np.newaxis]), t_start, **options)
    segment = SegmentData([signal], [spikes], [events])
    segment._restarts = restarts
    return segment


def values(reader):
    return [segment.analogsignals[0].magnitude[:, 0].tolist() for segment in reader.read_block().segments]


@pytest.mark.parametrize(("fill", "value", "raw"), [(0, 0, 50), (3, 6, 53), (np.nan, np.nan, np.nan)])
def test_a_gap_is_filled_from_zero_volts_and_keeps_spikes_and_events(fill, value, raw):
    reader = Parts([part(1.0, [51, 52]), part(1.004, [53])], fill_gap_value=fill)
    (segment,) = reader.read_block(load_waveforms=True).segments
    (signal,), (train,), (events,) = segment.analogsignals, segment.spiketrains, segment.events
    assert_array_equal(signal.magnitude[:, 0], [2, 4, value, value, 6])
    assert_array_equal(reader.get_analogsignal_chunk()[:, 0], [51, 52, raw, raw, 53])
    assert signal.annotations["filled_gaps"].tolist() == [[2, 4]]
    assert_allclose(reader.get_signal_timestamps(), 1 + np.arange(5) / 1000)
    assert (train.magnitude.tolist(), train.waveforms.magnitude[:, 0, 0].tolist()) == ([1, 1.004], [51, 53])
    assert reader.get_spike_raw_waveforms(t_start=1.001).tolist() == [[[53, 53]]]
    assert events.labels.tolist() == ["51", "53"]
    assert events.array_annotations["width"].rescale("s").magnitude.tolist() == pytest.approx([0.051, 0.053])


def test_a_tolerance_limits_the_filling_and_a_new_clock_ends_it():
    parts = [part(0.0, [51]), part(0.002, [52]), part(0.005, [53]), part(0.006, [54], restarts=True)]
    assert values(Parts(parts, gap_tolerance_ms=1, fill_gap_value=0)) == [[2, 0, 4], [6], [8]]


@pytest.mark.parametrize(
    ("t_start", "options", "cause"), [(0.0, {}, "goes back"), (2.0, {"gains": 4.0}, "gains"), (1e9, {}, "jumps")]
)
def test_breaks_that_cannot_be_filled_are_named(t_start, options, cause):
    with pytest.warns(NeoReadWriteWarning, match=cause):
        assert Parts([part(1.0, [51]), part(t_start, [52], **options)], fill_gap_value=0).segment_count(0) == 2


@pytest.mark.parametrize("fill", ["zeros", np.inf, 40_000])
def test_a_value_that_cannot_fill_is_refused(fill):
    with pytest.raises(ValueError, match="fill_gap_value"):
        Parts([], fill_gap_value=fill)


def test_files_are_joined_by_the_rules_for_gaps():
    def joined(t_start, **options):
        return Parts([part(0.0, [51]), part(0.002, [52])], [part(t_start, [53])], **options)

    assert values(joined(0.003)) == [[2], [4, 6]]
    with pytest.warns(NeoReadWriteWarning, match="file1 begins 1 ms after"):
        assert values(joined(0.004)) == [[2], [4], [6]]
    closed = joined(0.004, gap_tolerance_ms=1)
    assert (values(closed), closed.get_signal_timestamps(0, 1).tolist()) == ([[2], [4, 6]], [0.002, 0.004])
    assert values(joined(0.004, fill_gap_value=0)) == [[2, 0, 4, 0, 6]]
    with pytest.raises(NeoReadWriteError, match=r"file1 does not go on.*other channels"):
        joined(0.003, names="ab")
