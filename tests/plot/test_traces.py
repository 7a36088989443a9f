import numpy as np
import pytest
import quantities as pq

import neofast
from neofast import AnalogSignal, SpikeTrain, plot

TRAIN = SpikeTrain([1.0, 1.003, 1.1, 2.05] * pq.s, t_stop=3, name="$\\broken$")


@pytest.mark.parametrize("piece_values", [70, 1000, 1 << 20])
def test_decimation_keeps_every_peak(ax, tmp_path, monkeypatch, piece_values):
    monkeypatch.setattr(plot.signals, "_PIECE_VALUES", piece_values)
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


def test_a_view_is_drawn_and_bad_input_is_named(ax):
    signal = AnalogSignal(np.arange(6.0).reshape(3, 2), "mV", sampling_rate=1 * pq.Hz)
    assert plot.traces(neofast.ChannelView(signal, [1]), ax=ax).lines[0].get_ydata()[::2].tolist() == [1, 3, 5]
    with pytest.raises(TypeError, match="not a SpikeTrain"):
        plot.traces(TRAIN, ax=ax)


def test_many_channels_are_an_image_in_depth_order(ax):
    samples = np.zeros((100, 80)) + np.arange(80) * 1000
    samples[40, 0] -= 7
    signal = AnalogSignal(samples, "uV", sampling_rate=1 * pq.kHz, array_annotations={"x": np.zeros(80)})
    signal.array_annotate(y=20.0 * np.arange(80)[::-1])
    image = plot.traces(signal, points=10, ax=ax).images[0].get_array()
    assert (image.shape, np.argwhere(image).tolist(), image[79, 4]) == ((80, 10), [[79, 4]], -7)
    assert ax.get_yticklabels()[1].get_text() == "140"
