"""to_spikeinterface."""

import pickle

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast import to_spikeinterface
from neofast.rawio.spikeglx.synthetic import write_recording
from tests.formats.phy import write_folder

si = pytest.importorskip("spikeinterface.core")


def signal(units="mV", rate=1000, **arrays):
    samples = np.arange(12, dtype="f4").reshape(4, 3)
    return nf.AnalogSignal(samples, units, t_start=2 * pq.s, sampling_rate=rate * pq.Hz, array_annotations=arrays)


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    folder = write_recording(tmp_path_factory.mktemp("probe"), 0.1)
    return nf.get_io(folder).read_segment(lazy=True).analogsignals[0]


def test_a_probe_recording(proxy):
    stored = pickle.dumps(to_spikeinterface(proxy))
    assert len(stored) < 600_000  # the samples take 2.3 MB
    recording = pickle.loads(stored)
    assert (recording.get_num_samples(), recording.get_num_channels()) == proxy.shape
    assert (recording.get_dtype(), recording.sampling_frequency) == (np.int16, 30000)
    traces = recording.get_traces(None, 5, 50, recording.channel_ids[[7, 2]], return_in_uV=True)
    assert_allclose(traces, proxy.load().rescale("uV").magnitude[5:50, [7, 2]], rtol=1e-6)
    assert_array_equal(recording.get_channel_locations().T, [proxy.array_annotations[axis].magnitude for axis in "xy"])


@pytest.mark.filterwarnings("ignore")  # SpikeInterface's own
def test_spawned_jobs_read_it(proxy, tmp_path):
    recording = to_spikeinterface(proxy)
    saved = recording.save(folder=tmp_path / "out", n_jobs=2, mp_context="spawn", chunk_size=700, progress_bar=False)
    assert_array_equal(saved.get_traces(), proxy.load(magnitude_mode="raw").magnitude)
    assert_array_equal(saved.get_channel_gains(), recording.get_channel_gains())


def test_gains_and_offsets_are_in_microvolts(tmp_path):
    np.array([[1, 2], [3, 4]], "u2").tofile(tmp_path / "a.raw")
    reader = nf.io.RawBinarySignalIO(tmp_path / "a.raw", "uint16", signal_gain=[2, 3], signal_offset=[-1, 1])
    proxy = reader.read_segment(lazy=True).analogsignals[0]
    proxy = type(proxy)._from_source(proxy._source, "mV", 0 * pq.s, 1 * pq.Hz, {}, {}, proxy._gains, proxy._offsets)
    recording = to_spikeinterface(proxy)
    assert recording.get_traces().tolist() == [[1, 2], [3, 4]]
    assert recording.get_traces(return_in_uV=True).tolist() == [[1000, 7000], [5000, 13000]]


def test_signals_in_memory_with_shanks():
    arrays = {"x": [0, 0, 0.25] * pq.mm, "y": [0, 20, 0], "shank": [0, 0, 1], "channel_ids": ["a", "b", "c"]}
    recording = pickle.loads(pickle.dumps(to_spikeinterface([signal(**arrays), signal(**arrays)[1:]])))
    assert recording.get_traces(1, 0, 1, ["c"], return_in_uV=True).tolist() == [[5000]]
    assert [recording.get_start_time(index) for index in (0, 1)] == pytest.approx([2, 2.001])
    assert recording.get_channel_locations().tolist() == [[0, 0], [0, 20], [250, 0]]
    assert recording.get_channel_groups().tolist() == [0, 0, 1]
    assert recording.get_traces(0, 2, 99).shape == (2, 3)


def test_what_is_not_a_voltage_or_not_a_probe():
    with pytest.warns(UserWarning, match="no probe"):
        recording = to_spikeinterface(signal("pA", x=[0, 0, 0], y=[0, 0, 1]))
    assert not recording.has_probe() and not recording.has_scaleable_traces()
    assert recording.get_property("physical_unit").tolist() == ["pA"] * 3


def test_a_sorting():
    trains = [
        nf.SpikeTrain([1009, 1002.4] * pq.ms, 2 * pq.s, t_start=1 * pq.s, name="b"),
        nf.SpikeTrain([] * pq.s, 2 * pq.s, t_start=1 * pq.s, name="a"),
    ]
    sorting = pickle.loads(pickle.dumps(to_spikeinterface(trains, 1 * pq.kHz)))
    assert sorting.unit_ids.tolist() == ["b", "a"] and sorting.count_total_num_spikes() == 2
    assert sorting.get_unit_spike_train("b").tolist() == [2, 9]
    assert sorting.get_unit_spike_train("b", start_frame=3, use_cache=False).tolist() == [9]
    assert sorting.get_unit_spike_train("b", return_times=True) == pytest.approx([1.002, 1.009])
    for train in trains:
        train.name, train.sampling_rate = None, 2 * pq.kHz
    sorting = to_spikeinterface([trains, trains[::-1]], t_start=0)
    assert sorting.get_unit_spike_train(1, segment_index=1).tolist() == [2005, 2018]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([signal(), signal(rate=2)],), ValueError, "same sampling rate"),
        (([signal(), signal("V")],), ValueError, "same unit"),
        ((signal(), 5), TypeError, "for spike trains"),
        ((nf.Segment(),), TypeError, "not Segment"),
        (([],), TypeError, "empty list"),
        (([nf.SpikeTrain([1], 2, "s")],), ValueError, "give sampling_rate"),
        (([nf.SpikeTrain([1], 2, "s")], 10, 1.5), ValueError, "no frames"),
        (([[nf.SpikeTrain([1], 2, "s")], []], 10), ValueError, "a train for each unit"),
    ],
)
def test_refusals(arguments, error, words):
    with pytest.raises(error, match=words):
        to_spikeinterface(*arguments)


def test_segments_are_not_matched_by_place_alone():
    a, b = (nf.SpikeTrain([time], 9, "s", name=name) for name, time in [("a", 1), ("b", 2)])
    sorting = to_spikeinterface([[a, b], [b, a]], 10)
    assert [sorting.get_unit_spike_train("a", segment_index=index).tolist() for index in (0, 1)] == [[10], [10]]
    with pytest.raises(ValueError, match="same channel ids"):
        to_spikeinterface([signal(channel_ids=[1, 2, 3]), signal(channel_ids=[3, 2, 1])])


def test_a_channel_view_is_a_recording_of_its_channels():
    recording = to_spikeinterface(nf.ChannelView(signal(channel_ids=["a", "b", "c"]), [2, 0]))
    assert recording.channel_ids.tolist() == ["c", "a"]
    assert recording.get_traces().tolist() == [[2, 0], [5, 3], [8, 6], [11, 9]]


@pytest.mark.parametrize("lazy", [False, True])
def test_phy_trains_bring_the_rate_of_their_params(tmp_path, lazy):
    write_folder(tmp_path, spike_times=np.array([25, 51, 75], np.uint64), spike_clusters=np.array([7, 2, 7]))
    sorting = to_spikeinterface(nf.io.PhyIO(tmp_path).read_segment(lazy=lazy).spiketrains)
    assert (sorting.sampling_frequency, sorting.get_unit_spike_train("unit 7").tolist()) == (25000, [25, 75])
