import sys

import numpy as np
import pytest

from neofast.cli import main
from neofast.io import PhyIO
from tests.sorting.simulation import RATE, accuracies, simulate


@pytest.fixture
def recording(tmp_path):
    signal, trains = simulate(5, seconds=4, channels=4, depths=(10, 65), peaks=(150, 150))
    np.rint(signal.magnitude).astype(np.int16).tofile(tmp_path / "a.raw")
    return [str(tmp_path / "a.raw"), "-o", "nb_channel=4", "-o", f"sampling_rate={RATE}"], trains


def sorted_samples(folder):
    return [np.rint(train.rescale("s").magnitude * RATE) for train in PhyIO(folder).read_segment().spiketrains]


def test_sort_then_assign(recording, tmp_path, capsys, monkeypatch):
    words, trains = recording
    (tmp_path / "positions.csv").write_text("0, 0\n0, 25\n0, 50\n0, 75\n")
    assert main(["sort", *words, str(tmp_path / "out"), "--positions", str(tmp_path / "positions.csv")]) == 0
    printed = capsys.readouterr()
    assert (printed.out.startswith("Found 2 units"), printed.err) == (True, "")
    assert accuracies(trains, sorted_samples(tmp_path / "out")).min() > 0.95
    assert np.load(tmp_path / "out" / "channel_positions.npy")[:, 1].tolist() == [0, 25, 50, 75]

    again = ["sort", *words, str(tmp_path / "out"), "--model", str(tmp_path / "out" / "neofast_model.npz")]
    assert main(again) == 1
    assert "--force" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main([*again, "--force", "--stop", "2"]) == 0
    assert "assigning" in capsys.readouterr().err
    assert accuracies([train[train < 2 * RATE] for train in trains], sorted_samples(tmp_path / "out")).min() > 0.9


def test_force_replaces_nothing_but_a_sorting(recording, tmp_path, capsys):
    assert main(["sort", *recording[0], str(tmp_path), "--force"]) == 1
    assert "never replaced" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.raw"]


def test_a_missing_recording(tmp_path, capsys):
    assert main(["sort", str(tmp_path / "none.raw"), str(tmp_path / "out")]) == 1
    assert "no such file" in capsys.readouterr().err


def test_options_that_a_model_would_ignore_are_refused(recording, tmp_path, capsys):
    assert main(["sort", *recording[0], str(tmp_path / "out"), "--model", "model.npz", "--threshold", "6"]) == 1
    assert "--threshold has no effect" in capsys.readouterr().err
