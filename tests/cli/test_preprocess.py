import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neofast
from neofast.cli import demorun, main
from neofast.preprocessing import bandpass, destripe, phase_shift, reference, resample

pytestmark = pytest.mark.filterwarnings("default::neofast.NeoReadWriteWarning")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return demorun.write_run(tmp_path_factory.mktemp("run"), 0.4)


def probe_of(path):
    return neofast.get_io(path).read_segment(lazy=True).analogsignals[0]


def test_raw_output_is_what_kilosort_takes(run, tmp_path, capsys):
    target = tmp_path / "clean.bin"
    assert main(["preprocess", str(run), str(target), "--picture", str(tmp_path / "look.png"), "--verify"]) == 0
    assert "dead: channels 191\n  noise: channels 250" in capsys.readouterr().out
    facts = json.loads((tmp_path / "clean.bin.json").read_text(encoding="utf-8"))
    assert (facts["n_chan_bin"], facts["fs"], facts["gain"], facts["units"]) == (384, 30000, 2.34375 / 8, "uV")
    stored = np.fromfile(target, "<i2").reshape(-1, 384) * facts["gain"]
    assert_allclose(stored, destripe(probe_of(run)).load().magnitude, atol=0.51 * facts["gain"])
    probe = pytest.importorskip("probeinterface").read_prb(tmp_path / "clean.bin.prb").probes[0]
    assert probe.contact_positions[[0, 383]].tolist() == [[27, 0], [43, 3820]]
    assert (tmp_path / "look.png").stat().st_size > 10_000
    assert main(["preprocess", str(run), str(target)]) == 1


@pytest.mark.parametrize("extension", ["h5", "nwb", "nix", "mat", "pkl", "zarr", "cbin"])
def test_every_format(run, tmp_path, extension):
    target = tmp_path / f"clean.{extension}"
    options = ["--channels", "0-31", "--reference", "median", "--bad-channels", "none", "--band", "300", "6000"]
    assert main(["preprocess", str(run), str(target), *options]) == 0
    expected = reference(phase_shift(bandpass(neofast.ChannelView(probe_of(run), range(32)), 300, 6000)))
    found = neofast.get_io(target).read_block().segments[0].analogsignals[0].magnitude
    assert_allclose(found, expected.load().magnitude, atol=0.15 if extension == "cbin" else 1e-4)


def test_a_field_potential_is_only_resampled(run, tmp_path):
    assert main(["preprocess", str(run), str(tmp_path / "a.h5"), "--resample", "2500", "--bad-channels", "none"]) == 0
    expected = resample(phase_shift(probe_of(run)), 2500).load()
    assert_allclose(probe_of(tmp_path / "a.h5").load().magnitude, expected.magnitude, atol=1e-4)


