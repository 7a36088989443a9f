import signal
import sys

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_array_equal

import neofast as nf
from neofast.cli import main
from neofast.io import get_io
from tests.io.storage.blocks import full_block

pytestmark = pytest.mark.filterwarnings("always::neofast.NeoReadWriteWarning")
COUNTS = np.arange(400, dtype="i2").reshape(100, 4)


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that has in.raw and full.h5, and return its status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    COUNTS.tofile("in.raw")
    get_io("full.h5").write_block(full_block())

    def run(line):
        layout = " -o nb_channel=4 -o sampling_rate=1000 -o signal_gain=0.5" if line.startswith("in.raw") else ""
        return main(["convert", *(line + layout).split()]), "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("extension", ["h5", "nix", "nwb", "mat", "pkl"])
def test_a_window_of_some_channels(convert, extension):
    assert convert(f"in.raw out.{extension} --channels 3,0-1 --start 0.01 --stop 0.03 --verify")[0] == 0
    [proxy] = get_io(f"out.{extension}").read_segment(lazy=True).analogsignals
    assert_array_equal(proxy.load().magnitude, COUNTS[10:30, [3, 0, 1]] * 0.5)
    assert (proxy.t_start, proxy.sampling_rate) == (0.01 * pq.s, 1 * pq.kHz)
    assert proxy.array_annotations["channel_ids"].tolist() == ["3", "0", "1"]
    assert proxy.dtype == ("f4" if extension in ("mat", "pkl") else "i2")


def test_raw_binary_keeps_the_counts_and_says_how_to_read_them(convert):
    status, said = convert("in.raw out.bin --channels 1-2 --verify")
    assert status == 0
    assert all(line in said for line in ("dtype: int16", "channels: 2", "rate: 1000.0 Hz", "gain: 0.5 "))
    assert_array_equal(np.fromfile("out.bin", "i2").reshape(-1, 2), COUNTS[:, 1:3])
    assert "gain: 1.0 " in convert("in.raw out.bin --force --dtype float32")[1]
    assert_array_equal(np.fromfile("out.bin", "f4"), COUNTS.ravel() * 0.5)


def test_raw_binary_from_floats_reports_what_it_leaves_out(convert):
    status, said = convert("full.h5 out.dat --segment 0 --stream 0 --channels a/1 --dtype int16 --gain 0.5")
    assert status == 0 and "are not written" in said
    assert np.fromfile("out.dat", "i2").tolist() == list(range(0, 120, 6))


def test_unsigned_counts_are_centred_when_made_signed(convert, tmp_path):
    np.array([0, 32768, 65535, 1], "u2").tofile("u.raw")
    assert "offset: 32768.0" in convert("u.raw out.bin -o dtype=uint16 --dtype int16")[1]
    assert np.fromfile("out.bin", "i2").tolist() == [-32768, 0, 32767, -32767]


