"""Real SpikeGLX headers and samples, against Neo, probeinterface and ibl-neuropixel."""

import shutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import SpikeGLXIO, get_io
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly


def open_shortened(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NeoReadWriteWarning)
        return SpikeGLXIO(path, **options)


def cases(corpus, with_samples):
    folders = [
        folder for folder in sorted((corpus / "spikeglx").iterdir()) if any(folder.rglob("*.bin")) == with_samples
    ]
    assert folders
    return folders


@pytest.fixture(scope="module")
def completed(corpus, tmp_path_factory):
    """Each header that has no samples, in a folder of its own with random ones."""
    paths = []
    for case in cases(corpus, False):
        (source,) = case.glob("*.meta")
        path = tmp_path_factory.mktemp(case.name) / source.name
        shutil.copyfile(source, path)
        width = int(path.read_text().partition("nSavedChans=")[2].split()[0])
        np.random.default_rng(0).integers(-512, 512, (20, width), "<i2").tofile(path.with_suffix(".bin"))
        paths.append((case.name, path))
    return paths


def assert_same_signals(ours, theirs):
    """By name: among streams of one rate, Neo's order is that of the folder's listing."""
    names = ours.header["signal_streams"]["name"].tolist()
    others = theirs.header["signal_streams"]["name"].tolist()
    assert sorted(names) == sorted(others)
    assert ours.header["nb_segment"] == theirs.header["nb_segment"]
    channels, their_channels = (np.sort(reader.header["signal_channels"], order="id") for reader in (ours, theirs))
    for field in set(channels.dtype.names) - {"gain"}:
        assert_array_equal(channels[field], their_channels[field])
    if not any(info["has_sync_trace"] or info["device_kind"] != "imec" for info in ours.signals_info_list):
        assert set(channels["gain"]) == {their_channels["gain"][0]}  # Neo takes the last channel for a sync word
    else:
        assert_allclose(channels["gain"], their_channels["gain"], rtol=1e-12)
    for segment in range(ours.segment_count(0)):
        for mine, other in enumerate(map(others.index, names)):
            assert ours.get_signal_t_start(0, segment, mine) == theirs.get_signal_t_start(0, segment, other)
            assert_array_equal(
                ours.get_analogsignal_chunk(0, segment, stream_index=mine),
                theirs.get_analogsignal_chunk(0, segment, stream_index=other),
            )


def test_recordings_agree_with_neo(corpus):
    for case in cases(corpus, True):
        ours, theirs = open_shortened(case), neo_reader("SpikeGLXIO", case)
        assert_same_signals(ours, theirs)
        rates = [ours.get_signal_sampling_rate(i) for i in range(len(ours.header["signal_buffers"]))]
        if len(set(rates)) == len(rates):
            assert_agrees_with_neo(ours, theirs, except_for={"bounds", "events", "gains"})
        their_files = {info["meta_file"]: info for info in theirs.signals_info_list}
        for info in ours.signals_info_list:
            other = their_files[info["meta_file"]]
            assert info.keys() == other.keys()
            for key in info.keys() - {"meta", "t_stop", "channel_gains", "channel_offsets"}:
                assert info[key] == other[key], (case, key)
            assert {key: info["meta"][key] for key in other["meta"]} == other["meta"]


def test_digital_lines_are_neos_in_time_order_and_on_the_signals_clock(corpus):
    edges = 0
    for case in cases(corpus, True):
        if any(case.rglob("*.nidq.bin")):
            ours, theirs = open_shortened(case), neo_reader("SpikeGLXIO", case)
            assert ours.header["event_channels"].tolist() == theirs.header["event_channels"].tolist()
            start = ours.signals_info_dict[0, "nidq"]["t_start"]
            for channel, event in enumerate(ours.read_segment().events):
                ticks, _, labels = theirs.get_event_timestamps(0, 0, channel)
                order = np.argsort(ticks)
                assert_allclose(event.magnitude, theirs.rescale_event_timestamp(ticks[order], "float64") + start)
                assert event.labels.tolist() == labels[order].tolist()
                edges += len(event)
    assert edges > 100


def test_headers_alone_name_the_missing_file(corpus):
    for case in cases(corpus, False):
        with pytest.raises(FileNotFoundError, match=next(case.glob("*.meta")).stem + r"\.bin is missing"):
            get_io(case)
    with pytest.raises(NeoReadWriteError, match=r"ap\.cbin is missing"):
        SpikeGLXIO(corpus / "mtscomp" / "ibl-np24-ch")


