"""The steps beside SpikeInterface's and ibl-neuropixel's, on real probe recordings of about 1,000 samples."""

import warnings

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import neofast
from neofast import preprocessing as pre
from tests.preprocessing.probes import values

CASES = [
    "spikeglx/gin-Noise4Sam_g0",
    "spikeglx/gin-NP2_with_sync",
    "spikeglx/gin-NP2_no_sync",
    "openephysbinary/np1-with-sync",
]
INNER = slice(250, -250)  # the peers extend a signal's ends in other ways


@pytest.fixture(params=CASES)
def signal(request, corpus):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        signals = neofast.get_io(corpus / request.param).read_segment(lazy=True).analogsignals
        yield max(signals, key=lambda one: one.shape[0] * one.shape[1] * ("y" in one.array_annotations))


def error_of(ours, theirs):
    return np.std((values(ours) - theirs)[INNER]) / np.std(theirs[INNER])


def test_steps_are_spikeinterfaces(signal):
    si = pytest.importorskip("spikeinterface.preprocessing")
    recording = neofast.to_spikeinterface(signal.load())
    band = pre.bandpass(signal, 300, 6000, 5)
    assert error_of(band, si.bandpass_filter(recording, 300, 6000).get_traces()) < 0.01
    shank = np.flatnonzero(signal.array_annotations["shank"] == signal.array_annotations["shank"][0])
    band = pre.crop(band, None, None, shank).load()
    recording = neofast.to_spikeinterface(band)
    assert error_of(pre.phase_shift(band), si.phase_shift(recording).get_traces()) < 0.002
    assert_allclose(values(pre.reference(band)), si.common_reference(recording).get_traces(), atol=1e-3)
    expected = si.common_reference(recording, "local", local_radius=(40, 140)).get_traces()
    assert_allclose(values(pre.reference(band, radius=(40, 140))), expected, atol=1e-3)
    assert (
        error_of(pre.spatial_highpass(band), si.highpass_spatial_filter(recording, apply_agc=False).get_traces()) < 1e-3
    )
    assert (
        error_of(
            pre.interpolate_channels(band, [9]),
            si.interpolate_bad_channels(recording, recording.channel_ids[[9]]).get_traces(),
        )
        < 1e-3
    )


def test_bad_channels_are_spikeinterfaces(signal):
    si = pytest.importorskip("spikeinterface.preprocessing")
    shank = np.flatnonzero(signal.array_annotations["shank"] == signal.array_annotations["shank"][0])
    part = pre.crop(signal, None, None, shank).load()
    duration = (len(part) - 2) / part.sampling_rate.item()
    theirs = si.detect_bad_channels(neofast.to_spikeinterface(part), chunk_duration_s=duration, num_random_chunks=1)[1]
    assert np.mean(pre.find_bad_channels(part) == theirs) > 0.97  # in so few samples, those near a limit may differ


def test_destripe_is_ibls(signal):
    ibl = pytest.importorskip("ibldsp.voltage")
    band = pre.bandpass(signal, None, 7000, 8).load()
    band = band[:, np.lexsort([np.asarray(band.array_annotations[key]) for key in ("x", "y", "shank")])]
    header = {key: np.asarray(value) for key, value in band.array_annotations.items()}
    expected = ibl.destripe(
        band.magnitude.T * 1e-6, band.sampling_rate.item(), header | {"sample_shift": header["inter_sample_shift"]}
    )
    assert error_of(pre.destripe(band, bad_channels=None, gain_window=0.1 * pq.s), expected.T * 1e6) < 0.02
