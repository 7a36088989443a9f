"""The parts of the IO contract that no one format shows."""

import logging
import subprocess
import sys

import numpy as np
import pytest
import quantities as pq

import neofast
from neofast import Block, Segment
from neofast.io import BaseFromRaw, BaseIO
from neofast.rawio import BaseRawIO, base


class SegmentStore(BaseIO):
    readable_objects = writable_objects = [Segment]

    def write_segment(self, segment):
        self.kept = segment

    def read_segment(self, lazy=False, cascade=True):
        return self.kept


def test_read_and_write_follow_from_what_a_class_lists():
    store, block = SegmentStore(), Block()
    assert store.is_readable and store.is_writable and store.writeable_objects == [Segment]
    block.segments.append(Segment())
    for content in (block, [block], block.segments[0]):
        store.kept = None
        store.write(content)
        assert store.kept is block.segments[0]
    assert store.read()[0].segments[0] is store.kept
    block.segments.append(Segment())
    with pytest.raises(ValueError, match="one Segment, not 2"):
        store.write(block)
    with pytest.raises(ValueError, match="lazily"):
        store.read(lazy=True)
    with pytest.raises(NotImplementedError, match="read_epoch"):
        store.read_epoch()


class RampRawIO(BaseRawIO):
    """Fills in the methods that Neo asks of a reader."""

    def _source_name(self):
        return "ramp"

    def _parse_header(self):
        channels = [(f"c{i}", str(i), 10.0, "int16", "mV", 2.0, i, "s", "") for i in range(2)]
        self.header = {
            "nb_block": 1,
            "nb_segment": [1],
            "signal_buffers": np.array([], base._signal_buffer_dtype),
            "signal_streams": np.array([("ramps", "s", "")], base._signal_stream_dtype),
            "signal_channels": np.array(channels, base._signal_channel_dtype),
            "spike_channels": np.array([], base._spike_channel_dtype),
            "event_channels": np.array([], base._event_channel_dtype),
        }
        self._generate_minimal_annotations()

    def _get_signal_size(self, block_index, seg_index, stream_index):
        return 5

    def _get_signal_t_start(self, block_index, seg_index, stream_index):
        return 1.0

    def _get_analogsignal_chunk(self, block_index, seg_index, i_start, i_stop, stream_index, channel_indexes):
        rows = np.arange(10, dtype="int16").reshape(5, 2)[i_start:i_stop]
        return rows if channel_indexes is None else rows[:, channel_indexes]


class RampIO(RampRawIO, BaseFromRaw):
    def __init__(self, filename):
        RampRawIO.__init__(self)
        BaseFromRaw.__init__(self, filename)


def test_a_reader_written_for_neo_works():
    reader = RampIO("ramp")
    window = reader.read_segment(lazy=True).analogsignals[0].load((1.1 * pq.s, 1.3 * pq.s), channel_indexes=[1])
    assert (window.magnitude.tolist(), window.units) == ([[7], [11]], pq.mV)
    assert "ramps (chans: 2)" in repr(reader)


def test_io_classes_are_names_of_the_top_package():
    assert neofast.ExampleIO is neofast.io.ExampleIO
    assert not hasattr(neofast, "UnheardIO")


def test_a_reader_must_parse_first():
    with pytest.raises(ValueError, match="parse_header"):
        neofast.rawio.ExampleRawIO().block_count()


def test_a_segment_in_a_window():
    segment = neofast.io.ExampleIO().read_segment(time_slice=(0.5 * pq.s, 2 * pq.s), signal_group_mode="split-all")
    assert [signal.name for signal in segment.analogsignals] == [f"ch{i}" for i in range(16)]
    assert [len(item) for item in (segment.analogsignals[0], segment.spiketrains[0], segment.events[0])] == [
        15_000,
        10,
        2,
    ]


def test_annotations_print_as_an_outline(capsys):
    neofast.io.ExampleIO().print_annotations()
    assert "\n      nickname: device 1\n" in capsys.readouterr().out


def test_each_class_logs_under_its_own_name(caplog):
    with caplog.at_level(logging.INFO, "neofast"):
        neofast.io.ExampleIO("a.fake")
    assert caplog.record_tuples == [("neofast.io.example.ExampleIO", logging.INFO, "opened a.fake: 5 segment(s)")]


@pytest.mark.parametrize(("setup", "attached"), [("", True), ("logging.basicConfig()", False)])
def test_the_default_handler_gives_way_to_the_users(setup, attached):
    code = f"""
import logging, neofast
{setup}
assert not logging.getLogger("neofast").handlers
neofast.io.ExampleIO().read()
assert (neofast.logging_handler in logging.getLogger("neofast").handlers) is {attached}
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
