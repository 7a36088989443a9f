import datetime as dt
import warnings

import h5py
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import NWBIO, get_io
from neofast.io.proxies import AnalogSignalProxy
from neofast.rawio.engine.source import ArraySource
from tests.io.storage.blocks import assert_same

pynwb = pytest.importorskip("pynwb")
START = dt.datetime(2020, 1, 2, tzinfo=dt.UTC)
COUNTS = np.array([[1, -2], [3, 4], [5, 6]], "i2")


def test_a_file_made_by_pynwb(tmp_path):
    file = pynwb.NWBFile(session_description="about", identifier="id", session_start_time=START, lab="ours")
    group = file.create_electrode_group("shank", description="", location="CA1", device=file.create_device("probe"))
    for place in (0.0, 20.0, 40.0):
        file.add_electrode(group=group, location="CA1", rel_x=place, rel_y=1.0)
    rows = file.create_electrode_table_region([2, 0], "two")
    scale = {"conversion": 1e-6, "channel_conversion": [1.0, 2.0], "offset": 1e-3}
    packed = pynwb.H5DataIO(COUNTS, compression="gzip")
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="raw", data=packed, electrodes=rows, rate=1e3, starting_time=2.0, **scale)
    )
    file.add_acquisition(pynwb.TimeSeries(name="x", data=[1, 2], unit="meters", conversion=1e-3, timestamps=[0.1, 0.5]))
    file.add_acquisition(pynwb.TimeSeries(name="cube", data=np.ones((2, 2, 2)), unit="n/a", rate=1.0))
    spikes = {"data": np.ones((2, 2, 5)), "timestamps": [0.1, 0.2]}
    region = file.create_electrode_table_region([1, 2], "two others")
    file.add_acquisition(pynwb.ecephys.SpikeEventSeries(name="spikes", electrodes=region, **spikes))
    file.add_unit_column("quality", "")
    file.add_unit(spike_times=[1.0, 2.0], obs_intervals=[[0.5, 3.0], [4.0, 5.0]], quality="good", id=7)
    file.add_unit(spike_times=[], obs_intervals=[[0.0, 1.0]], quality="silent", id=9)
    file.add_trial_column("correct", "")
    file.add_trial(start_time=1.0, stop_time=1.5, correct=True)
    file.add_epoch(start_time=0.0, stop_time=9.0, tags=["sleep", "dark"])
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    with pytest.warns(NeoReadWriteWarning, match=r"cube.*left out"):
        [block], [lazy] = (NWBIO(tmp_path / "a.nwb", "r").read(lazy=lazy) for lazy in (False, True))
    assert_same(lazy, block)
    assert (block.rec_datetime, block.annotations["lab"]) == (START, "ours")
    [segment] = block.segments
    [signal], [irregular] = segment.analogsignals, segment.irregularlysampledsignals
    assert_allclose(signal.rescale("uV").magnitude, [[1001, 996], [1003, 1008], [1005, 1012]], rtol=1e-6)
    assert (signal.t_start, signal.sampling_rate) == (2 * pq.s, 1 * pq.kHz)
    assert_array_equal(signal.array_annotations["x"], [40, 0] * pq.um)
    assert (irregular.units, irregular.magnitude.tolist()) == (pq.mm, [[1], [2]])
    events, train, silent = segment.spiketrains
    assert (events.waveforms.shape, events.annotations["channel_ids"].tolist()) == ((2, 2, 5), ["1", "2"])
    assert_array_equal(events.annotations["x"], [20, 40] * pq.um)
    assert (train.name, train.annotations["quality"], train.t_start, train.t_stop) == ("7", "good", 0.5, 5.0)
    assert (train.magnitude.tolist(), len(silent)) == ([1, 2], 0)
    epochs, trials = segment.epochs
    assert epochs.labels.tolist() == ["sleep, dark"]
    assert (trials.durations, trials.array_annotations["correct"].tolist()) == (0.5 * pq.s, [True])


