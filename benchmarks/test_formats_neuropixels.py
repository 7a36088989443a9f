"""Other formats."""

import itertools

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast.io
from neofast.rawio.spikeglx.synthetic import write_recording
from tests.formats import neuroscope, phy, spikegadgets, spikeglx

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore")


def first_signal(cls, path):
    return cls(str(path)).read_segment(lazy=True).analogsignals[0]


def race_opening(race, title, name, path):
    ours, theirs = (getattr(package.io, name) for package in (neofast, neo))
    assert first_signal(ours, path).shape == first_signal(theirs, path).shape
    race(title, lambda: ours(path), {"Neo": (lambda: theirs(str(path)), 1)})


def test_open_spikeglx(race, tmp_path):
    for probe, band in itertools.product(range(2), ("AP", "LF")):
        tags = spikeglx.np1_tags(range(384), band)
        path = spikeglx.write_pair(tmp_path / f"run_g0_t0.imec{probe}.{band.lower()}", tags, np.zeros((1, 385)))
        with open(path, "r+b") as file:
            file.truncate(770 * tags["imSampRate"] * 600)
    race_opening(race, "SpikeGLX: open 10 minutes of two probes", "SpikeGLXIO", tmp_path)


def test_spikeglx_digital_lines(race, tmp_path):
    samples = np.zeros((25_000 * 120, 3), np.int16)
    samples[:, 2] = np.repeat(np.random.default_rng(0).integers(0, 256, len(samples) // 2500), 2500)
    spikeglx.write_pair(tmp_path / "run_g0_t0.nidq", spikeglx.ni_tags(xa=2, niXDChans1="0:7"), samples)

    def edges(cls):
        reader = cls(str(tmp_path))
        return [reader.get_event_timestamps(0, 0, line)[0] for line in range(8)]

    for mine, other in zip(edges(neofast.io.SpikeGLXIO), edges(neo.io.SpikeGLXIO), strict=True):
        assert_array_equal(mine, np.sort(other))
    peers = {"Neo": (lambda: edges(neo.io.SpikeGLXIO), None)}
    race("SpikeGLX: edges of 8 digital lines, 3,000,000 samples", lambda: edges(neofast.io.SpikeGLXIO), peers)


def test_mtscomp(race, tmp_path):
    mtscomp = pytest.importorskip("mtscomp")
    (plain,) = write_recording(tmp_path, 2).rglob("*.bin")
    paths = [plain.with_suffix(".cbin"), plain.with_suffix(".ch")]
    mtscomp.compress(plain, *paths, 30000, 385, np.int16, check_after_compress=False, quiet=True)

    def ours():  # both open the file anew, so that no chunk is cached
        return first_signal(neofast.io.SpikeGLXIO, paths[0]).load()

    def theirs():
        reader = mtscomp.decompress(*paths, quiet=True)
        samples = reader[:][:, :384] * np.float32(2.34375)
        reader.close()
        return samples

    assert_array_equal(ours().magnitude, theirs())
    race("Compressed SpikeGLX: 2 s of 384 channels", ours, {"mtscomp": (theirs, None)})


def test_phy(race, tmp_path):
    random = np.random.default_rng(0)
    clusters = random.integers(0, 300, 1_000_000, np.int32)
    ticks = np.sort(random.integers(0, 10**8, len(clusters))).astype(np.uint64)
    phy.write_folder(
        tmp_path, "sample_rate = 30000.", spike_times=ticks, spike_clusters=clusters, spike_templates=clusters
    )
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n" + "".join(f"{i}\tgood\n" for i in range(300)))

    def trains(cls):
        return list(cls(str(tmp_path)).read_segment().spiketrains)

    for mine, other in zip(trains(neofast.io.PhyIO), trains(neo.io.PhyIO), strict=True):
        assert_array_equal(mine.magnitude, other.magnitude)
    peers = {"Neo": (lambda: trains(neo.io.PhyIO), None)}
    race("Phy: open and read 1,000,000 spikes of 300 units", lambda: trains(neofast.io.PhyIO), peers)


@pytest.fixture
def rec_file(tmp_path):
    path, head = tmp_path / "rat.rec", spikegadgets.header(range(256), 256, 'chanPerChip="32"')
    spikegadgets.write_rec(path, head, np.arange(20_000 * 15), 256, np.random.default_rng(0))
    return path


def test_open_spikegadgets(race, rec_file):
    race_opening(race, "SpikeGadgets: open 300,000 packets", "SpikeGadgetsIO", rec_file)


def test_spikegadgets(race, rec_file):
    ours, theirs = (
        cls(str(rec_file)).read_segment(lazy=True).analogsignals[1]
        for cls in (neofast.io.SpikeGadgetsIO, neo.io.SpikeGadgetsIO)
    )
    window = (7 * pq.s, 8 * pq.s)
    assert_allclose(ours.load(window).magnitude, theirs.load(window).magnitude, rtol=1e-6)
    race(
        "SpikeGadgets: 1 s of 256 channels",
        lambda: ours.load(window),
        {"Neo": (lambda: theirs.load(window), 10)},
        limit=lambda: np.ones((20_000, 256), np.float32),
    )


def test_open_neuroscope(race, tmp_path):
    (tmp_path / "rat.xml").write_text(neuroscope.parameters(128))
    with open(tmp_path / "rat.dat", "wb") as file:
        file.truncate(256 * 20_000 * 3600)
    race_opening(race, "NeuroScope: open an hour of 128 channels", "NeuroScopeIO", tmp_path / "rat.xml")
