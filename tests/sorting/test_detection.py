import numpy as np
import pytest
import quantities as pq

from neofast.sorting import detect_spikes, preprocess
from neofast.sorting.source import CHUNK
from tests.sorting.simulation import RATE, accuracies, as_signal, column, example, shape


def hum(length, channels):
    """A background that never crosses a threshold."""
    return np.random.default_rng(0).uniform(-1, 1, (length, channels)).astype(np.float32)


def found(result):
    annotations = result.spiketrain.array_annotations
    return list(zip(annotations["sample_index"].tolist(), annotations["channel"].tolist(), strict=True))


def test_one_event_for_each_spike():
    samples = hum(3000, 8)
    samples[100, :3] = -20, -30, -20
    samples[103, 2] = -25
    samples[102, 7] = -10
    samples[900, 4] = 40
    signal = as_signal(samples, t_start=2 * pq.s)
    result = detect_spikes(signal, column(8))
    assert found(result) == [(100, 1), (102, 7)]
    assert result.spiketrain.magnitude.tolist() == [2 + 100 / RATE, 2 + 102 / RATE]
    assert result.spiketrain.array_annotations["amplitude"].rescale("uV").magnitude.tolist() == [-30, -10]
    assert found(detect_spikes(signal)) == [(100, 1)]
    assert found(detect_spikes(signal, column(8).rescale("mm"), sign="positive")) == [(900, 4)]
    assert found(detect_spikes(signal, radius=0, sign="both")) == [(100, 0), (100, 1), (102, 7), (103, 2), (900, 4)]


def test_shanks_part_channels_without_positions():
    samples = hum(1000, 40)
    samples[100, [0, 1, 20]] = -20, -30, -20
    with pytest.raises(ValueError, match="40 channels have no position"):
        detect_spikes(as_signal(samples))
    signal = as_signal(samples, array_annotations={"shank": np.arange(40) // 20})
    assert found(detect_spikes(signal)) == [(100, 1), (100, 20)]


@pytest.mark.parametrize("method", ["amplitude", "teager"])
@pytest.mark.parametrize("offset", [-2, -1, 0, 1])
def test_no_spike_is_lost_or_doubled_at_an_edge(method, offset):
    samples = hum(CHUNK + 500, 2)
    places = [0, CHUNK + offset, len(samples) - 1]
    samples[places, 0] = -30
    samples[CHUNK + offset + 1, 1] = -20
    assert found(detect_spikes(as_signal(samples), method=method, waveforms=True)) == [(at, 0) for at in places]


@pytest.mark.parametrize("method", ["amplitude", "teager"])
def test_simulated_spikes_are_found(method):
    signal, trains = example()
    detected = detect_spikes(preprocess(signal), method=method).spiketrain.array_annotations["sample_index"]
    assert accuracies([np.sort(np.concatenate(trains))], [detected])[0] > 0.9


def test_waveforms_are_aligned_between_samples_and_masked():
    samples, window = hum(3000, 4), np.arange(-20, 40)
    for at, shift in (500, -0.4), (1500, 0.4):
        samples[at + window, :2] += np.outer(shape((window - shift) * 1e3 / RATE), [500, 200])
    result = detect_spikes(as_signal(samples), column(4), waveforms=True)
    waveforms = result.spiketrain.waveforms.rescale("uV").magnitude
    assert result.waveform_channels.tolist() == [[0, 1, 2, -1]] * 2
    assert result.masks.tolist() == [[1, 1, 0, 0]] * 2
    assert result.spiketrain.left_sweep == 1 * pq.ms
    np.testing.assert_allclose(waveforms[0], waveforms[1], atol=10)
    np.testing.assert_allclose(waveforms[:, 1, 20], 200 * shape(0), atol=3)


def test_artifacts_are_rejected_and_reported():
    samples = hum(CHUNK + 1000, 60)
    samples[CHUNK] = -50
    samples[100, 3], samples[500, 3] = -50, -900
    assert found(detect_spikes(as_signal(samples), column(60))) == [(100, 3), (500, 3)]
    result = detect_spikes(as_signal(samples), column(60), artifact_threshold=500)
    assert found(result) == [(100, 3)]
    np.testing.assert_allclose(result.artifacts.magnitude * RATE, [460, CHUNK - 40])
    np.testing.assert_allclose(result.artifacts.durations.magnitude * RATE, [81, 81])


@pytest.mark.parametrize("method", ["amplitude", "teager"])
@pytest.mark.parametrize("length", [0, 1, 1000])
def test_silence_has_no_spikes(method, length):
    result = detect_spikes(preprocess(as_signal(np.full((length, 3), 7))), method=method, waveforms=True)
    assert result.spiketrain.waveforms.shape == (0, 3, 60)
    assert not result.noise_levels.magnitude.any()


@pytest.mark.parametrize("options", [{"threshold": 0}, {"sign": -1}, {"method": "energy"}, {"radius": -1}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        detect_spikes(as_signal(hum(100, 2)), **options)


def test_an_offset_is_warned_of():
    with pytest.warns(UserWarning, match="channel 1 lies around 100"):
        detect_spikes(as_signal(hum(1000, 2) + np.array([0, 100.5])))


def test_a_window_may_start_at_a_negative_time():
    found = detect_spikes(as_signal(hum(1000, 1)), waveforms=True, window=(-2 * pq.ms, 1 * pq.ms)).spiketrain
    assert (found.left_sweep, found.waveforms.shape[2]) == (0.002 * pq.s, 60)
    with pytest.raises(ValueError, match="a time before the peak and"):
        detect_spikes(as_signal(hum(1000, 1)), window=2 * pq.ms)
