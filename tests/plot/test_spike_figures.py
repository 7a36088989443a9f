import numpy as np
import pytest
import quantities as pq

from neofast import SpikeTrain, plot

TRAIN = SpikeTrain([1.0, 1.003, 1.1, 2.05] * pq.s, t_stop=3, name="$\\broken$")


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
    with pytest.raises(ValueError, match="a label each"):
        plot.features(np.zeros((4, 2)), [1, 2], ax=ax)


def test_isi(ax):
    assert plot.isi(TRAIN, max_interval=5 * pq.ms, ax=ax).patches[0].get_data().values.tolist() == [0, 0, 0, 1, 0]


def test_correlograms(ax):
    plot.correlograms([TRAIN, TRAIN[:1]], max_lag=3 * pq.ms, ax=ax)
    assert [cell.patches[0].get_data().values.sum() for cell in ax.child_axes] == [2, 2, 2, 0]
