"""Clocks, links, units and damage in NWB, NIX and HDF5 files."""

import datetime as dt
import json
import shutil
import time

import h5py
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.cli import main
from neofast.io import NWBIO, get_io
from tests.formats.case import write_case
from tests.formats.spikeglx import np1_tags, write_pair
from tests.io.storage.blocks import assert_same
from tests.io.storage.signals import COUNTS, block_of, probe_signal

pynwb = pytest.importorskip("pynwb")
pytestmark = pytest.mark.filterwarnings("always::neofast.NeoReadWriteWarning")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    file = pynwb.NWBFile(session_description="a", identifier="b", session_start_time=dt.datetime.now(dt.UTC))
    group = file.create_electrode_group("shank", description="", location="CA1", device=file.create_device("probe"))
    file.add_electrode(group=group, location="CA1")
    rows = file.create_electrode_table_region([0], "one")
    file.add_acquisition(pynwb.ecephys.ElectricalSeries(name="raw", data=[7.0, 8.0, 9.0], electrodes=rows, rate=1.0))
    file.add_acquisition(pynwb.TimeSeries(name="stamped", data=[7.0, 8.0, 9.0], unit="nA", timestamps=[7.0, 8.0, 9.0]))
    file.add_unit_column("quality", "")
    for times in ([1.0, 2.0, 3.0], [4.0, 5.0, 6.0]):
        file.add_unit(spike_times=times, quality="good", obs_intervals=[[0.0, 9.0]])
    with pynwb.NWBHDF5IO(path := tmp_path_factory.mktemp("nwb") / "a.nwb", "w") as io:
        io.write(file)
    return path


@pytest.fixture
def edited(original, tmp_path):
    """Replace datasets of a copy of the file, and read it eagerly and lazily."""

    def read(changes):
        with h5py.File(shutil.copy(original, tmp_path / "a.nwb"), "r+") as file:
            for name, value in changes.items():
                attrs = dict(file[name].attrs)
                del file[name]
                if value is not None:
                    file[name] = value
                    file[name].attrs.update({} if isinstance(value, h5py.ExternalLink) else attrs)
        eager, lazy = (get_io(tmp_path / "a.nwb").read_segment(lazy=lazy) for lazy in (False, True))
        assert_same(lazy, eager)
        assert [train.shape for train in lazy.spiketrains] == [train.shape for train in eager.spiketrains]
        return eager

    return read


@pytest.mark.parametrize("target", ["raw", "acquisition/raw/data"])
@pytest.mark.parametrize("compression", [None, "gzip"])
def test_data_that_are_linked_from_another_file(edited, tmp_path, target, compression):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other.create_dataset(target, data=[1.0, 2, 3], compression=compression).attrs["unit"] = "volts"
        other.create_dataset("units/spike_times", data=np.arange(6.0), compression=compression)
    link, spikes = h5py.ExternalLink("other.h5", target), h5py.ExternalLink("other.h5", "units/spike_times")
    names = ("raw/data", "stamped/data", "stamped/timestamps")
    segment = edited({f"acquisition/{name}": link for name in names} | {"units/spike_times": spikes})
    [signal], [stamped] = segment.analogsignals, segment.irregularlysampledsignals
    assert [values.magnitude.ravel().tolist() for values in (signal, stamped, stamped.times)] == [[1, 2, 3]] * 3
    assert segment.spiketrains[1].magnitude.tolist() == [3, 4, 5]


def test_nanoamperes_and_a_start_in_an_array(edited):
    segment = edited({"acquisition/raw/starting_time": [2.5]})
    assert (segment.analogsignals[0].t_start, segment.irregularlysampledsignals[0].units) == (2.5 * pq.s, pq.nA)


@pytest.mark.parametrize(
    ("changes", "warning", "signals", "trains"),
    [
        ({"units/spike_times": [1, 2, np.nan, 4, np.nan, np.nan]}, "padded with NaN", 1, [[1, 2], [4]]),
        ({"acquisition/raw/electrodes": [5]}, "rows 5 to 5 of a table of 1", 1, None),
        ({"acquisition/raw/electrodes": [-1]}, "electrodes of /acquisition/raw", 1, None),
        ({"acquisition/raw/starting_time": [1.0, 2.0]}, "acquisition/raw in .* is damaged", 0, None),
        ({"acquisition/raw/data": None}, "acquisition/raw in .* is damaged", 0, None),
        ({"units/spike_times_index": [3, 99]}, "unit 1 of /units", 1, [[1, 2, 3]]),
        ({"units/quality": [b"good"]}, "the column quality", 1, None),
        ({"session_start_time": "yesterday"}, "session_start_time", 1, None),
    ],
)
def test_damage_in_nwb_costs_only_its_part(edited, changes, warning, signals, trains):
    with pytest.warns(NeoReadWriteWarning, match=warning):
        segment = edited(changes)
    assert [signal.magnitude.ravel().tolist() for signal in segment.analogsignals] == [[7, 8, 9]] * signals
    assert [train.magnitude.tolist() for train in segment.spiketrains] == (trains or [[1, 2, 3], [4, 5, 6]])
    assert len(segment.irregularlysampledsignals) == 1


def test_links_and_damage_in_nix(tmp_path):
    path = write_case("storage-nix", tmp_path).path
    with h5py.File(path, "r+") as file, h5py.File(tmp_path / "other.h5", "w") as other:
        [block] = file["data"].values()
        arrays = dict(block["data_arrays"])
        for name, node in arrays.items():
            if name.startswith("neo.analogsignal") or ("event" in name and name.endswith(".times")):
                other[name] = np.ones(node["data"].shape)
                del node["data"]
                node["data"] = h5py.ExternalLink("other.h5", name)
        del next(node for name, node in arrays.items() if name.endswith(".waveforms"))["data"]
    with pytest.warns(NeoReadWriteWarning, match="is damaged, and left out"):
        segments = get_io(path).read_block().segments
    assert sorted(len(segment.spiketrains) for segment in segments) == [0, 1]
    assert all((obj.magnitude == 1).all() for s in segments for obj in (s.analogsignals[0], s.events[0]))


