import pickle

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast.io import ExampleIO, RawBinarySignalIO
from neofast.io.unitnames import find_unit
from tests.oracle import assert_agrees_with_neo, neo_reader

SAMPLES = np.arange(400, dtype="int16").reshape(100, 4)
LAYOUT = {"nb_channel": 4, "sampling_rate": 1000.0, "signal_gain": 0.5}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    path = tmp_path_factory.mktemp("proxies") / "signal.raw"
    SAMPLES.tofile(path)
    return RawBinarySignalIO(path, **LAYOUT)


@pytest.fixture
def proxy(reader):
    return reader.read_segment(lazy=True).analogsignals[0]


def test_a_window_of_some_channels(proxy):
    window = proxy.load(time_slice=(10 * pq.ms, 0.012 * pq.s), channel_indexes=[3, -4])
    assert window.magnitude.tolist() == [[21.5, 20], [23.5, 22]]
    assert (window.dtype, window.t_start, window.sampling_rate) == (np.float32, 0.01 * pq.s, 1000 * pq.Hz)
    assert window.array_annotations["channel_names"].tolist() == ["ch3", "ch0"]


@pytest.mark.parametrize(
    ("window", "rows"),
    [
        ((None, 1 * pq.ms), slice(0, 1)),
        ((98 * pq.ms, None), slice(98, 100)),
        ((None, None), slice(0, 100)),
        ((0.02, 0.03), slice(20, 30)),
        ((5.4 * pq.ms, 7.6 * pq.ms), slice(5, 7)),
        ((100 * pq.ms, 100 * pq.ms), slice(0, 0)),
        ((98.5 * pq.ms, 100 * pq.ms), slice(98, 100)),
    ],
)
def test_edges(proxy, window, rows):
    assert_array_equal(proxy.load(time_slice=window).magnitude, SAMPLES[rows] / 2)


@pytest.mark.parametrize("window", [(-0.002, 0.01), (0.05, 0.2), (0.3, None), (0.02, 0.01), (np.nan, 0.01)])
def test_a_bad_window_is_refused(proxy, window):
    with pytest.raises(ValueError, match="window"):
        proxy.load(time_slice=window)


def test_loose_slicing_cuts_the_window_to_fit(proxy):
    assert proxy.load((-1 * pq.s, 3 * pq.ms), strict_slicing=False).shape == (3, 4)
    assert proxy.load((90 * pq.ms, np.inf * pq.s), strict_slicing=False).shape == (10, 4)
    assert proxy.load((2 * pq.s, 3 * pq.s), strict_slicing=False).shape == (0, 4)


@pytest.mark.parametrize("channels", [[4], [-5], [0.5], [[0]], ["ch0"], [True], np.array([2**63], np.uint64)])
def test_bad_channels_are_refused(proxy, channels):
    with pytest.raises(IndexError, match="channel"):
        proxy.load(channel_indexes=channels)


@pytest.mark.parametrize("channels", [slice(None, None, -2), [True, False, True, False], [], range(1, 3), (2, 2)])
def test_ways_to_pick_channels(proxy, channels):
    index = channels if isinstance(channels, slice) else list(channels)
    assert_array_equal(proxy.load(channel_indexes=channels).magnitude, SAMPLES[:, index] / 2)


def test_loading_into_a_buffer(proxy):
    out = np.zeros((10, 4))
    assert np.shares_memory(proxy.load((0, 0.01), out=out), out)
    assert_array_equal(out, SAMPLES[:10] / 2)
    for bad in (np.zeros((9, 4)), np.zeros((10, 4), int), np.zeros((4, 10)).T, np.broadcast_to(0.0, (10, 4)), []):
        with pytest.raises((TypeError, ValueError), match="out"):
            proxy.load((0, 0.01), out=bad)


def test_raw_magnitudes_carry_the_gain_in_their_unit():
    raw = ExampleIO().read_segment(lazy=True).analogsignals[0].load((0, 0.001), magnitude_mode="raw")
    assert raw.dtype == np.int16
    assert float(raw.units.rescale("uV")) == pytest.approx(1000 / 2**16)


def test_results_share_nothing(proxy):
    proxy.annotate(tags=["a"])
    first = proxy.load(channel_indexes=[1])
    first.annotations["tags"].append("b")
    first.array_annotations["channel_names"][0] = "x"
    first[:] = 0
    second = proxy.load(channel_indexes=[1])
    assert (second.annotations["tags"], second.array_annotations["channel_names"][0], second.max()) == (
        ["a"],
        "ch1",
        198.5,
    )
    proxy.array_annotate(depth=[1, 2, 3, 4])
    assert proxy.load(channel_indexes=[1]).array_annotations["depth"].tolist() == [2]


def test_many_windows(proxy):
    windows = proxy.load_windows([98, 3] * pq.ms, 2 * pq.ms, [1])
    assert windows.magnitude.tolist() == [[[196.5], [198.5]], [[6.5], [8.5]]]
    assert proxy.load_windows([] * pq.s, 2 * pq.ms).shape == (0, 2, 4)
    for start in (99, -1, np.nan):
        with pytest.raises(ValueError, match="window 1"):
            proxy.load_windows([0, start] * pq.ms, 2 * pq.ms)


