"""Comparing a reader of ours with Neo's reader of the same recording."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast.rawio.tabulating import distinct

ASPECTS = {"names", "ids", "gains", "bounds", "starts", "signals", "spikes", "waveforms", "events", "labels"}


@contextlib.contextmanager
def quietly():
    """Neo warns and prints as it reads."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def neo_reader(name, *arguments, **keywords):
    neo = pytest.importorskip("neo")
    with quietly():
        return getattr(neo.io, name)(*(str(argument) for argument in arguments), **keywords)


def assert_agrees_with_neo(ours, theirs, except_for=()):
    """Compare two parsed readers through the RawIO interface, in all ASPECTS but those named."""
    assert set(except_for) <= ASPECTS
    wanted = ASPECTS - set(except_for)
    assert list(ours.header["nb_segment"]) == list(theirs.header["nb_segment"])
    tables = {
        "signals": ["signal_streams", "signal_channels"],
        "spikes": ["spike_channels"],
        "events": ["event_channels"],
    }
    for table in (table for aspect in wanted & set(tables) for table in tables[aspect]):
        assert len(ours.header[table]) == len(theirs.header[table]), table
        for field in (field for field in ("name", "id") if f"{field}s" in wanted and len(ours.header[table])):
            own, other = ours.header[table][field].tolist(), theirs.header[table][field].tolist()
            assert own == other or (field == "id" and own == distinct(other)), (table, field)  # Neo repeats some
    if {"signals", "gains"} <= wanted and len(ours.header["signal_channels"]):
        for field in ("gain", "offset"):
            assert_allclose(ours.header["signal_channels"][field], theirs.header["signal_channels"][field], rtol=1e-6)
    with quietly():
        for block, count in enumerate(ours.header["nb_segment"]):
            for segment in range(count):
                _compare_segment(ours, theirs, (block, segment), wanted)


def _compare_segment(ours, theirs, place, wanted):
    def both(method, *arguments, **keywords):
        return [getattr(reader, method)(*arguments, **keywords) for reader in (ours, theirs)]

    if {"bounds", "starts"} <= wanted:
        assert_allclose(*both("segment_t_start", *place), rtol=1e-9, atol=1e-6)
        assert_allclose(*both("segment_t_stop", *place), rtol=1e-7, atol=1e-6)
    for stream in range(ours.signal_streams_count()) if "signals" in wanted else ():
        assert_array_equal(*both("get_signal_size", *place, stream))
        assert_allclose(*both("get_signal_sampling_rate", stream), rtol=1e-7)
        if "starts" in wanted:
            assert_allclose(*both("get_signal_t_start", *place, stream), rtol=1e-9, atol=1e-6)
        if ours.get_signal_size(*place, stream):
            assert_array_equal(*both("get_analogsignal_chunk", *place, stream_index=stream))
    for unit in range(ours.spike_channels_count()) if "spikes" in wanted else ():
        times = [reader.rescale_spike_timestamp(reader.get_spike_timestamps(*place, unit)) for reader in (ours, theirs)]
        assert_allclose(*times, rtol=1e-9, atol=1e-7)
        mine, other = both("get_spike_raw_waveforms", *place, unit) if "waveforms" in wanted else (None, None)
        if other is not None and len(times[0]):
            assert_array_equal(mine, other)
    for channel in range(ours.event_channels_count()) if "events" in wanted else ():
        found = both("get_event_timestamps", *place, channel)
        times = [
            reader.rescale_event_timestamp(np.asarray(ticks), event_channel_index=channel)
            for reader, (ticks, _, _) in zip((ours, theirs), found, strict=True)
        ]
        assert_allclose(*times, rtol=1e-9, atol=1e-7)
        if "labels" in wanted:
            assert np.asarray(found[0][2], str).tolist() == np.asarray(found[1][2], str).tolist()
