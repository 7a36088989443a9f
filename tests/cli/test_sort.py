import base64
import io
import re
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from phylib.io.model import load_model

from neofast.cli import main
from neofast.core import ChannelView
from neofast.io import PhyIO, RawBinarySignalIO
from neofast.sorting import read_phy, write_phy
from tests.sorting.simulation import RATE, accuracies, example, simulate, sorted_example


@pytest.fixture
def recording(tmp_path):
    signal, trains = simulate(5, seconds=4, channels=4, depths=(10, 65), peaks=(150, 150))
    np.rint(signal.magnitude).astype(np.int16).tofile(tmp_path / "a.raw")
    return [str(tmp_path / "a.raw"), "-o", "nb_channel=4", "-o", f"sampling_rate={RATE}"], trains


def sorted_samples(folder):
    return [np.rint(train.rescale("s").magnitude * RATE) for train in PhyIO(folder).read_segment().spiketrains]


def test_sort_then_assign(recording, tmp_path, capsys, monkeypatch):
    words, trains = recording
    (tmp_path / "positions.csv").write_text("x;y\n0;0\n0;25\n0;50\n0;75\n", "utf-16")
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


def test_a_part_keeps_its_times_and_phy_sees_the_raw_file(recording, tmp_path):
    words, trains = recording
    assert main(["sort", *words, str(tmp_path / "out"), "--start", "1.5", "--channels", "1-3", "--motion", "none"]) == 0
    whole = RawBinarySignalIO(words[0], nb_channel=4, sampling_rate=RATE).read_segment(lazy=True).analogsignals[0]
    found = read_phy(tmp_path / "out", ChannelView(whole, [1, 2, 3])).spiketrains
    late = [train[train > 1.5 * RATE] for train in trains]
    assert accuracies(late, [train.magnitude * RATE for train in found]).min() > 0.9
    model = load_model(tmp_path / "out" / "params.py")
    np.testing.assert_array_equal(model.traces[:100], whole.load().magnitude[30_000:30_100, 1:])
    model.close()


def test_a_range_without_samples_is_refused(recording, tmp_path, capsys):
    assert main(["sort", *recording[0], str(tmp_path / "out"), "--start", "10", "--stop", "20"]) == 1
    assert "lasts from 0.0 s to 4.0 s" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_many_channels_need_positions(recording, tmp_path, capsys):
    assert main(["sort", recording[0][0], str(tmp_path / "out"), "-o", "nb_channel=40", *recording[0][3:]]) == 1
    assert "--positions" in capsys.readouterr().err


def test_the_report_shows_every_unit_and_keeps_names_as_text(tmp_path):
    signal = example().signal.copy()
    signal.name = "<b>probe</b>"
    write_phy(sorted_example().model.assign(signal), tmp_path)
    page = (tmp_path / "neofast_report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;probe" in page
    assert re.findall(r'<tr><th>(\d+)<td class="good">', page) == ["0", "1", "2", "3"]
    assert f'<th class="good">good<td>4<td>{sum(map(len, sorted_example().spiketrains))}<td>' in page
    picture = imread(io.BytesIO(base64.b64decode(re.search('base64,(.*?)"', page)[1])))
    dots = np.sum(picture < 1, axis=1)
    assert dots.sum() == pytest.approx(sum(map(len, sorted_example().spiketrains)), rel=0.02)
    assert dots[:140].sum() == pytest.approx(len(sorted_example().spiketrains[3]), rel=0.1)  # the highest is on top


@pytest.mark.parametrize("by_file", [False, True])
def test_a_scheduler_gives_the_same_folder(recording, tmp_path, by_file):
    distributed = pytest.importorskip("distributed")
    assert main(["sort", *recording[0], str(tmp_path / "alone")]) == 0
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False}, "set_as_default": False}
    with distributed.Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", **options) as client:
        client.write_scheduler_file(str(tmp_path / "scheduler.json"))
        address = str(tmp_path / "scheduler.json") if by_file else client.scheduler.address
        with distributed.get_task_stream(client) as tasks:
            assert main(["sort", *recording[0], str(tmp_path / "shared"), "--scheduler", address]) == 0
    assert len(tasks.data) > 8
    for name in "spike_times.npy", "spike_clusters.npy", "amplitudes.npy", "cluster_snr.tsv":
        assert (tmp_path / "shared" / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()


def test_a_missing_scheduler_file_is_named(recording, tmp_path, capsys):
    pytest.importorskip("distributed")
    assert main(["sort", *recording[0], str(tmp_path / "out"), "--scheduler", str(tmp_path / "cluster.json")]) == 1
    assert "cluster.json is neither a scheduler file nor an address" in capsys.readouterr().err