def test_pynwb_reads_what_we_wrote_and_we_read_what_it_added(tmp_path):
    segment, path = nf.Segment(), tmp_path / "a.nwb"
    clock, places = (5 * pq.ms, 30 * pq.kHz), {"x": [0.0, 0.02] * pq.mm, "y": [1.0, 1.0] * pq.um}
    segment.add(AnalogSignalProxy._from_source(ArraySource(COUNTS), "uV", *clock, {"name": "a/p"}, places, [0.5, 2.0]))
    segment.add(AnalogSignalProxy._from_source(ArraySource(COUNTS), "pA", *clock, {"name": "a/p"}, {}, 2.0, [0, 1]))
    segment.add(nf.SpikeTrain([9.0] * pq.ms, 20, quality="good"), nf.Epoch([1.0] * pq.s, 250 * pq.ms, name="trials"))
    images = np.arange(6, dtype="u1").reshape(1, 2, 3)
    segment.add(nf.ImageSequence(images, sampling_rate=1 * pq.Hz, spatial_scale=1 * pq.um))
    NWBIO(path, "w", session_start_time=START, identifier="mine").write_segment(segment, validate=False)
    assert pynwb.validate(path=str(path)) == []
    with pynwb.NWBHDF5IO(path, "r+") as io:
        file = io.read()
        series = file.acquisition["a_p"]
        assert (series.data.dtype, series.rate, series.starting_time, file.identifier) == ("i2", 3e4, 0.005, "mine")
        assert_allclose(series.get_data_in_units(), COUNTS * [0.5e-6, 2e-6])
        assert_allclose(file.acquisition["a_p_2"].get_data_in_units(), (COUNTS * 2 + [0, 1]) * 1e-12)
        assert_allclose(series.electrodes[:]["rel_x"], [0, 20])
        assert (file.units["spike_times"][0].tolist(), file.units["quality"][0]) == ([0.009], "good")
        assert file.trials["stop_time"][0] == 1.25
        file.add_acquisition(pynwb.TimeSeries(name="later", data=[1.0], unit="volts", rate=1.0))
        io.write(file)
    with pytest.warns(NeoReadWriteWarning, match="changed after neofast wrote it"):
        segments = [segment for block in get_io(path).read() for segment in block.segments]
    assert [signal.name for segment in segments for signal in segment.analogsignals] == ["a_p", "a_p_2", "later"]
    assert_array_equal(segments[0].imagesequences[0].magnitude, images)
    for mode in ("r", "w-"):
        with pytest.raises(NeoReadWriteError, match="cannot write"):
            NWBIO(path, mode).write_block(nf.Block())


def test_a_file_made_by_neo(tmp_path):
    neo = pytest.importorskip("neo")
    block = neo.Block(name="b", session_start_time=START)
    for name in ("one", "two"):
        block.segments.append(segment := neo.Segment(name=name))
        segment.add(neo.AnalogSignal([[1.0], [2.0]], "mV", sampling_rate=1 * pq.kHz, name=f"v{name}"))
        segment.add(neo.SpikeTrain([1.0] * pq.s, 2 * pq.s, name=f"u{name}"), neo.Event([1.0] * pq.s, ["go"], name=name))
        segment.add(neo.Epoch([1.0] * pq.s, [2.0] * pq.s, ["x"], name=f"p{name}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        neo.io.NWBIO(str(tmp_path / "a.nwb"), "w").write_all_blocks([block], validate=False)
    for mine, other in zip(get_io(tmp_path / "a.nwb").read_block().segments, block.segments, strict=True):
        assert mine.name == other.name
        for obj, same in zip(mine.data_children, other.data_children, strict=True):
            assert (obj.dimensionality, obj.magnitude.tolist()) == (same.dimensionality, same.magnitude.tolist())
        assert (mine.events[0].labels[0], mine.epochs[0].labels[0], mine.spiketrains[0].t_stop) == ("go", "x", 2)


def test_the_tutorial_file(corpus):
    path = corpus / "nwb/gin-sample/ecephys_tutorial_v2.5.0.nwb"
    with pytest.warns(NeoReadWriteWarning, match="4 channels, but names 12 electrodes"):
        segment = get_io(path).read_segment()
    with h5py.File(path) as handle:
        for signal, rate in zip(segment.analogsignals, (20000, 200), strict=True):
            assert_array_equal(signal.magnitude, handle[signal.annotations["nwb_path"]]["data"][()])
            assert (signal.units, signal.sampling_rate) == (pq.V, rate * pq.Hz)
        assert_array_equal(np.concatenate([t.magnitude for t in segment.spiketrains]), handle["units/spike_times"][()])
    assert [len(train) for train in segment.spiketrains[:3]] == [14, 25, 21]


def test_units_with_no_observed_intervals(corpus):
    segment = get_io(corpus / "nwb/pynapple-phy-units/A8604-211122.nwb").read_segment(lazy=True)
    assert [(train.name, train.shape) for train in segment.spiketrains] == [
        ("6", (11020,)),
        ("191", (4690,)),
        ("206", (5644,)),
    ]
    assert segment.spiketrains[0].annotations["electrode_group"] == "group0_psb"
    assert repr(segment.epochs[0].load()) == "<Epoch: wake@0.0 s for 1087.5289 s>"


def test_a_start_time_is_never_replaced_unnoticed(tmp_path):
    path = tmp_path / "a.nwb"
    NWBIO(path, session_start_time="2020-01-02T03:04:05+01:00").write_block(nf.Block(), validate=False)
    with h5py.File(path) as file:
        assert file["session_start_time"][()] == b"2020-01-02T03:04:05+01:00"
    with pytest.warns(NeoReadWriteWarning, match="'Monday' as its session_start_time"):
        NWBIO(path, session_start_time="Monday").write_block(nf.Block(), validate=False)
