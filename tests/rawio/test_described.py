"""What every described reader does with the arguments of its users, and with the terms of a new format."""

import numpy as np
import pytest
import quantities as pq

from neofast import NeoReadWriteError
from neofast.io import BaseFromRaw, ExampleIO, RawBinarySignalIO
from neofast.rawio import (
    BlockData,
    Clock,
    DescribedRawIO,
    EventChannel,
    EventData,
    ExampleRawIO,
    Layout,
    Recording,
    SegmentData,
    SignalData,
    SpikeChannel,
    SpikeData,
    Stream,
)


def test_windows_may_come_with_a_unit():
    reader, window = ExampleIO("a.fake"), (90 * pq.ms, 2 * pq.s / 10)
    assert reader.get_spike_timestamps(0, 0, 0, *window).tolist() == [1000, 1500, 2000]
    assert len(reader.get_spike_raw_waveforms(0, 0, 0, *window)) == 3
    assert reader.get_event_timestamps(0, 0, 0, 500 * pq.ms, 2500 * pq.ms)[0].tolist() == [1, 2]
    with pytest.raises(ValueError, match="mV"):
        reader.get_spike_timestamps(t_start=1 * pq.mV)


def test_one_id_or_name_is_one_channel(tmp_path):
    np.arange(13, dtype="i2").tofile(tmp_path / "a.raw")
    reader = RawBinarySignalIO(tmp_path / "a.raw", nb_channel=13)
    assert reader.get_analogsignal_chunk(channel_ids="12").tolist() == [[12]]
    assert reader.get_analogsignal_chunk(channel_names="ch3").tolist() == [[3]]
    assert reader.get_analogsignal_chunk(channel_ids=map(str, [2, 1])).tolist() == [[2, 1]]
    with pytest.raises(NeoReadWriteError, match=r"13 channels, but gains of shape \(2,\)"):
        RawBinarySignalIO(tmp_path / "a.raw", nb_channel=13, signal_gain=[1, 2])


@pytest.mark.parametrize(("shape", "dtype"), [((5, 1), "f4"), ((5, 1), "f2"), ((2, 5, 1), "f4")])
def test_one_column_is_not_spread_over_all_channels(shape, dtype):
    with pytest.raises(ValueError, match="1 columns, but 8 channels"):
        ExampleIO("a.fake").rescale_signal_raw_to_float(np.ones(shape, "i2"), dtype, 0)


@pytest.mark.parametrize("name", ["spike_timestamp", "waveforms_to_float", "event_timestamp", "epoch_duration"])
def test_rescaling_says_what_is_missing(name):
    with pytest.raises(ValueError, match="parse_header"):
        getattr(ExampleRawIO("a.fake"), f"rescale_{name}")(np.ones(1))
    if name != "spike_timestamp":
        with pytest.raises(IndexError, match="channel_index is 7"):
            getattr(ExampleIO("a.fake"), f"rescale_{name}")(np.ones(1), "float64", 7)


def test_a_format_of_interleaved_rows(tmp_path):
    class Own(DescribedRawIO, BaseFromRaw):
        filename = tmp_path / "own"

        def describe(self):
            stream = Stream("probe", "0", 10.0, ["a", "b"], "mV", gains=[1, 10])
            return Recording([BlockData([SegmentData([SignalData(rows)])])], [stream])

    Own.filename.write_bytes(bytes([9, 1, 2, 3, 4, 5, 6]))
    rows = Layout.interleaved(Own.filename, "u1", 2, start=1)
    assert rows.shape == (3, 2)
    assert Own().read_segment().analogsignals[0].magnitude.tolist() == [[1, 20], [3, 40], [5, 60]]
    with pytest.raises(TypeError, match="must be a Layout, not ndarray"):
        SignalData(np.ones((3, 2)))


def read_epochs(ticks, kind="epoch", **columns):
    class Own(DescribedRawIO, BaseFromRaw):
        filename = "own"

        def describe(self):
            segment = SegmentData([], [SpikeData(ticks)], [EventData(ticks, **columns)])
            channel = EventChannel("trials", "0", kind, Clock(10))
            return Recording([BlockData([segment])], [], [SpikeChannel("unit", "0")], [channel], Clock(10))

    return Own().read_segment()


def test_a_format_may_give_lists():
    segment = read_epochs([5, 20], labels=["a", "b"], durations=[1, 2])
    assert segment.spiketrains[0].magnitude.tolist() == segment.epochs[0].magnitude.tolist() == [0.5, 2]
    assert segment.epochs[0].durations.magnitude.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("ticks", "others", "message"),
    [
        ([5, 20], {"labels": ["a", "b", "c"]}, "2 ticks do not go with 3 labels"),
        ([5, 20], {"durations": [1]}, "2 ticks do not go with 1 durations"),
        ([5, 20], {"kind": "events"}, "'events', not 'event' or 'epoch'"),
        ([5, 20] * pq.ms, {}, "cannot be a Quantity"),
        ([[5, 20]], {}, "one dimension"),
    ],
)
def test_a_description_that_makes_no_sense_is_refused(ticks, others, message):
    with pytest.raises(NeoReadWriteError, match=message):
        read_epochs(ticks, **others)
