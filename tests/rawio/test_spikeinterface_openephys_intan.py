"""SpikeInterface's readers give the written values when neofast stands in for Neo."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.formats.case import write_case

PROGRAM = """
import pickle, sys
import numpy as np
import neofast
neofast.install_as_neo()
import spikeinterface.extractors as se

nodes, old, legacy, intan, biocam, maxwell, result = sys.argv[1:]
options = {"stream_name": "Record Node 101#Pix-100.A", "load_sync_timestamps": True, "all_annotations": True}
recordings = [
    se.read_openephys(nodes, block_index=1, **options),
    se.read_openephys(old),
    se.read_openephys(legacy, stream_id="CH"),
    se.read_intan(intan, stream_id="0", all_annotations=True),
    se.read_biocam(biocam, mea_pitch=42, electrode_width=21),
    se.read_maxwell(maxwell, stream_id="well000"),
]
assert all(type(one.neo_reader).__module__.startswith("neofast") for one in recordings)
traces = [pickle.loads(pickle.dumps(one)).get_traces(segment_index=0, return_in_uV=True) for one in recordings]
chosen = se.read_openephys(nodes, experiment_name="experiment2", **options)
assert np.array_equal(chosen.get_traces(return_in_uV=True), traces[0])
pulses = se.read_openephys_event(old).get_events("Rhythm_FPGA-100.0/TTL_1")
np.savez(result, *traces, times=recordings[0].get_times(), pulses=[pulses["time"], pulses["duration"]])
"""


@pytest.mark.skipif(not importlib.util.find_spec("spikeinterface"), reason="SpikeInterface is not installed")
def test_readers_work_under_install_as_neo(tmp_path):
    names = ["openephysbinary-nodes", "openephysbinary-0.4", "openephys-restarted", "intan-rhd-3.0"]
    cases = []
    for name in [*names, "biocam-3-inverted", "maxwell-wells"]:
        (tmp_path / name).mkdir()
        cases.append(write_case(name, tmp_path / name))
    command = [sys.executable, "-c", PROGRAM, *(case.path for case in cases), tmp_path / "result.npz"]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    with np.load(tmp_path / "result.npz") as result:
        for index, case in enumerate(cases):
            assert_allclose(result[f"arr_{index}"], case.signals[0 if index else 2][0], atol=2e-3)
        assert_allclose(result["times"], (20 + np.arange(90)) / 1000)
        assert_allclose(result["pulses"], [[1.01, 1.1], [0.02, 0.05]])
