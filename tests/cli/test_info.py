import json
import os
import subprocess
import sys

import numpy as np
import pytest

from neofast.cli import main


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
