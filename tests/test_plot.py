import io

import numpy as np
import pytest
import quantities as pq

import neofast
from neofast import AnalogSignal, SpikeTrain, plot

TRAIN = SpikeTrain([1.0, 1.003, 1.1, 2.05] * pq.s, t_stop=3, name="$\\broken$")


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=30)  # some faults show only in drawing


@pytest.mark.parametrize("piece_values", [70, 1000, 1 << 20])
def test_decimation_keeps_every_peak(ax, tmp_path, monkeypatch, piece_values):
    monkeypatch.setattr(plot, "_PIECE_VALUES", piece_values)
    samples = np.random.default_rng(0).integers(-999, 999, (10_050, 2), np.int16)
    samples.tofile(tmp_path / "a.raw")
    proxy = neofast.io.RawBinarySignalIO(tmp_path / "a.raw").read_segment(lazy=True).analogsignals[0]
    [line] = plot.traces(proxy, (5 * pq.ms, None), [1], points=100, ax=ax).lines
    runs = samples[50:, 1].reshape(100, 100)
    assert line.get_ydata().reshape(100, 2).T.tolist() == [runs.min(axis=1).tolist(), runs.max(axis=1).tolist()]
    assert line.get_xdata()[[0, -1]] == pytest.approx([0.005, 0.995])


def test_channels_are_stacked_and_labelled(ax):
    names = {"channel_names": ["$a", "$\\b$", "c"]}
    signal = AnalogSignal([[0, 0, np.nan], [4, 4, np.nan]], "uV", sampling_rate=1 * pq.Hz, array_annotations=names)
    plot.traces(signal, ax=ax)
    assert (len(ax.lines), ax.get_xlabel(), ax.get_ylabel()) == (3, "Time (s)", "Channel (4 µV apart)")


def test_raster_has_its_psth(ax):
    plot.raster(TRAIN, [1, 2] * pq.s, (0 * pq.s, 0.2 * pq.s), 0.1 * pq.s, ax=ax)
    [top] = ax.child_axes
    assert len(ax.collections[0].get_segments()) == 4
    assert (top.patches[0].get_data().values.tolist(), top.get_ylabel()) == ([15, 5], "Rate (Hz)")


def test_waveforms(ax):
    shapes = np.arange(12).reshape(4, 1, 3) * pq.mV
    train = SpikeTrain(TRAIN.times, t_stop=3, waveforms=shapes, sampling_rate=1 * pq.kHz, left_sweep=1 * pq.ms)
    plot.waveforms(train, max_spikes=2, ax=ax)
    assert ax.lines[-1].get_xydata().tolist() == [[-1, 4.5], [0, 5.5], [1, 6.5]]
    assert (len(ax.lines), ax.get_ylabel()) == (3, "Amplitude (mV)")
    with pytest.raises(ValueError, match="no waveforms"):
        plot.waveforms(TRAIN, ax=ax)


def test_features(ax):
    plot.features(np.arange(9).reshape(3, 3) * pq.uV, [7, 8, 7], (2, 0), ax=ax)
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[2, 0], [8, 6]], [[5, 3]]]
    assert ax.get_xlabel() == "Feature 2 (µV)"


def test_isi(ax):
    assert plot.isi(TRAIN, max_interval=5 * pq.ms, ax=ax).patches[0].get_data().values.tolist() == [0, 0, 0, 1, 0]


def test_correlograms(ax):
    plot.correlograms([TRAIN, TRAIN[:1]], max_lag=3 * pq.ms, ax=ax)
    assert [cell.patches[0].get_data().values.sum() for cell in ax.child_axes] == [2, 2, 2, 0]


def test_a_view_is_drawn_and_bad_input_is_named(ax):
    signal = AnalogSignal(np.arange(6.0).reshape(3, 2), "mV", sampling_rate=1 * pq.Hz)
    assert plot.traces(neofast.ChannelView(signal, [1]), ax=ax).lines[0].get_ydata()[::2].tolist() == [1, 3, 5]
    with pytest.raises(TypeError, match="not SpikeTrain"):
        plot.traces(TRAIN, ax=ax)
    with pytest.raises(ValueError, match="a label each"):
        plot.features(np.zeros((4, 2)), [1, 2], ax=ax)
