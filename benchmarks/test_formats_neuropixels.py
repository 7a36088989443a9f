"""Other formats."""

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast.io
from benchmarks import recordings
from benchmarks.timing import bare_cast

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore")


def first_signal(cls, path):
    return cls(str(path)).read_segment(lazy=True).analogsignals[0]


def race_opening(race, title, name, path):
    ours, theirs = (getattr(package.io, name) for package in (neofast, neo))
    assert first_signal(ours, path).shape == first_signal(theirs, path).shape
    race(title, lambda: ours(path), {"Neo": (lambda: theirs(str(path)), 1)})


def test_open_spikeglx(race, tmp_path):
    recordings.write_two_probes(tmp_path, 600)
    race_opening(race, "SpikeGLX: open 10 minutes of two probes", "SpikeGLXIO", tmp_path)


def test_spikeglx_digital_lines(race, tmp_path):
    recordings.write_digital_lines(tmp_path, 120)

    def edges(cls):
        reader = cls(str(tmp_path))
        return [reader.get_event_timestamps(0, 0, line)[0] for line in range(8)]

    for mine, other in zip(edges(neofast.io.SpikeGLXIO), edges(neo.io.SpikeGLXIO), strict=True):
        assert_array_equal(mine, np.sort(other))
    peers = {"Neo": (lambda: edges(neo.io.SpikeGLXIO), None)}
    race("SpikeGLX: edges of 8 digital lines, 3,000,000 samples", lambda: edges(neofast.io.SpikeGLXIO), peers)


def test_mtscomp(race, tmp_path):
    mtscomp = pytest.importorskip("mtscomp")
    path = recordings.write_compressed(tmp_path, 2)

    def ours():  # both open the file anew, so that no chunk is cached
        return first_signal(neofast.io.SpikeGLXIO, path).load()

    def theirs():
        reader = mtscomp.decompress(path, path.with_suffix(".ch"), quiet=True)
        samples = reader[:][:, :384] * np.float32(2.34375)
        reader.close()
        return samples

    assert_array_equal(ours().magnitude, theirs())
    race("Compressed SpikeGLX: 2 s of 384 channels", ours, {"mtscomp": (theirs, None)})


def test_phy(race, tmp_path):
    recordings.write_phy(tmp_path, 1_000_000, 300)

    def trains(cls):
        return list(cls(str(tmp_path)).read_segment().spiketrains)

    for mine, other in zip(trains(neofast.io.PhyIO), trains(neo.io.PhyIO), strict=True):
        assert_array_equal(mine.magnitude, other.magnitude)
    peers = {"Neo": (lambda: trains(neo.io.PhyIO), None)}
    race("Phy: open and read 1,000,000 spikes of 300 units", lambda: trains(neofast.io.PhyIO), peers)


@pytest.fixture
def rec_file(tmp_path):
    return recordings.write_spikegadgets(tmp_path, 300_000)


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
        limit=bare_cast((20_000, 256), np.int16),
    )


def test_open_neuroscope(race, tmp_path):
    race_opening(
        race, "NeuroScope: open an hour of 128 channels", "NeuroScopeIO", recordings.write_neuroscope(tmp_path, 3600)
    )