def test_triggers_are_joined_and_saturation_is_reported(run, tmp_path, capsys):
    (binary,) = run.rglob("*.ap.bin")
    (tmp_path / "two_g0").mkdir()
    for trigger in (0, 1):
        samples = np.fromfile(binary, "<i2", 3000 * 385).reshape(-1, 385)
        samples[300:330, :384] += (511 - samples[300:330, :384]) * trigger
        samples.tofile(path := tmp_path / "two_g0" / f"two_g0_t{trigger}.imec0.ap.bin")
        header = binary.with_suffix(".meta").read_text(encoding="utf-8").replace(binary.name, path.name)
        header = header.replace("firstSample=0", f"firstSample={6000 * trigger}")
        path.with_suffix(".meta").write_text(header.replace(str(binary.stat().st_size), "2310000"), encoding="utf-8")
    words = ["preprocess", str(tmp_path / "two_g0"), str(tmp_path / "a.dat"), "-f"]
    assert main(words) == 1 and "--join" in capsys.readouterr().err
    for options, starts in (["--join"], [0, 3000]), (["--join", "zeros"], [0, 6000]):
        assert main(words + options) == 0
        facts = json.loads((tmp_path / "a.dat.json").read_text(encoding="utf-8"))
        assert (facts["part_starts"], facts["n_samples"]) == (starts, starts[1] + 3000)
        assert_allclose(facts["saturated"], [[0.21, 0.211]])
        assert "saturated 1 time(s), 0.001 s in all: at 0.2100 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--band", "300", "20000"], "Nyquist"),
        (["--start", "5", "--stop", "6"], "lasts from 0"),
        (["--stream", "nidq", "--reference", "spatial"], "--positions"),
        (["--bad-channels", "999"], "999"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_nothing(run, tmp_path, capsys, options, message):
    assert main(["preprocess", str(run), str(tmp_path / "a.bin"), *options]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def long_run(run, tmp_path_factory):
    """100 s of the card, and of a probe of which only one channel and the sync word were saved."""
    folder = tmp_path_factory.mktemp("long") / "synthetic_g0"
    folder.mkdir()
    demorun._write_card(folder / "synthetic_g0_t0.nidq.bin", 100)
    (meta,) = run.rglob("*.ap.meta")
    samples = np.zeros((3_000_000, 2), "<i2")
    samples[:, 1] = (np.arange(3_000_000) % 30_000 >= 15_000) << 6
    samples.tofile((folder / meta.name).with_suffix(".bin"))
    tags = dict(line.split("=", 1) for line in meta.read_text(encoding="utf-8").splitlines())
    tags |= {"nSavedChans": 2, "snsApLfSy": "1,0,1", "snsSaveChanSubset": "0,768", "fileSizeBytes": samples.nbytes}
    tags |= {"~snsChanMap": "(384,384,1)(AP0;0:0)(SY0;768:768)", "~snsGeomMap": "(PRB_1_4_0480_1,1,0,70)(0:27:0:1)"}
    (folder / meta.name).write_text("".join(f"{key}={value}\n" for key, value in tags.items()), encoding="utf-8")
    return folder


def on_card(times):
    return (np.asarray(times) - demorun.CARD_LAG) * (1 + demorun.CARD_DRIFT)


def test_align_reports_and_maps_events(long_run, tmp_path, capsys):
    rows = "\n".join(f"{1000 * time:.4f}" for time in on_card([1.0, 50.0, 99.0]))
    (tmp_path / "cues.csv").write_text(f"time (ms)\n{rows}\n", encoding="utf-8")
    assert main(["align", str(long_run), "--events", str(tmp_path / "cues.csv")]) == 0
    name, count, offset, drift, _ = capsys.readouterr().out.splitlines()[2].split()
    assert (name, count) == ("nidq", "100")
    assert_allclose([float(offset), float(drift) / 1000], [11.98, -0.03], atol=0.03)
    assert_allclose(np.loadtxt(tmp_path / "cues_aligned.csv"), [1, 50, 99], atol=1 / 30_000)
    assert main(["align", str(long_run), "--events", str(tmp_path / "cues.csv")]) == 1


def test_align_maps_a_sorting(long_run, tmp_path, capsys):
    np.save(tmp_path / "spike_times.npy", np.array([[30_000], [2_400_000]], np.uint64))
    words = ["align", str(long_run), "--sorting", str(tmp_path), "--reference", "nidq", "--line", "nidq=XD0:0"]
    assert main(words) == 1 and "--stream must name" in capsys.readouterr().err
    assert main([*words, "--stream", "imec0.ap"]) == 0
    assert_allclose(np.load(tmp_path / "spike_times_aligned.npy"), on_card([1, 80]), atol=1 / 30_000)


def test_align_gives_the_reason_for_a_refusal(long_run, tmp_path, capsys):
    assert main(["align", str(long_run), "--line", "nidq=XD1"]) == 1
    assert "the pulses come every 0.25 s" in capsys.readouterr().out
    shutil.copytree(long_run, tmp_path / "alone_g0", ignore=shutil.ignore_patterns("*nidq*"))
    assert main(["align", str(tmp_path / "alone_g0")]) == 1
    assert "needs the sync line of two streams" in capsys.readouterr().err
