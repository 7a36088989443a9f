import pickle

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from neofast import NeoReadWriteWarning
from neofast.preprocessing import align_clocks, edges, find_edges


def line(samples, dtype=float, units="V"):
    return neofast.AnalogSignal(np.array(samples, dtype), units, sampling_rate=1 * pq.Hz, t_start=10 * pq.s)


def listed(event):
    return [time if label == "rising" else -time for time, label in zip(event.magnitude, event.labels, strict=True)]


@pytest.fixture(params=[2, 1000])
def pieces(request, monkeypatch):
    monkeypatch.setattr(edges, "_PIECE", request.param)


@pytest.mark.parametrize("dtype", ["i2", "u1", "u4", "f4"])
def test_edges_of_a_bit(pieces, dtype):
    assert listed(find_edges(line([64, 65, 1, 0, 64, 66], dtype), bit=6)) == [-12, 14]


def test_edges_of_high_bits():
    assert listed(find_edges(line([0, -32768, 5], "i2"), bit=15)) == [11, -12]
    assert listed(find_edges(line([[0, 0], [1, 1 << 20]], "u4"), -1, 20)) == [11]


def test_edges_of_an_analog_line(pieces):
    slow = line([0, 0, 0, 0, 0, 2.6, 2.4, 2.6, 5, 5, 5, 5, 5, 5, 0, 0])
    assert listed(find_edges(slow, threshold=2500 * pq.mV)) == [15, -16, 17, -24]
    assert listed(find_edges(slow, threshold=(1, 4))) == [18, -24]
    assert listed(find_edges(line([3, 3, 3]))) == []


def test_the_threshold_of_rare_pulses_is_found():
    samples = np.random.default_rng(0).normal(0.2, 0.02, 100_000)
    samples[50_000:50_010] += 3
    assert listed(find_edges(line(samples))) == [50_010, -50_020]
    with pytest.raises(ValueError, match="does not keep to two levels"):
        find_edges(line(samples[:40_000]))


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (line([0.5]), {"bit": 0}, "no bits"),
        (line([0], "i2"), {"bit": 16}, "0 to 15"),
        (line([0]), {"bit": 0, "threshold": 1}, "not both"),
        (line([0, np.nan]), {"threshold": 1}, "is nan at sample 1"),
        (line([0]), {"threshold": 1 * pq.s}, "must be in V"),
    ],
)
def test_bad_lines(samples, options, message):
    with pytest.raises(ValueError, match=message):
        find_edges(samples, **options)


def wandering(true, ppm, offset, period=900.0):
    return offset + true * (1 + ppm * 1e-6) + 3e-6 * period / (2 * np.pi) * np.sin(2 * np.pi * true / period)


def recorded(times, rate):
    labels = np.full(len(times), "rising")
    return neofast.Event(np.ceil(times * rate) / rate * pq.s, labels, sampling_rate=rate * pq.Hz)


def pulses(kind, random):
    if kind == "square":
        return np.arange(3600) + 0.37
    if kind == "random":
        return np.cumsum(random.uniform(0.5, 1.5, 3600))
    bits = (np.arange(700, 820)[:, None] >> np.arange(16)) & 1  # a counter, framed, every 30 s
    return (30.0 * np.arange(120)[:, None] + 0.06 * np.arange(20))[
        np.pad(bits, ((0, 0), (2, 2)), constant_values=1) > 0
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "offset"), [("square", 0.004), ("random", -1234.5), ("barcode", 77.0)])
def test_an_hour_is_aligned_to_a_sample(kind, offset, seed):
    random = np.random.default_rng(seed)
    true = pulses(kind, random)
    own = np.sort([*np.delete(true[40:], random.integers(len(true) - 40, size=6)), *random.uniform(0, 3600, 4)])
    reference = np.delete(true[:-25], random.integers(len(true) - 25, size=5))
    mapping = align_clocks(
        recorded(wandering(own, 30, offset), 30_000), recorded(wandering(reference, -7, 0, 1300), 25_000)
    )
    times = np.linspace(true[40], true[-26], 5000)
    assert np.abs(mapping(wandering(times, 30, offset)) - wandering(times, -7, 0, 1300)).max() < 1 / 30_000
    assert mapping.drift == pytest.approx(-37, abs=1)
    assert len(mapping.residuals) > 0.98 * (len(true) - 65) and np.abs(mapping.residuals).max() < 60 * pq.us


def test_a_wrong_nominal_rate_and_few_pulses():
    true = np.cumsum(np.random.default_rng(0).uniform(1, 3, 40))
    assert_allclose(align_clocks(true[5:] * 1.02 + 100, true)([100, 202]), [0, 100], atol=1e-9)
    assert_allclose(align_clocks([1.01, 2.01], [1.0, 2.0, 3.0])(5.01), 5)


def test_even_pulses_need_a_rough_offset():
    true = np.arange(100.0)
    with pytest.raises(ValueError, match="ambiguous: the pulses repeat every 1 s"):
        align_clocks(true + 0.5, true)
    with pytest.warns(NeoReadWriteWarning, match="taken to be -0.2 s"):
        align_clocks(true + 0.2, true)
    assert align_clocks(true + 7.5, true, offset=-7.48 * pq.s)(10.0) == pytest.approx(2.5)
    missed = align_clocks(np.delete(true, 30) + 0.01, np.delete(true, 60))  # the two holes are no pattern
    assert missed(50.01) == pytest.approx(50)


RANDOM = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, (2, 300)), axis=1)
EVEN = np.arange(300.0)


@pytest.mark.parametrize(
    ("own", "reference", "message"),
    [
        (RANDOM[0], RANDOM[1], "no run of the pulses|pulses match"),
        (RANDOM[0], EVEN, "no run of the pulses|pulses match"),
        (EVEN * 2, EVEN, "every 2 s"),
        (EVEN + 1000, EVEN, "do not overlap"),
        (EVEN + 0.1 * (EVEN > 270), EVEN, "beside 270 s"),
        ([1.0], EVEN, "at least 2 pulses"),
        ([1.0, np.nan], EVEN, "NaN"),
    ],
)
def test_refusals_give_the_reason(own, reference, message):
    with pytest.raises(ValueError, match=message):
        align_clocks(own, reference)


def test_a_small_jump_is_reported():
    with pytest.warns(NeoReadWriteWarning, match=r"the pulse at 100\d.* if samples were lost"):
        align_clocks(np.arange(2000) - 0.002 * (np.arange(2000) > 1003), np.arange(2000.0))


def test_objects_are_mapped_with_their_metadata():
    mapping = pickle.loads(pickle.dumps(align_clocks(EVEN * 1.01, EVEN)))
    train = neofast.SpikeTrain([0, 1010] * pq.ms, 2.02 * pq.s, name="a", array_annotations={"size": [1, 2]}, unit=3)
    moved, epoch = mapping([train, neofast.Epoch([1.01] * pq.s, [2020] * pq.ms, ["x"])])
    assert_allclose([*moved.magnitude, moved.t_stop.item()], [0, 1000, 2000], atol=1e-9)
    assert (moved.name, moved.annotations, moved.array_annotations["size"].tolist()) == ("a", {"unit": 3}, [1, 2])
    assert_allclose([epoch.item(), epoch.durations.item()], [1, 2000])
    assert mapping(neofast.Event([101] * pq.s, ["go"])).labels.tolist() == ["go"]
    assert mapping(1.01 * pq.min).item() == pytest.approx(1)
