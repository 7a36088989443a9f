import itertools
import pickle

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

from neofast.core import AnalogSignal
from neofast.preprocessing import correct_motion, crop, estimate_motion
from neofast.preprocessing.motion.registration import best_path
from tests.sorting.simulation import as_signal, column, motion_error, moving


def motion_of(values, rate=1.0, **annotations):
    return AnalogSignal(
        values, "um", sampling_rate=rate * pq.Hz, t_start=0.5 / rate * pq.s, array_annotations=annotations
    )


def test_a_climb_with_a_jump_is_followed_at_each_depth():
    motion = estimate_motion(moving().signal)
    assert (motion.shape, motion.t_start, motion.sampling_rate) == ((20, 3), 5.5 * pq.s, 1 * pq.Hz)
    assert motion_error(motion) < 1.2
    jumps = motion.magnitude[12] - motion.magnitude[13]
    assert jumps[2] > jumps[0] + 1


def test_rigid_motion_in_longer_bins_and_with_bad_channels():
    signal = moving().signal.copy()
    signal.magnitude[:, 7] = 0
    signal.magnitude[:, 12] = np.random.default_rng(0).laplace(0, 100, len(signal))
    motion = estimate_motion(-signal, rigid=True, bin_duration=2.6 * pq.s, sign="positive")
    assert motion.shape == (8, 1)
    assert motion_error(motion[:-1]) < 1.5


def test_sources_that_cannot_be_placed_do_not_hold_the_estimate_still():
    y, samples = column(16).magnitude[:, 1], np.random.default_rng(0).normal(0, 5, (120_000, 16))
    for sample in range(100, len(samples), 100):
        depth = (-90, -110, -70, 60)[sample // 100 % 4] + 12 * (sample > 60_000)
        samples[sample - 3 : sample + 4] -= np.outer(np.hanning(7), 12_000 / np.hypot(y - depth, 25))
    motion = estimate_motion(as_signal(samples, 20_000), rigid=True, positions=column(16)).magnitude
    assert_allclose(motion[-1] - motion[0], 12, atol=1.5)


def test_still_tissue_and_noise_show_no_motion():
    assert np.abs(estimate_motion(moving(seconds=6.0, extent=0).signal).magnitude).max() < 1
    with pytest.warns(UserWarning, match="too few to show motion"):
        motion = estimate_motion(as_signal(np.random.default_rng(0).normal(size=(50_000, 16))), positions=column(16))
    assert not motion.magnitude.any()


@pytest.mark.parametrize(
    ("positions", "message"),
    [(None, "pass positions"), (column(16, 200), "a neighbour within"), (column(16, 5), "span")],
)
def test_probes_that_cannot_show_motion(positions, message):
    with pytest.raises(ValueError, match=message):
        estimate_motion(as_signal(np.zeros((100, 16))), positions=positions)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_path_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    scores, costs = random.normal(0, 1000, (4, 6)), random.uniform(0, 800, 3)
    paths = itertools.product(range(6), repeat=4)
    best = max(paths, key=lambda path: scores[range(4), path].sum() - costs @ np.abs(np.diff(path)))
    assert_allclose(best_path(scores, costs), best, atol=0.1)


def test_correction_holds_a_moving_source_in_place():
    y, times = 15.0 * np.arange(20), np.arange(4000) / 1000
    shifts = np.array([0.0, 7, -11, 4])

    def field(moved):
        return 1e3 / np.hypot(y - 150 - moved[:, None], 30)

    signal = as_signal(field(shifts[times.astype(int)]), 1000)
    corrected = correct_motion(signal, motion_of(shifts.repeat(2)[:, None], 2), positions=column(20, 15))
    assert_allclose(corrected.load().magnitude[:, 2:-2], field(0 * times)[:, 2:-2], rtol=0.01)


def test_each_depth_and_shank_moves_by_itself():
    y, shanks = np.tile(20.0 * np.arange(6), 2), np.repeat([0, 1], 6)
    signal = as_signal(np.tile(np.arange(12.0), (10, 1)), 10, array_annotations={"x": 0 * y, "y": y, "shank": shanks})
    motion = motion_of([[-20.0, 20.0]], y=np.array([0.06, 0.04]) * pq.mm)
    expected = [1, 2, 3, 2, 3, 4, 7, 8, 9, 8, 9, 10]
    assert_allclose(correct_motion(signal, motion.rescale("mm")).load().magnitude[0], expected, atol=1e-3)


def test_any_part_equals_that_part_of_the_whole():
    random = np.random.default_rng(0)
    signal = as_signal(random.normal(size=(5000, 8)), 1000)
    signal.array_annotate(x=np.zeros(8), y=20.0 * np.arange(8))
    motion = motion_of(random.normal(0, 10, (5, 2)), y=np.array([0.0, 100]))
    corrected = correct_motion(signal, motion)
    whole, window = corrected.load().magnitude, (1.234 * pq.s, 3.5 * pq.s)
    assert_array_equal(
        pickle.loads(pickle.dumps(corrected)).load(window, channel_indexes=[3]).magnitude, whole[1234:3500, [3]]
    )
    assert_array_equal(correct_motion(crop(signal, *window), motion).load().magnitude, whole[1234:3500])


def test_estimates_that_do_not_fit():
    signal = as_signal(np.zeros((9000, 2)), 1000, array_annotations={"x": [0, 0], "y": [0, 20]})
    for motion, message in (
        (motion_of(np.zeros((3, 1))), "known from 0.5 s to 2.5 s"),
        (motion_of(np.zeros((9, 2))), "array annotation y"),
        (motion_of(np.full((9, 1), np.nan)), "NaN"),
        (motion_of(np.zeros((9, 1))) * pq.s, "must be in um"),
    ):
        with pytest.raises(ValueError, match=message):
            correct_motion(signal, motion)
    with pytest.raises(TypeError, match="AnalogSignal"):
        correct_motion(signal, np.zeros(9))