def test_a_window_cuts_everything_and_groups_follow(convert):
    assert convert("full.h5 out.h5 --segment 0 --stream v --start 1.5 --stop 5")[0] == 0
    block = get_io("out.h5").read_block()
    [segment] = block.segments
    train = segment.spiketrains[0]
    assert (train.magnitude.tolist(), train.t_start, train.t_stop, len(train.waveforms)) == ([3, 2], 1.5, 5, 2)
    assert (segment.events[0].labels.tolist(), len(segment.analogsignals)) == (["arrêt"], 1)
    assert [member is train for member in block.groups[0].groups[0].spiketrains] == [True]
    assert block.groups[0].channelviews[0].obj is segment.analogsignals[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.h5 out.h5", "no such file"),
        ("in.raw out.xyz", "--format"),
        ("in.raw full.h5", "--force"),
        ("in.raw ./in.raw --force", "never overwritten"),
        ("in.raw absent/out.h5", "does not exist"),
        ("in.raw out.h5 --channels 4", "channels are 0-3"),
        ("in.raw out.h5 --stream lfp", "streams are 0"),
        ("in.raw out.h5 --start 2 --stop 1", "before --stop"),
        ("in.raw out.h5 --start 5", "lasts from 0.0 s to 0.1 s"),
        ("full.h5 out.h5 --stream 0 --channels 7", "channels are 0-2"),
        ("in.raw out.h5 --segment 1", "only 1"),
        ("in.raw out.h5 --gain 0", "other than 0"),
        ("in.raw out.bin --compression gzip", "does not apply to raw binary"),
        ("in.raw out.h5 --metadata a.yaml", "NWB output only"),
        ("in.raw out.h5 --start 0.01 --stop 0.0101", "no samples"),
        ("in.raw out.bin --dtype int8", "do not fit"),
        ("in.raw out.bin --dtype word", "not word"),
        ("full.h5 out.bin", "--segment"),
        ("full.h5 out.bin --segment 0", "--stream"),
        ("full.h5 out.bin --segment 0 --stream 0 --dtype int16", "--gain"),
    ],
)
def test_refusals_name_their_cause_and_change_nothing(convert, tmp_path, line, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, said = convert(line)
    assert status == 1 and cause in said
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_file_behind_the_input_is_overwritten(convert, tmp_path, monkeypatch):
    (tmp_path / "header.txt").touch()
    reader = nf.io.RawBinarySignalIO("in.raw")
    reader.filename = "header.txt"  # as in formats whose header names the file of samples
    monkeypatch.setattr("neofast.cli.convert.open_reader", lambda *_: reader)
    assert "never overwritten" in convert("header.txt in.raw --force")[1]


def test_progress_shows_only_on_a_terminal(convert, monkeypatch):
    assert convert("in.raw a.h5")[1] == "wrote a.h5: 1 segment(s), 1 signal(s), 0 other object(s)\n"
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "/800" in convert("in.raw b.h5")[1]
    assert_array_equal(get_io("b.h5").read_segment().analogsignals[0].magnitude, COUNTS * 0.5)


def test_a_train_that_ends_before_the_window_is_left_empty(convert):
    segment = nf.Segment()
    segment.add(nf.SpikeTrain([1, 2], 2, "s"), nf.SpikeTrain([1, 5], 5, "s"), nf.SpikeTrain([8], 9, "s", t_start=8))
    get_io("trains.h5").write_segment(segment)
    assert convert("trains.h5 out.h5 --start 3 --stop 5")[0] == 0
    assert [train.magnitude.tolist() for train in get_io("out.h5").read_segment().spiketrains] == [[], [5], []]
    assert "has none" in convert("trains.h5 other.h5 --channels 0")[1]


def test_a_table_takes_its_clock_as_plain_numbers(convert, tmp_path):
    (tmp_path / "a.csv").write_text("1.0\n2.0\n")
    assert convert("a.csv out.h5 -o sampling_rate=250 -o t_start=2")[0] == 0
    assert get_io("out.h5").read_segment().analogsignals[0].times.rescale("s").magnitude.tolist() == [2, 2.004]
    assert "with these options" in convert("a.csv other.h5 -o units=word")[1]


@pytest.mark.parametrize("extension", ["h5", "bin"])
def test_a_terminated_conversion_leaves_nothing(convert, tmp_path, monkeypatch, extension):
    before = sorted(tmp_path.iterdir())
    monkeypatch.setattr("os.fsync", lambda *_: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        convert(f"in.raw out.{extension}")
    assert sorted(tmp_path.iterdir()) == before


def test_what_is_assumed_is_said(convert, tmp_path):
    (tmp_path / "a.txt").write_text("1\t2\n3\t4\n")
    (tmp_path / "k.res.1").write_text("300\n")
    (tmp_path / "b.dat").write_bytes(bytes(16))
    for line, assumed in {
        "a.txt": "values in V (units); 1 Hz",
        "a.txt -o timecolumn=0 -o units=mV": "gives it: times in s",
        "k": "30 kHz",
        "b.dat -o nb_channel=4": "gives it: 10 kHz",
    }.items():
        status, said = convert(f"{line} out.h5 -f")
        assert status == 0 and assumed in said
    for line in (r"a.txt -o units=mV -o sampling_rate=5 -o delimiter=\t", "k -o sampling_rate=1000"):
        assert convert(f"{line} out.h5 -f")[1].count("neofast:") == 0
    assert get_io("out.h5").read_segment().spiketrains[0].magnitude.tolist() == [0.3]


def test_mistakes_are_named(convert, tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "a.h5").touch()
    (tmp_path / "a.txt").write_text("1 2 3\n4 5\n")
    for line, cause in {
        "in.raw folder --format raw -f": "it is a folder",
        "in.raw out.bin --start 0.01 --stop 0.0101": "no samples",
        "in.raw out.bin --dtype float32 --gain 1e-40": "too large for float32",
        "folder out.h5": "such as a.h5",
        "a.txt out.h5": "AsciiSpikeTrainIO",
        "full.h5 out.h5 -o gain=2": "with these options",
    }.items():
        status, said = convert(line)
        assert status == 1 and cause in said
    assert not list(tmp_path.glob("out.*"))


def test_channel_names_that_are_numbers_or_repeated(convert, tmp_path):
    (tmp_path / "a.csv").write_text("x,x,1\n1.5,2,3\n4,5,6\n")
    line = "a.csv out.h5 -f -o signal_group_mode=all-in-one --channels"
    assert "the channel named '1' is 2" in convert(f"{line} 1")[1]
    assert "several channels named 'x'" in convert(f"{line} x")[1]
