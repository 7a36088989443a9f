"""What Neo's clients count on in the Open Ephys, Neuralynx and Axon readers, when neofast stands in for Neo."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest

from neofast.io import OpenEphysBinaryIO
from tests.formats import neuralynx
from tests.formats.case import all_cases, write_case
from tests.formats.openephysbinary import save, write_stream, write_structure

PROGRAM = """
import pathlib, sys, warnings
import numpy as np
import neofast
neofast.install_as_neo()
import mne, neo
import spikeinterface.extractors as se

gapped, twins, abf = map(pathlib.Path, sys.argv[1:])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    recording = se.read_openephys(gapped, load_sync_timestamps=True)
assert any("gaps in time" in str(warning.message) for warning in caught)
assert np.array_equal(recording.get_times(), np.load(next(gapped.rglob("timestamps.npy"))))

recording = se.read_neuralynx(twins)
assert [recording.get_traces(channel_ids=[key])[0, 0] for key in recording.channel_ids] == [11, 22]
raw = mne.io.read_raw_neuralynx(twins, preload=True)
assert np.allclose(raw.get_data()[:, 0], [5.5e-6, 11e-6], atol=0) and raw.info["lowpass"] == 9000

reader = neo.io.AxonIO(abf)
assert isinstance(reader.filename, str) and reader.get_analogsignal_chunk(channel_indexes=0).ndim == 1
"""
FILTERS = {"DSPLowCutFilterEnabled": False, "DSPHighCutFilterEnabled": True, "DspHighCutFrequency": 9000}


def abf_case(folder):
    return write_case(next(name for name in all_cases() if name.startswith("axon-")), folder)


@pytest.mark.skipif(not all(map(importlib.util.find_spec, ["spikeinterface", "mne"])), reason="needs both clients")
def test_spikeinterface_and_mne(tmp_path):
    gapped, twins, numbers = tmp_path / "gapped", tmp_path / "twins", np.r_[0:500, 501:1000]
    recording = gapped / "Record Node 101/experiment1/recording1"
    write_structure(recording, [write_stream(recording, "B-100.A", np.ones((999, 1)), numbers)])
    save(recording / "continuous/B-100.A", timestamps=7 + numbers / 1000)
    twins.mkdir()
    for name, value in [("CSC1", 11), ("CSC2", 22)]:
        neuralynx.write_ncs(twins / f"{name}.ncs", 0, np.full(512, value), **FILTERS)
    command = [sys.executable, "-c", PROGRAM, gapped, twins, abf_case(tmp_path).path]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


def test_sweeps_can_be_moved_in_time(tmp_path):
    reader = abf_case(tmp_path).open()
    stop = reader.segment_t_stop(0, 0) - reader.segment_t_start(0, 0)
    reader._t_starts = [5.0 + index for index in range(reader.segment_count(0))]
    assert (reader.get_signal_t_start(0, 0), float(reader.read_segment().analogsignals[0].t_start)) == (5, 5)
    assert reader.segment_t_stop(0, 0) == pytest.approx(5 + stop)
    assert reader._stream_buffer_slice == {"0": None}


def test_each_stream_knows_its_columns_in_the_buffer(tmp_path):
    write_structure(tmp_path, [write_stream(tmp_path, "P", np.ones((5, 3)), range(5), names=["A1", "A2", "AP_SYNC"])])
    assert OpenEphysBinaryIO(tmp_path)._stream_buffer_slice == {"0": slice(0, 2), "PSYNC": slice(2, 3)}
