"""SpikeInterface's readers of the record-based formats, on neofast in place of Neo."""

import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest

from tests.formats import blackrock, neuralynx, plexon, tdt

SCRIPT = """
import json, sys, neofast
neofast.install_as_neo()
import spikeinterface.extractors as se

def traces(recording, segment=0):
    assert type(recording.neo_reader).__module__.startswith("neofast.")
    return recording.get_traces(segment_index=segment, return_in_uV=True).tolist()

def trains(sorting, segment=0):
    return [sorting.get_unit_spike_train(unit, segment_index=segment).tolist() for unit in sorting.unit_ids]

nev, ncs, plx, tank = sys.argv[1:]
print(json.dumps({
    "blackrock": traces(se.read_blackrock(nev.replace(".nev", ".ns4"), all_annotations=True), 1),
    "blackrock units": trains(se.read_blackrock_sorting(nev, stream_id="4")),
    "neuralynx": traces(se.read_neuralynx(ncs, stream_id="0", all_annotations=True)),
    "neuralynx units": trains(se.read_neuralynx_sorting(ncs, stream_id="0")),
    "plexon": se.read_plexon(plx, stream_id="WB").get_traces().tolist(),
    "plexon units": trains(se.read_plexon_sorting(plx)),
    "tdt": traces(se.read_tdt(tank, stream_name="LFP1"), 1),
}))
"""


@pytest.mark.skipif(not importlib.util.find_spec("spikeinterface"), reason="SpikeInterface is not installed")
def test_recordings_and_sortings(tmp_path):
    cases = []
    for write in (blackrock.paused, neuralynx.session, plexon.mixed, tdt.tank):
        (tmp_path / write.__name__).mkdir()
        cases.append(write(tmp_path / write.__name__, np.random.default_rng(0)))
    command = [sys.executable, "-c", SCRIPT, *(str(case.path) for case in cases)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout.splitlines()[-1])
    assert found["blackrock"] == cases[0].signals[1][1].tolist()
    assert found["blackrock units"] == [[100], [300]]
    assert found["neuralynx"] == cases[1].signals[0][0].tolist()
    # SpikeInterface takes Neuralynx's microseconds for frames, with Neo too.
    assert found["neuralynx units"] == [[neuralynx.START + 2000], [neuralynx.START + 1000, neuralynx.START + 9000]]
    assert found["plexon"] == np.round(cases[2].signals[0][1] / plexon.GAIN).tolist()
    assert found["plexon units"] == [[80], [40, 200]]
    assert found["tdt"] == cases[3].signals[1][1].tolist()
