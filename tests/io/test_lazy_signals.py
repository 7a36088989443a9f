"""Every kind of lazy signal serves every consumer as the same samples in memory do, and is never loaded whole."""

import pickle
import warnings

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import preprocessing
from neofast.io.proxies import as_signal_proxy
from tests.sorting.simulation import RATE, simulate

GAIN = 0.25


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    signal, _ = simulate(0, seconds=2, channels=4, depths=(10, 65), peaks=(150, 150))
    path = tmp_path_factory.mktemp("lazy") / "tetrode.raw"
    np.rint(signal.magnitude / GAIN).astype(np.int16).tofile(path)
    proxy = neofast.io.RawBinarySignalIO(path, nb_channel=4, sampling_rate=RATE, signal_gain=GAIN).read_segment(
        lazy=True
    )
    proxy = preprocessing.crop(proxy.analogsignals[0], None, None)
    proxy._unit, proxy.t_start = as_signal_proxy(signal)._unit, 3 * pq.s
    proxy.array_annotate(x=np.zeros(4) * pq.um, y=25.0 * np.arange(4) * pq.um)
    return proxy


def stored_as(extension, **options):
    def make(signal, folder):
        neofast.get_io(folder / f"stored.{extension}").write_block(block_of(signal), **options)
        return neofast.get_io(folder / f"stored.{extension}").read_block(lazy=True).segments[0].analogsignals[0]

    return make


def block_of(signal):
    block, segment = neofast.Block(), neofast.Segment()
    segment.analogsignals.append(signal)
    block.segments.append(segment)
    return block


KINDS = {
    "file": lambda signal, _: signal,
    "memory": lambda signal, _: as_signal_proxy(signal.load()),
    "compressed": stored_as("h5", compression="gzip"),
    "crop": lambda signal, _: preprocessing.crop(signal, 3.1, 4.9, [3, 2, 1]),
    "joined": lambda signal, _: preprocessing.concatenate([preprocessing.crop(signal, 4, 5), signal.load((3, 4))]),
    "steps": lambda signal, _: preprocessing.resample(preprocessing.bandpass(signal, 300, 6000), 15_000),
    "preprocess": lambda signal, _: neofast.sorting.preprocess(signal),
    "recording": lambda signal, _: as_signal_proxy(neofast.to_spikeinterface(signal)),
}


@pytest.fixture(params=KINDS)
def pair(request, recorded, tmp_path, monkeypatch):
    """A lazy signal, which refuses to be loaded whole, and its samples in memory."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="spikeinterface|probeinterface")
        lazy = KINDS[request.param](pickle.loads(pickle.dumps(recorded)), tmp_path)
        whole, load = lazy.load(), neofast.io.AnalogSignalProxy.load

        def load_a_part(self, time_slice=None, *arguments, **options):
            assert time_slice is not None or self.shape != lazy.shape, "the signal was loaded whole"
            return load(self, time_slice, *arguments, **options)

        monkeypatch.setattr(neofast.io.AnalogSignalProxy, "load", load_a_part)
        yield lazy, whole


def assert_same(values, whole):
    assert_allclose(np.asarray(values), np.asarray(whole), atol=1e-4)


def test_windows(pair):
    lazy, whole = pair
    assert isinstance(lazy, neofast.io.AnalogSignalProxy)
    edges, out = (
        (lazy.t_start + 0.5 * pq.s, lazy.t_start + 0.6 * pq.s),
        np.empty((round(whole.sampling_rate.item() / 10), 2)),
    )
    assert np.shares_memory(lazy.load(edges, channel_indexes=[2, 0], out=out), out)
    assert_same(out, whole.time_slice(*edges)[:, [2, 0]])
    assert_same(lazy.load_windows([edges[0]], 0.1 * pq.s)[0], whole.time_slice(*edges))
    assert_same(np.concatenate([chunk.magnitude for chunk in lazy.iter_chunks(0.3 * pq.s)]), whole)


@pytest.mark.parametrize("extension", ["h5", "nwb", "nix", "mat", "zarr", "pkl"])
def test_writers(pair, tmp_path, extension, monkeypatch):
    lazy, whole = pair
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", neofast.NeoReadWriteWarning)  # of what a format cannot hold
        neofast.get_io(tmp_path / f"out.{extension}").write_block(block_of(lazy))
        monkeypatch.undo()
        found = neofast.get_io(tmp_path / f"out.{extension}").read_block().segments[0].analogsignals[0]
    assert_same(found.rescale(whole.units), whole)
    assert (found.t_start, found.sampling_rate) == (whole.t_start, whole.sampling_rate)


def test_raw_binary(pair, tmp_path):
    lazy, whole = pair
    neofast.io.RawBinarySignalIO(tmp_path / "out.raw", "float32").write_segment(block_of(lazy).segments[0])
    assert_same(np.fromfile(tmp_path / "out.raw", "f4").reshape(whole.shape), whole)


def test_dask_and_pickling(pair):
    lazy, whole = pair
    array = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(lazy)).to_dask(chunks=7000)))
    assert_same(array.compute(scheduler="threads"), whole)
    assert_same(array[100:9000, [2, 1]].compute(scheduler="synchronous"), whole.magnitude[100:9000, [2, 1]])


def test_spikeinterface_in_two_processes(pair, tmp_path):
    lazy, whole = pair
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        saved = neofast.to_spikeinterface(lazy).save(
            folder=tmp_path / "si", n_jobs=2, chunk_size=9000, progress_bar=False, verbose=False
        )
        assert_same(saved.get_traces(return_in_uV=True), whole)
        del saved


def test_plots_and_analysis(pair):
    lazy, whole = pair
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots(2)
    drawn = [
        neofast.plot.traces(one, points=50, ax=ax).lines[1].get_xydata() for one, ax in zip(pair, axes, strict=True)
    ]
    assert_same(*drawn)
    times, window = whole.t_start + [0.2, 0.71, 1.3] * pq.s, (-2 * pq.ms, 3 * pq.ms)
    assert_same(*(neofast.analysis.spike_triggered_average(one, times, window) for one in (lazy, whole)))


def test_sorting(pair):
    found, expected = (neofast.sorting.sort_spikes(one).spiketrains for one in pair)
    assert len(found) == len(expected) == 2
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one.array_annotations["sample_index"], other.array_annotations["sample_index"])