def test_chunks_with_margins(proxy):
    chunks = list(proxy.iter_chunks(40 * pq.ms, margin=5 * pq.ms, channel_indexes=[0]))
    assert [(float(chunk.t_start), len(chunk), chunk.magnitude[0, 0]) for chunk in chunks] == [
        (0, 45, 0),
        (0.035, 50, 70),
        (0.075, 25, 150),
    ]
    with pytest.raises(ValueError, match="duration"):
        proxy.iter_chunks(0 * pq.s)


@given(st.floats(0.001, 0.05), st.floats(0, 0.045))
def test_windows_round_as_in_neo(reader, start, duration):
    window = (start * pq.s, (start + duration) * pq.s)
    theirs = neo_reader("RawBinarySignalIO", reader.filename, **LAYOUT).read_segment(lazy=True).analogsignals[0]
    ours = reader.read_segment(lazy=True).analogsignals[0].load(window)
    assert_array_equal(ours.magnitude, reader.read_segment().analogsignals[0].time_slice(*window).magnitude)
    if len(ours):
        assert_array_equal(ours.magnitude, theirs.load(window).magnitude)


def test_raw_chunks(reader):
    assert reader.get_analogsignal_chunk(i_start=0, i_stop=0).shape == (0, 4)
    chunk = reader.get_analogsignal_chunk(i_start=1, i_stop=2, channel_names=["ch2", "ch0"])
    assert chunk.tolist() == [[6, 4]]
    assert reader.rescale_signal_raw_to_float(chunk, channel_ids=["2", "0"]).tolist() == [[3, 2]]
    kept = [reader.get_analogsignal_chunk(i_start=0, i_stop=1) for _ in range(2000)]
    assert all(chunk.flags.owndata for chunk in kept)
    assert pickle.loads(pickle.dumps(reader)).get_analogsignal_chunk().tolist() == SAMPLES.tolist()
    with pytest.raises(IndexError, match="100 recorded"):
        reader.get_analogsignal_chunk(i_stop=101)
    with pytest.raises(ValueError, match="stream_index"):
        reader.get_signal_size(0, 0, 1)
    with pytest.raises(IndexError, match="seg_index"):
        reader.read_segment(seg_index=1)


def test_pickles_of_a_newer_format_are_refused(reader, proxy, monkeypatch):
    for thing in (reader, proxy):
        proxy.segment = None
        with monkeypatch.context() as patch:
            patch.setattr("neofast.pickles.VERSION", 99)
            stored = pickle.dumps(thing)
        with pytest.raises(pickle.UnpicklingError, match="upgrade"):
            pickle.loads(stored)


def test_buffer_description(reader):
    assert reader.has_buffer_description_api()
    found = reader.get_analogsignal_buffer_description(buffer_id="0")
    mapped = np.memmap(found["file_path"], found["dtype"], "r", found["file_offset"], found["shape"], found["order"])
    assert_array_equal(mapped, SAMPLES)


def test_spikes_and_epochs_in_a_window():
    segment = ExampleIO().read_segment(seg_index=1, lazy=True)
    whole = segment.spiketrains[0].load(load_waveforms=True)
    train = segment.spiketrains[0].load((15_100 * pq.ms, 15.2 * pq.s), load_waveforms=True)
    assert_allclose(train.magnitude, [15.1, 15.15, 15.2])
    assert (train.t_start, train.t_stop) == (15.1 * pq.s, 15.2 * pq.s)
    assert_array_equal(train.waveforms, whole.waveforms[2:5])
    assert_array_equal(train.array_annotations["amplitudes"], whole.array_annotations["amplitudes"][2:5])
    epoch = segment.epochs[0].load((19.6 * pq.s, 21.5 * pq.s))
    assert (epoch.magnitude.tolist(), epoch.labels.tolist()) == ([20.5, 21.5], ["zoneZ"] * 2)
    with pytest.raises(ValueError, match="not within"):
        segment.events[0].load((0 * pq.s, 16 * pq.s))


def test_the_example_agrees_with_neos():
    assert_agrees_with_neo(ExampleIO("a.fake"), neo_reader("ExampleIO", "a.fake"), except_for=["waveforms"])


@pytest.mark.parametrize("cascade", [True, "lazy"])
def test_groups_across_segments(cascade):
    block = neofast.get_io("a.fake").read_block(1, lazy=True, create_group_across_segment=True, cascade=cascade)
    assert [group.name for group in block.groups][2:4] == ["Channels: (ch14 ch15)", "SpikeTrain group 0"]
    assert block.groups[2].analogsignals[1] is block.segments[1].analogsignals[2]
    assert block.groups[4].spiketrains[2].segment.block is block


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("µV", "uV"),
        ("microVolts", "uV"),
        ("Volts", "V"),
        (" mV ", "mV"),
        ("MV", None),
        ("m/s^2", "m/s**2"),
        ("pA", "pA"),
    ],
)
def test_unit_names(text, unit):
    assert (find_unit(text) and str(find_unit(text))) == unit


@pytest.mark.parametrize("text", ["9**9**9", "__import__('os')", "V.real", "nonsense", "pq", "None", "for", "s**"])
def test_unit_texts_are_not_run(text):
    assert find_unit(text) is None