def test_damage_in_our_hdf5_is_never_written_away(tmp_path):
    path = write_case("storage-h5", tmp_path).path
    with h5py.File(path, "r+") as file:
        records = json.loads(file["catalogue"][()].tobytes())["objects"]
        del file[next(record["samples"] for record in records if "samples" in record)]
    with pytest.warns(NeoReadWriteWarning, match="the AnalogSignal 'v' in .* is damaged"):
        block = (store := get_io(path)).read_block()
    assert [(len(s.analogsignals), len(s.spiketrains)) for s in block.segments] == [(0, 1), (1, 1)]
    with pytest.raises(NeoReadWriteError, match="damaged parts"):
        store.write_block(block)


def test_trains_ascend_in_the_file_and_have_a_resolution(tmp_path):
    waveforms = np.array([3.0, 1, 2]).reshape(3, 1, 1) * pq.mV
    block = block_of([nf.SpikeTrain([3, 1, 2], 5, "s", waveforms=waveforms, sampling_rate=20 * pq.kHz, name="u")])
    NWBIO(tmp_path / "a.nwb").write_block(block, validate=False)
    with h5py.File(tmp_path / "a.nwb") as file:
        times = file["units/spike_times"]
        assert (times[()].tolist(), times.attrs["resolution"]) == ([1, 2, 3], 5e-5)
        assert file["acquisition/u waveforms/data"][()].ravel().tolist() == [1, 2, 3]
    assert_same(get_io(tmp_path / "a.nwb").read_block(), block)


@pytest.fixture
def five_hours_west(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("a process cannot change its time zone here")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5")
        time.tzset()
        yield
    time.tzset()


def first_sample_at(path):
    with h5py.File(path) as file:
        assert file["session_start_time"][()] == file["timestamps_reference_time"][()]
        starts = [node["starting_time"][()] for node in file["acquisition"].values() if "starting_time" in node]
        return dt.datetime.fromisoformat(file["session_start_time"][()].decode()) + dt.timedelta(seconds=min(starts))


def test_spikeglx_starts_when_its_file_was_made(tmp_path, five_hours_west):
    tags = np1_tags(range(5)) | {"firstSample": 600 * 30_000, "fileCreateTime": "2024-03-01T10:00:00"}
    run = write_pair(tmp_path / "r_g0_t0.imec0.ap", tags, COUNTS)
    assert main(["convert", str(run), str(tmp_path / "a.nwb"), "--start", "601"]) == 0
    assert first_sample_at(tmp_path / "a.nwb").isoformat() == "2024-03-01T10:00:01-05:00"


@pytest.mark.parametrize("start", [0.0, 1_709_305_200.25])
def test_dates_in_utc_and_clocks_that_count_from_1970(tmp_path, five_hours_west, start):
    train = nf.SpikeTrain([start + 1], start + 2, "s", t_start=start)
    block = block_of([probe_signal(COUNTS[:9], start), train, nf.Epoch([start + 1] * pq.s, [1] * pq.s, name="trials")])
    block.rec_datetime, block.annotations["rec_datetime_zone"] = dt.datetime(2024, 3, 1, 15), "UTC"
    NWBIO(tmp_path / "a.nwb").write_block(block, validate=False)
    assert first_sample_at(tmp_path / "a.nwb") == dt.datetime(2024, 3, 1, 15, tzinfo=dt.UTC)
    with h5py.File(tmp_path / "a.nwb") as file:
        assert_array_equal([file["units/spike_times"][0], file["intervals/trials/start_time"][0]], 1)
    assert_same(get_io(tmp_path / "a.nwb").read_block(), block)


def test_a_blackrock_header_is_in_utc(corpus, tmp_path, five_hours_west):
    source = corpus / "blackrock/gin-segment-PauseCorrect/pause_correct.ns2"
    assert main(["convert", str(source), str(tmp_path / "a.nwb"), "--stop", "1"]) == 0
    stated = get_io(source).read_block(lazy=True).rec_datetime.replace(tzinfo=dt.UTC)
    assert abs(first_sample_at(tmp_path / "a.nwb") - stated) < dt.timedelta(seconds=1)


def test_open_ephys_has_its_date_and_a_plain_sync_word(corpus, tmp_path):
    assert main(["convert", str(corpus / "openephysbinary/np1-with-sync"), str(tmp_path / "a.nwb"), "--verify"]) == 0
    assert first_sample_at(tmp_path / "a.nwb").date() == dt.date(2023, 8, 30)
    with h5py.File(tmp_path / "a.nwb") as file:
        kinds = {name.rpartition("-")[2]: node.attrs["neurodata_type"] for name, node in file["acquisition"].items()}
        assert (kinds["AP"], kinds["APSYNC"]) == ("ElectricalSeries", "TimeSeries")
        assert len(file["general/extracellular_ephys/electrodes/id"]) == 384


def test_a_window_before_the_recording_is_an_error_that_gives_its_range(corpus, tmp_path, capsys):
    source = corpus / "spikeglx/gin-NP2_with_sync"
    assert main(["convert", str(source), str(tmp_path / "a.h5"), "--start", "0", "--stop", "10"]) == 1
    assert "lasts from 16.6686 s" in capsys.readouterr().err and not list(tmp_path.iterdir())
