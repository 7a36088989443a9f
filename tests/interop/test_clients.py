"""Packages that read recordings through Neo, unchanged, with neofast standing in.

neuroconv and ephyviewer are installed by scripts/test-clients only.
"""

import importlib.util
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast.rawio.base import BaseRawIO
from tests.formats.case import all_cases, write_case
from tests.formats.spikeglx import np1_tags, write_pair
from tests.interop import client_calls as calls


def needs(package):
    is_missing = importlib.util.find_spec(package) is None
    is_required = package in os.environ.get("NEOFAST_CLIENTS", "").split()
    return pytest.mark.skipif(is_missing and not is_required, reason=f"{package} is not installed")


@needs("pynapple")
@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("spikeglx/gin-NP2_with_sync", "SpikeGLXIO"),
        ("openephysbinary/gin-neural_and_non_neural_data_mixed", "OpenEphysBinaryIO"),
        ("axon/abf2.5-gapfree-16ch/*.abf", "AxonIO"),
        ("blackrock/gin-blackrock_2_1/*.ns2", "BlackrockIO"),
        ("winedr/file-winedr-1/*.EDR", "WinEdrIO"),
    ],
)
def test_pynapple_gives_what_it_gives_on_neo(corpus, on_neofast, on_neo, path, name):
    (path,) = corpus.glob(path)
    ours, theirs = (run(calls.pynapple_signals, path, name) for run in (on_neofast, on_neo))
    assert theirs
    for (times, values), (their_times, their_values) in zip(ours, theirs, strict=True):
        end = -1 if name == "BlackrockIO" else None  # Neo loses the last sample of version 2.1
        assert_allclose(times[:end], their_times, atol=1e-8)
        assert_allclose(values[:end], their_values, rtol=1e-6)


@needs("pynapple")
@pytest.mark.filterwarnings("ignore")
def test_pynapple_does_not_take_a_header_for_samples(tmp_path, on_neofast):
    case = write_case("blackrock-plain", tmp_path)
    assert_allclose(on_neofast(calls.pynapple_signals, case.path, case.io)[0][1], case.signals[0][0], atol=1e-3)


@needs("pynapple")
def test_pynapple_takes_trains_of_which_only_some_know_their_wire(tmp_path, on_neofast):
    case = write_case("neuroexplorer-nex", tmp_path)
    for found, written in zip(on_neofast(calls.pynapple_spikes, case.path, case.io), case.spikes[0], strict=True):
        assert_allclose(found, written, atol=1e-8)


@needs("mne")
def test_mne_reads_neuralynx(corpus, on_neofast, on_neo):
    folder = corpus / "neuralynx/gin-Cheetah_v1.1.0"
    (*ours, values), (*theirs, their_values) = (run(calls.mne_neuralynx, folder) for run in (on_neofast, on_neo))
    assert ours == theirs and values.any()
    assert_allclose(values, their_values, rtol=1e-6)


@needs("spikeinterface")
def test_spikeinterface_tells_event_channels_apart(corpus, on_neofast):
    channels = on_neofast(calls.spikeinterface_events, corpus / "openephysbinary/gin-v0.4.4.1_with_spikes")
    assert len(dict(channels)) == len(channels) > 1


@needs("spikeinterface")
@pytest.mark.skipif(sys.platform == "win32", reason="files are read, not mapped")
def test_spikeinterface_pays_only_for_the_traces_that_it_uses(tmp_path, on_neofast):
    samples = np.random.default_rng(0).integers(-500, 500, (100, 385))
    path = write_pair(tmp_path / "run_g0_t0.imec0.ap", np1_tags(range(384)), samples)
    os.truncate(path, 770 * 900_000)
    column, peak, is_writable = on_neofast(calls.spikeinterface_column, tmp_path, 30_000)
    assert_array_equal(column[:100], samples[:, 5])
    assert is_writable and peak < 5 << 20


@needs("xarray")
def test_neos_xarray_module(tmp_path, on_neofast):
    case = write_case("strathclyde-edr", tmp_path)
    assert_allclose(on_neofast(calls.xarray_traces, "WinEdrRawIO", case.path), np.hstack(case.signals[0]), rtol=1e-5)


