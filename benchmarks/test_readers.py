"""Readers.

384 int16 channels at 30 kHz, scaled to float32. Each call reads another window, from a warm page cache.
"""

import functools
import itertools
import shutil
from types import SimpleNamespace

import neo
import numpy as np
import pytest
import quantities as pq
import spikeinterface.core as si
import spikeinterface.extractors as se
from numpy.testing import assert_allclose

import neofast
from benchmarks.timing import bare_cast
from neofast.rawio.spikeglx.synthetic import CHANNELS, MICROVOLTS_PER_BIT, RATE, write_recording

SECONDS = 30


@pytest.fixture(scope="module", params=["raw binary", "SpikeGLX"])
def recording(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")
    run = write_recording(folder, SECONDS)
    if request.param == "SpikeGLX":
        readers = [package.io.SpikeGLXIO(str(run)) for package in (neofast, neo)]
        extractor = se.read_spikeglx(run, stream_id="imec0.ap")
    else:
        path = folder / "signal.raw"
        np.fromfile(next(run.rglob("*.bin")), "int16").reshape(-1, CHANNELS + 1)[:, :CHANNELS].copy().tofile(path)
        layout = {"nb_channel": CHANNELS, "sampling_rate": float(RATE), "signal_gain": MICROVOLTS_PER_BIT}
        readers = [package.io.RawBinarySignalIO(str(path), **layout) for package in (neofast, neo)]
        extractor = si.read_binary(path, RATE, "int16", CHANNELS, gain_to_uV=MICROVOLTS_PER_BIT, offset_to_uV=0.0)
    ours, theirs = (reader.read_segment(lazy=True).analogsignals[0] for reader in readers)
    yield SimpleNamespace(name=request.param, ours=ours, neo=theirs, extractor=extractor)
    shutil.rmtree(folder)


def in_turn(function, arguments):
    cycle = itertools.cycle(arguments)
    return lambda: function(next(cycle))


def touch_new(shape):
    """Make the result and fault its pages in, on one thread."""
    np.empty(shape, np.float32).reshape(-1)[::1024] = 0


@pytest.mark.parametrize(
    ("title", "seconds", "channels", "targets"),
    [
        ("2 ms, all channels", 0.002, None, (80, 1.5)),
        ("100 ms, all channels", 0.1, None, (20, 8)),
        ("1 s, all channels", 1, None, (None, None)),
        ("10 s, all channels", 10, None, (4, 4)),
        ("10 s, every 12th channel", 10, np.arange(0, CHANNELS, 12), (5, 4)),
        ("10 s, 32 adjacent channels", 10, np.arange(100, 132), (6, 5)),
    ],
)
def test_window(race, recording, title, seconds, channels, targets):
    length = round(seconds * RATE)
    firsts = np.random.default_rng(0).integers(0, SECONDS * RATE - length, 8).tolist()
    windows = [(first / RATE * pq.s, (first + length) / RATE * pq.s) for first in firsts]
    ids = None if channels is None else recording.extractor.channel_ids[channels]
    ours = in_turn(lambda window: recording.ours.load(time_slice=window, channel_indexes=channels), windows)
    theirs = in_turn(lambda window: recording.neo.load(time_slice=window, channel_indexes=channels), windows)
    traces = in_turn(
        lambda first: recording.extractor.get_traces(
            start_frame=first, end_frame=first + length, channel_ids=ids, return_in_uV=True
        ),
        firsts,
    )
    result = ours().magnitude
    assert np.array_equal(result, theirs().magnitude) and np.array_equal(result, traces())
    shape, result = result.shape, None
    limit = within = None
    if title == "10 s, all channels":
        limit, within = functools.partial(touch_new, shape), 1.2
    elif channels is None and seconds >= 0.1:
        limit = bare_cast(shape, np.int16, len(windows))
    peers = {"Neo": (theirs, targets[0]), "SpikeInterface": (traces, targets[1])}
    race(f"{recording.name}: {title}", ours, peers, limit=limit, within=within)


def test_window_into_a_buffer(race, recording):
    out, window = np.zeros((10 * RATE, CHANNELS), np.float32), (5 * pq.s, 15 * pq.s)
    title = f"{recording.name}: 10 s, all channels, `out=`"
    race(title, lambda: recording.ours.load(window, out=out), {}, limit=lambda: out.fill(1))


def test_many_windows(race, recording):
    starts = np.random.default_rng(0).integers(0, SECONDS * RATE - 60, 1000) / RATE * pq.s
    duration, channels = 2 * pq.ms, np.arange(100, 116)
    windows = [(start, start + duration) for start in starts]

    def ours():
        return recording.ours.load_windows(starts, duration, channels)

    def theirs():
        return [recording.neo.load(time_slice=window, channel_indexes=channels).magnitude for window in windows]

    assert_allclose(ours().magnitude, theirs())
    race(f"{recording.name}: 1,000 windows of 2 ms × 16 channels", ours, {"Neo": (theirs, 1000)}, turns=2)
