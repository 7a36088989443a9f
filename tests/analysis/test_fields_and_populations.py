"""Current source density, adaptive rates and state space."""

import contextlib
import io
import pickle

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

from neofast import AnalogSignal, ChannelView, SpikeTrain, analysis
from tests.oracle import quietly


def potentials(values, units="uV", **arrays):
    return AnalogSignal(
        np.atleast_2d(values), units, sampling_rate=1 * pq.kHz, t_start=2 * pq.s, array_annotations=arrays
    )


def test_a_parabola_has_one_density_at_any_spacing_and_order():
    depths = np.array([70.0, 0, 20, 20, 150, 100])
    values = 0.01 * depths**2 + 3 * depths + [0, 0, 5, -5, 0, 0]  # 0.02 µV/µm² is 20,000 V/m²
    for smoothing in None, 40 * pq.um:
        found = analysis.csd(potentials(values, y=depths / 1000 * pq.mm), smoothing=smoothing)
        found = pickle.loads(pickle.dumps(found)).load()
        assert_allclose(found.rescale("uA/mm**3").magnitude, [[-6, -6, -6]], rtol=1e-5)
        assert (found.array_annotations["y"].magnitude.tolist(), found.t_start) == ([20, 70, 100], 2 * pq.s)


def test_smoothing_spreads_a_sink_as_a_gaussian():
    depths = 10.0 * np.arange(41)
    found = analysis.csd(potentials(np.abs(depths - 200), "mV"), depths * pq.um, smoothing=20 * pq.um).load()
    expected = -0.3 * 2e3 / (20e-6 * np.sqrt(2 * np.pi)) * np.exp(-0.5 * ((depths[1:-1] - 200) / 20) ** 2)
    assert_allclose(found.magnitude[0], expected, rtol=1e-4, atol=1)


def test_density_against_elephant():
    with quietly():
        icsd = pytest.importorskip("elephant.current_source_density_src.icsd")
    values, depths = np.random.default_rng(0).normal(0, 1e-4, (50, 9)), np.arange(9) * 1e-4 * pq.m
    with quietly(), contextlib.redirect_stdout(io.StringIO()):
        planar = icsd.StandardCSD(values.T * pq.V, depths, sigma=0.4 * pq.S / pq.m, vaknin_el=False).get_csd()
    expected = (planar / (1e-4 * pq.m)).rescale("A/m**3").magnitude.T  # Elephant's is the current in each layer
    found = analysis.csd(potentials(values, "V"), depths, conductivity=4 * pq.mS / pq.cm)
    assert_allclose(found.load().magnitude, expected, atol=0.01)
    assert_allclose(
        found.load((2.01 * pq.s, 2.02 * pq.s), channel_indexes=[5, 1]).magnitude, expected[10:20, [5, 1]], atol=0.01
    )


def test_what_has_no_density_is_named():
    shanks = potentials(np.zeros(6), y=[0, 1, 2, 0, 1, 2] * pq.um, shank=[0, 0, 0, 1, 1, 1])
    assert analysis.csd(ChannelView(shanks, [3, 4, 5])).shape == (1, 1)
    for arguments, cause in [
        ([shanks], "several shanks"),
        ([potentials(np.zeros(3))], "no array annotation y"),
        ([potentials(np.zeros(3)), [0, 0, 1] * pq.um], "three depths"),
        ([potentials(np.zeros(3)), [0, np.nan, 1] * pq.um], "finite depth"),
        ([potentials(np.zeros(3), "pA"), [0, 1, 2] * pq.um], "must be in V"),
    ]:
        with pytest.raises(ValueError, match=cause):
            analysis.csd(*arguments)


def poisson_train(rates, seed, period=0.005):
    counts = np.random.default_rng(seed).poisson(rates * period)
    return SpikeTrain((np.arange(len(rates)) + 0.5).repeat(counts) * period, len(rates) * period, "s")


