import tempfile

import pytest

from neofast.cli import demo, main
from neofast.rawio.spikeglx import synthetic


@pytest.fixture(autouse=True)
def quick_and_contained(monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "_TIMING_SECONDS", 0.0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_demo_checks_six_reads_and_leaves_nothing(capsys, tmp_path):
    assert main(["demo", "--seconds", "1"]) == 0
    printed = capsys.readouterr().out
    assert "384 channels in uV, 30000 samples" in printed
    assert printed.count("identical") == 6
    assert "191 (dead), 250 (noise)" in printed and "times real time" in printed
    assert not list(tmp_path.iterdir())


def test_demo_fails_when_values_differ(capsys, monkeypatch):
    monkeypatch.setattr(synthetic, "MICROVOLTS_PER_BIT", 1.0)
    assert main(["demo", "--seconds", "1"]) == 1
    assert capsys.readouterr().out.count("DIFFERENT") == 6


@pytest.mark.parametrize("option", ["--seconds=0.2", "--seconds=nan", "--seconds=inf", "--seed=-1"])
def test_demo_refuses_bad_options(capsys, option):
    assert main(["demo", option]) == 1
    assert option[2:].partition("=")[0] in capsys.readouterr().err