@needs("neo")
@pytest.mark.filterwarnings("ignore")
def test_every_raw_reader_passes_neos_compliance_checks(tmp_path, on_neofast):
    cases = {}
    for name, write in all_cases().items():
        if not name.startswith(("storage", "text")):
            (tmp_path / name).mkdir()
            try:
                case = write(tmp_path / name, np.random.default_rng(0))
            except (ImportError, pytest.skip.Exception):  # the format needs an extra
                continue
            if issubclass(getattr(neofast.io, case.io), BaseRawIO):
                cases[name] = case
    checks = Path(importlib.util.find_spec("neo").origin).parent / "test/rawiotest/rawio_compliance.py"
    count, faults = on_neofast(calls.compliance_faults, str(checks), cases)
    assert count > 500 and not faults


@needs("neo")
def test_the_lists_of_readers_have_all_of_neos(on_neofast, on_neo):
    (ios, raws, found), (their_ios, their_raws, _) = (
        run(calls.listed_readers, "test.vhdr") for run in (on_neofast, on_neo)
    )
    assert (their_raws - raws, found) == (set(), "BrainVisionRawIO")
    assert {name for name in their_ios - ios if not name.startswith("Neuroshare")} == set()


def converted(runs, folder, interface, arguments, *more):
    """Return what neuroconv finds and writes on neofast, once that is known to be the same as on Neo."""
    ours, theirs = (
        run(calls.neuroconv_nwb, interface, arguments, folder / f"{k}.nwb", *more) for k, run in enumerate(runs)
    )
    assert (ours["start"], ours["columns"]) == (theirs["start"], theirs["columns"])
    assert json.loads(ours["notes"] or "{}") == json.loads(theirs["notes"] or "{}")
    assert ours["series"].keys() == theirs["series"].keys() != set()
    for name, (values, times) in ours["series"].items():
        assert_allclose(values, theirs["series"][name][0], rtol=1e-6, err_msg=name)
        assert_allclose(times, theirs["series"][name][1], atol=1e-7, err_msg=name)
    return ours


@needs("neuroconv")
def test_neuroconv_takes_no_contact_position_for_a_place_in_the_brain(corpus, tmp_path, on_neofast, on_neo):
    arguments = {"folder_path": corpus / "spikeglx/gin-Noise4Sam_g0", "stream_id": "imec0.ap"}
    found = converted((on_neofast, on_neo), tmp_path, "SpikeGLXRecordingInterface", arguments)
    assert not found["columns"] & {"x", "y"}


@needs("neuroconv")
def test_neuroconv_finds_the_neuralynx_settings(corpus, tmp_path, on_neofast, on_neo):
    arguments = {"folder_path": corpus / "neuralynx/gin-Cheetah_v5.5.1"}
    found = converted((on_neofast, on_neo), tmp_path, "NeuralynxRecordingInterface", arguments)
    assert len(json.loads(found["notes"])) == 11


@needs("neuroconv")
def test_neuroconv_converts_and_shifts_sweeps(corpus, tmp_path, on_neofast, on_neo):
    (path,) = corpus.glob("axon/abf2.0-file-axon-5/*.abf")
    session = {"abf_file_name": path.name, "icephys_experiment_type": "current_clamp"}
    arguments = {"file_paths": [path], "icephys_metadata": {"recording_sessions": [session]}}
    found = converted((on_neofast, on_neo), tmp_path, "AbfInterface", arguments, 7.0)
    assert min(times[0] for _, times in found["series"].values()) == 7.0


@needs("ephyviewer")
@pytest.mark.parametrize(
    "path", ["brainvision/recorder-int16/test.vhdr", "winedr/file-winedr-1/*.EDR", "plexon/file-plexon-3/*.plx"]
)
def test_ephyviewer_shows_what_it_shows_on_neo(corpus, on_neofast, on_neo, path):
    (path,) = corpus.glob(path)
    ours, theirs = (run(calls.ephyviewer_sources, path) for run in (on_neofast, on_neo))
    assert theirs["signals"]
    for kind in ("signals", "spikes"):
        for mine, other in zip(ours[kind], theirs[kind], strict=True):
            assert_allclose(mine, other, rtol=1e-6)


@needs("ephyviewer")
def test_ephyviewer_shows_a_generated_recording(tmp_path, on_neofast):
    case = write_case("plexon-times", tmp_path)
    found = on_neofast(calls.ephyviewer_sources, case.path)["spikes"]
    assert_allclose(np.concatenate(found), np.concatenate(case.spikes[0]))