def test_adaptive_rates_beat_every_fixed_width_on_brief_bursts():
    times = (np.arange(6000) + 0.5) * 0.005
    truth = 40 + 600 * np.exp(-0.5 * ((times - 10) / 0.05) ** 2) + 500 * np.exp(-0.5 * ((times - 22) / 0.05) ** 2)
    trains = [poisson_train(truth, seed) for seed in range(4)]

    def error(rates):
        return np.mean((rates.magnitude - truth[:, None]) ** 2)

    found = analysis.firing_rate(trains, 5 * pq.ms, "adaptive")
    assert error(found) < 0.6 * min(
        error(analysis.firing_rate(trains, 5 * pq.ms, s * pq.s)) for s in np.geomspace(0.02, 2, 9)
    )
    widths = found.annotations["local_sigma"]
    assert (widths[2000] < 0.1 * pq.s).all() and (widths[600] > 5 * widths[2000]).all()
    for sample in 0, 600, 2000:  # each value is the rate at the width that is reported for it
        fixed = analysis.firing_rate(trains[0], 5 * pq.ms, widths[sample, 0])
        assert found.magnitude[sample, 0] == pytest.approx(fixed.magnitude[sample, 0], rel=0.03)


def test_adaptive_rates_of_steady_sparse_and_short_trains():
    steady = SpikeTrain(np.arange(1000) / 100, 10, "s")
    found = analysis.firing_rate([steady, steady[:0], steady[:1], steady[:2]], 10 * pq.ms, "adaptive").magnitude
    assert_allclose(found[:, :2], np.tile([100, 0], (1000, 1)), rtol=1e-5)
    assert np.isfinite(found).all()
    assert analysis.firing_rate(steady, 10 * pq.ms, "adaptive", correct_edges=False)[0, 0] < 55 * pq.Hz
    for period in 10, 5, 3:
        assert_allclose(analysis.firing_rate(steady, period * pq.s, "adaptive").magnitude, 100, rtol=1e-5)
    with pytest.raises(ValueError, match="'auto' or 'adaptive'"):
        analysis.firing_rate(steady, 1 * pq.s, "best")


def test_state_space_is_the_pca_of_the_rates():
    decomposition = pytest.importorskip("sklearn.decomposition")
    waves = np.sin(np.arange(2000) * 0.005 * 2 * np.pi + np.arange(6)[:, None])
    trains = [poisson_train(40 + 35 * wave, seed) for seed, wave in enumerate(waves)]
    rates = analysis.firing_rate(trains, 10 * pq.ms, 50 * pq.ms).magnitude
    with pytest.warns(UserWarning, match="1 trigger"):
        paths = analysis.state_space(trains, 10 * pq.ms, 50 * pq.ms, [5, 0, 0.1, 9.5] * pq.s, (-0.1 * pq.s, 0.5 * pq.s))
    assert [(path.annotations["trial"], float(path.t_start)) for path in paths] == [(0, -0.1), (2, -0.1), (3, -0.1)]
    whole = analysis.state_space(trains, 10 * pq.ms, 50 * pq.ms)
    for found, rows in (paths, np.r_[490:550, 0:60, 940:1000]), (whole, slice(None)):
        peer = decomposition.PCA(3).fit(rates[rows])
        assert_allclose(np.concatenate([path.magnitude for path in found]), peer.transform(rates[rows]), atol=1e-7)
        assert_allclose(found[0].array_annotations["explained_variance"], peer.explained_variance_ratio_)
        assert_allclose(found[0].annotations["components"], peer.components_, atol=1e-9)
    with pytest.raises(ValueError, match="6 neurons span"):
        analysis.state_space(trains, 10 * pq.ms, 50 * pq.ms, dimensions=7)
    with pytest.raises(ValueError, match="no trigger has"):
        analysis.state_space(trains, 10 * pq.ms, 50 * pq.ms, [20] * pq.s, (0 * pq.s, 1 * pq.s))
