import numpy as np
import pytest
import quantities as pq

from neofast import AnalogSignal, Block, ChannelView, Group, Segment, SpikeTrain, analysis, plot

TRAINS = [SpikeTrain(np.arange(9) + delay, 10, "s", name=f"$\\{delay}$") for delay in (0.1, 0.2, 0.3)]


def test_csd_is_centred_on_zero_and_averaged(ax, monkeypatch):
    monkeypatch.setattr(plot.fields, "_PIECE_VALUES", 6)
    values = np.outer(np.arange(5.0), [0, -100, 0, 0])
    density = analysis.csd(AnalogSignal(values, "uV", sampling_rate=1 * pq.Hz), 100 * np.arange(4) * pq.um)
    [mesh] = plot.csd(density, points=3, ax=ax).collections
    assert mesh.get_array().tolist() == [[-3000, -15000, -24000], [1500, 7500, 12000]]
    assert (mesh.get_clim(), ax.get_xlim(), ax.get_ylim()) == ((-24000, 24000), (-0.5, 4.5), (50, 250))


def test_denoising(ax):
    signal = AnalogSignal([[0.0, 1], [0, 3]], "mV", sampling_rate=1 * pq.Hz)
    plot.denoising(signal, signal / 2, channel=1, ax=ax)
    assert [line.get_ydata()[::2].tolist() for line in ax.lines] == [[1, 3], [0.5, 1.5]]
    with pytest.raises(ValueError, match="in mV"):
        plot.denoising(signal, signal.rescale("V"), ax=ax)


def test_rates_with_their_widths(ax):
    rates = analysis.firing_rate(TRAINS, 0.1 * pq.s, "adaptive")
    plot.firing_rate(rates, TRAINS, ax=ax)
    assert ax.lines[1].get_xydata()[0].tolist() == [0.05, rates.magnitude[0, 1]]
    assert [len(ticks.get_segments()) for ticks in ax.collections] == [9, 9, 9]
    assert np.array_equal(ax.child_axes[0].lines[2].get_ydata(), rates.annotations["local_sigma"].magnitude[:, 2])


def test_state_space_has_a_mean_for_each_condition(ax):
    paths = analysis.state_space(TRAINS, 0.05 * pq.s, 0.05 * pq.s, [1, 2.1, 3] * pq.s, (0 * pq.s, 0.5 * pq.s))
    plot.state_space(paths, ["a", "a", "b"], (2, 0), ax=ax)
    assert np.allclose(ax.lines[2].get_xydata(), (paths[0].magnitude + paths[1].magnitude)[:, [2, 0]] / 2)
    assert len(ax.lines) == 4 and ax.get_xlabel().startswith("PC 3 (Hz), ")
    solid = plot.state_space(paths, dimensions=(0, 1, 2), ax=ax.figure.add_subplot(projection="3d"))
    assert solid.get_zlabel() == ax.get_xlabel()


def test_hierarchy_draws_each_object_once(ax):
    block, segment, signal = Block("b"), Segment(), AnalogSignal(np.zeros((5, 2)), "mV", sampling_rate=1 * pq.Hz)
    segment.analogsignals.append(signal)
    segment.spiketrains.extend([train.copy() for train in TRAINS])
    block.segments.append(segment)
    block.groups.append(Group([segment.spiketrains[0], ChannelView(signal, [1])], name="unit"))
    plot.hierarchy(block, max_children=2, ax=ax)
    texts = [text.get_text() for text in ax.texts]
    assert sorted(text.split()[0] for text in texts if text) == [
        *("AnalogSignal", "Block", "ChannelView", "Group", "Segment", "SpikeTrain", "SpikeTrain", "and"),
    ]
    assert "and 1 more spiketrains" in texts and texts.count("") == 2  # the arrows
