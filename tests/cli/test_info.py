import json
import os
import subprocess
import sys

import numpy as np
import pytest

import neofast
from neofast.cli import main
from tests.formats.spikeglx import np1_tags, write_pair


def test_text(capsys):
    assert main(["info", "a.fake"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[2] == "  stream stream 0: 8 channel(s) in uV (int16) at 10000 Hz, 10 s from 0 s"
    assert "  1 events: Some events (6)" in lines


def test_json_with_reader_options(tmp_path, capsys):
    np.zeros((50, 3), "f4").tofile(tmp_path / "a.raw")
    options = ["-o", "nb_channel=3", "-o", "dtype=float32", "-o", "sampling_rate=10000"]
    assert main(["info", str(tmp_path / "a.raw"), "--json", *options]) == 0
    [stream] = json.loads(capsys.readouterr().out)["blocks"][0]["segments"][0]["streams"]
    assert (stream["channel_names"], stream["samples"], stream["duration_s"]) == (["ch0", "ch1", "ch2"], 50, 0.005)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["gone"], "no such file"), (["gone.raw"], "no such file"), (["a.fake", "-o", "colour=1"], "colour")],
)
def test_errors_are_one_line(words, cause, capsys):
    assert main(["info", *words]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("neofast: error: ") and cause in line


def test_config_prints_what_was_chosen():
    environment = os.environ | {"NEOFAST_NUM_THREADS": "3", "NEOFAST_SIMD": "baseline", "NEOFAST_ACCESS": "read"}
    text = subprocess.check_output([sys.executable, "-m", "neofast", "config"], env=environment, text=True)
    assert "threads: 3 (from NEOFAST_NUM_THREADS)" in text
    assert "SIMD: baseline" in text
    assert "file access: read" in text


def test_a_probe_with_its_shanks_date_and_gates(tmp_path, capsys):
    tags = np1_tags([0, 1], imDatPrb_pn="NP2013", imDatPrb_sn=77, fileCreateTime="2024-05-06T07:08:09")
    tags["~snsGeomMap"] = "(NP2013,4,250,70)(0:27:15:1)(3:59:300:1)"
    for gate in (0, 4):
        write_pair(tmp_path / f"run_g{gate}_t2.imec0.ap", tags, np.zeros((3, 3)))
    assert main(["info", str(tmp_path)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].endswith("SpikeGLXIO, recorded 2024-05-06 07:08:09")
    assert lines[3] == "    probe NP2013, serial number 77, 2 shank(s) (0 3), y from 15 to 300 um"
    assert lines[5] == "block 0, segment 1: gate 4, trigger 2, 2024-05-06 07:08:09"
    assert main(["info", str(tmp_path), "--json"]) == 0
    segment = json.loads(capsys.readouterr().out)["blocks"][0]["segments"][1]
    assert (segment["gate"], segment["streams"][0]["probe"]["shanks"]) == (4, [0, 3])


@pytest.mark.parametrize("flags", [[], ["--json"]])
@pytest.mark.filterwarnings("default::neofast.NeoReadWriteWarning")
def test_an_empty_recording_gets_a_warning(tmp_path, capsys, flags):
    write_pair(tmp_path / "run_g0_t0.imec0.ap", np1_tags([0]), np.zeros((0, 2)))
    assert main(["info", str(tmp_path), *flags]) == 0
    assert "holds no samples, spikes or events" in capsys.readouterr().err


def test_json_holds_whatever_a_file_does(tmp_path, capsys):
    block, segment = neofast.Block(name=b"caf\xe9"), neofast.Segment(gate=np.int64(3), trigger=np.array([np.nan]))
    block.segments.append(segment)
    block.groups.append(neofast.Group([neofast.SpikeTrain([1.0], 2, "s")]))
    neofast.io.PickleIO(tmp_path / "a.pkl").write(block)
    assert main(["info", str(tmp_path / "a.pkl"), "--json"]) == 0
    first, loose = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["blocks"][0]["segments"]
    assert (first["gate"], loose["spiketrains"][0]["count"]) == (3, 1)


def test_formats(capsys):
    assert main(["info", "--formats"]) == 0
    assert any(line.startswith("SpikeGLXIO ") and ".meta" in line for line in capsys.readouterr().out.splitlines())
    assert main(["info", "--formats", "--json"]) == 0
    assert "PhyIO" in [row["class"] for row in json.loads(capsys.readouterr().out)]


def test_spikes_in_late_segments_are_counted(corpus, capsys):
    assert main(["info", str(next((corpus / "brainware" / "src-block").glob("*.src")))]) == 0
    assert "has 760 spikes in all" in capsys.readouterr().out
