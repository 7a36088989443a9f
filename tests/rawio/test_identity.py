"""What all readers share: ids that differ, a warning for each problem, and the edges of digital lines."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neofast import NeoReadWriteWarning
from neofast.io.fromraw import BaseFromRaw
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, EventChannel, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.reports import parsing, report, report_cut
from neofast.rawio.engine.source import ArraySource
from neofast.rawio.tabulating import distinct
from neofast.rawio.timeline.edges import digital_lines, word_edges


class TwinsIO(DescribedRawIO, BaseFromRaw):
    filename = "twins"

    def describe(self):
        streams = [Stream("raw", key, 1.0, ["a", "a", "b"], channel_ids=["0", "0", key]) for key in "xy"]
        signals = [SignalData(ArraySource(np.array([[11, 22, 33]]) + add)) for add in (0, 100)]
        lines = [EventChannel("e", "1")] * 2
        return Recording([BlockData([SegmentData(signals)])], streams, (), lines)


def test_twins_are_told_apart():
    with pytest.warns(NeoReadWriteWarning, match="share ids.*'0' is '0#2'"):
        reader = TwinsIO()
    assert reader.get_analogsignal_chunk(stream_index=0, channel_ids=["0#2", "0"]).tolist() == [[22, 11]]
    assert reader.get_analogsignal_chunk(stream_index=1, channel_names=["b"]).tolist() == [[133]]
    with pytest.raises(ValueError, match="the same name, 'a'"):
        reader.get_analogsignal_chunk(stream_index=0, channel_names=["a"])
    assert reader.header["signal_streams"]["name"].tolist() == ["raw", "raw#2"]
    assert reader.header["event_channels"]["id"].tolist() == ["1", "1#2"]
    assert [signal.name for signal in reader.read_segment().analogsignals] == ["raw", "raw"]


@given(st.lists(st.sampled_from(["a", "a#2", "a#3", "a#2#2", ""])))
def test_keys_come_out_distinct_and_the_first_of_each_stays(keys):
    found = distinct(keys)
    assert len(set(found)) == len(keys)
    assert all(found[keys.index(key)] == key for key in keys)


def warnings_of(reports):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with parsing("run", "Some"):
            reports()
    return [str(warning.message) for warning in caught]


def test_each_problem_has_its_warning_which_names_every_part():
    def reports():
        report_cut("/my run/a/continuous.dat", "the last 1 bytes are left out")
        report_cut("/my run/TTL/states.npy", "it is empty")
        report_cut("/my run/b/continuous.dat", "the last 3 bytes are left out")

    assert warnings_of(reports) == [
        "/my run/a/continuous.dat is cut short: the last 1 bytes are left out (and 1 more like this: b/continuous.dat)",
        "/my run/TTL/states.npy is cut short: it is empty",
    ]


def test_a_flood_of_reports_is_bounded():
    (one,) = warnings_of(lambda: [report("gone", f"channel 'it' of CH{number} is gone") for number in range(500)])
    assert one.endswith("(and 499 more like this: CH1, CH2, CH3, CH4, CH5, ...)")
    many = warnings_of(lambda: [report("gone", f"{'x' * length} is gone") for length in range(1, 21)])
    assert len(many) == 8 and many[-1].endswith("(and 12 more problems of this kind)")


@given(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=1, max_size=30), st.integers(0, 30))
def test_lines_of_wide_words_in_two_parts_and_of_stamped_words(words, cut):
    names = {31: "top", 0: "low", 17: "high"}
    column, cut = ArraySource(np.array(words, np.int32)[:, np.newaxis]), min(cut, len(words))
    head, tail = column.cut(0, cut), column.cut(cut, len(words))
    parts = zip(digital_lines(head, names, 5), digital_lines(tail, names, 5 + cut, before=head), strict=True)
    stamped = word_edges(5 + np.arange(len(words)), words, names, words[0])
    for (bit, name), (first, second), whole in zip(names.items(), parts, stamped, strict=True):
        expected = [
            (5 + i, f"{name} {'ON' if words[i] >> bit & 1 else 'OFF'}")
            for i in range(1, len(words))
            if (words[i] ^ words[i - 1]) >> bit & 1
        ]
        for pieces in ([first(), second()], [whole]):
            assert [pair for one in pieces for pair in zip(one.ticks, one.labels, strict=True)] == expected