def test_completed_headers_agree_with_neo(completed):
    # Neo fails on the gain table of NP1110, on four sync words, and on tables that lost their tilde.
    refused = {"ibl-np2.4-4shanks", "ibl-np2qb-single-shank", "pi-np2020-sample"}
    for name, path in completed:
        if name not in refused and "np1110" not in name:
            assert_agrees_with_neo(
                open_shortened(path.parent), neo_reader("SpikeGLXIO", path.parent), except_for={"bounds", "events"}
            )


@pytest.mark.parametrize(
    ("name", "widths", "gain"),
    [
        ("ibl-np2.4-4shanks", [384, 1], 0.5e6 / 8192 / 80),
        ("ibl-np2qb-single-shank", [384, 4], 0.62e6 / 2048 / 100),
        ("pi-np2020-sample", [1536, 4], 0.62e6 / 2048 / 100),
        ("pi-np1110-bank0", [384, 1], 2.34375),
        ("pi-np1110-2x192-bank4", [384, 1], 2.34375),
    ],
)
def test_headers_that_neo_refuses(completed, name, widths, gain):
    path = dict(completed)[name]
    signals = open_shortened(path).read_segment().analogsignals
    assert [signal.shape[1] for signal in signals] == widths
    stored = np.fromfile(path.with_suffix(".bin"), "<i2").reshape(20, -1)
    assert_allclose(signals[0].magnitude, stored[:, : widths[0]] * gain, rtol=2e-7)


def test_gains_and_positions_agree_with_ibl_neuropixel(completed):
    with quietly():
        ibl = pytest.importorskip("spikeglx")
    for name, path in completed:
        # It does not know NP1110, and gives type 21 a gain of 100 where SpikeGLX's description and Neo have 80.
        if "np1110" in name or "imDatPrb_type=21" in path.read_text().split():
            continue
        ours = open_shortened(path)
        (info,) = ours.signals_info_list
        with quietly():
            theirs = ibl.Reader(path, open=False, sort=False)
        analog = [i for i, channel in enumerate(info["channel_names"]) if channel[:2] not in ("SY", "XD")]
        volts = info["channel_gains"][analog] * (1e-6 if info["units"] == "uV" else 1)
        assert_allclose(volts, theirs.sample2volts[analog], rtol=1e-6, err_msg=name)
        # It gives NP1030 the 15 µm rows of a 2.0 probe, where probeinterface has our 20 µm.
        if info["stream_kind"] == "ap" and info["meta"].get("imDatPrb_pn") != "NP1030":
            arrays = ours.read_segment(lazy=True).analogsignals[0].array_annotations
            assert_array_equal(arrays["shank"], theirs.geometry["shank"], err_msg=name)
            assert set(theirs.geometry["y"] - arrays["y"].magnitude) in ({0}, {20}), name  # its origin differs


def test_positions_agree_with_probeinterface(corpus, completed):
    probeinterface = pytest.importorskip("probeinterface")
    utils = pytest.importorskip("spikeinterface.extractors.neuropixels_utils")
    recorded = [path for case in cases(corpus, True) for path in sorted(case.rglob("*.ap.meta"))[:1]]
    for path in recorded + [path for _, path in completed if not path.name.endswith((".nidq.meta", ".lf.meta"))]:
        arrays = open_shortened(path, load_channel_location=True).read_segment(lazy=True).analogsignals[0]
        arrays = arrays.array_annotations
        with quietly():
            probe = probeinterface.read_spikeglx(path)
        located = np.column_stack([arrays["channel_location_0"], arrays["channel_location_1"]])
        assert_allclose(located, probe.contact_positions, atol=1e-9, err_msg=str(path))
        assert_allclose(arrays["y"].rescale("um").magnitude, located[:, 1])
        assert np.ptp(arrays["x"].magnitude - located[:, 0]) == 0
        assert_array_equal(arrays["shank"], 0 if probe.shank_ids is None else probe.shank_ids.astype(int))
        shifts = utils.get_neuropixels_sample_shifts_from_probe(probe)
        is_aligned = b"catGTCmdline" in path.read_bytes()  # which SpikeInterface does not notice
        assert_allclose(arrays["inter_sample_shift"], 0 * shifts if is_aligned else shifts, err_msg=str(path))


def test_lf_channels_lie_where_the_ap_channels_do(corpus):
    reader = open_shortened(corpus / "spikeglx" / "gin-CatGT-CatGT-A")
    signals = {signal.name: signal.array_annotations for signal in reader.read_segment(lazy=True).analogsignals}
    for key in ("x", "y", "shank"):
        assert_array_equal(signals["imec1.lf"][key], signals["imec1.ap"][key])
