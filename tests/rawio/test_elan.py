import datetime
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import ElanIO, get_io
from tests.formats.elan import header_lines, write_elan
from tests.oracle import assert_agrees_with_neo, neo_reader

SAMPLES = np.arange(-400, 400).reshape(200, 4)


def test_real_file_agrees_with_neo(corpus):
    path = corpus / "elan/neo-written/testNeoElanIO.eeg"
    ours, theirs = get_io(path), neo_reader("ElanIO", path)
    assert_agrees_with_neo(ours, theirs)
    for key in ("rec_datetime", "elan_version", "info1", "info2"):
        assert ours.raw_annotations["blocks"][0][key] == theirs.raw_annotations["blocks"][0][key]


def test_real_header_needs_its_samples(corpus, tmp_path):
    folder = corpus / "elan/file-elan-1-header-only"
    with pytest.raises(NeoReadWriteError, match=r"File_elan_1\.eeg: no such file"):
        get_io(folder / "File_elan_1.eeg.ent")
    for path in folder.iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    path = tmp_path / "File_elan_1.eeg"
    path.write_bytes(np.random.default_rng(0).bytes(12 * 500))
    assert_agrees_with_neo(get_io(path), neo_reader("ElanIO", path))


@pytest.mark.parametrize(
    ("encoding", "newline", "point"),
    [("utf-8-sig", "\r\n", "."), ("utf-16", "\r\n", ","), ("cp1252", "\r", ","), ("utf-8", "\r\r\n", ".")],
)
def test_text_as_people_save_it(tmp_path, encoding, newline, point):
    SAMPLES.astype(">i2").tofile(tmp_path / "RUN.EEG")
    header = newline.join(["", *header_lines(2), ""]).replace(".", point)
    events = newline.join(["sample;code;rejected", "10;201;0", "", "150\t7\t4 ", "160 8"])
    (tmp_path / "RUN.EEG.ENT").write_bytes(header.encode(encoding))
    (tmp_path / "RUN.EEG.POS").write_bytes(events.encode(encoding))
    segment = get_io(tmp_path / "RUN.EEG").read_segment()
    (signal,), (triggers,) = segment.analogsignals, segment.events
    assert_array_equal(signal.magnitude, SAMPLES[:, :2] / 2 + 10)
    assert (str(signal.dimensionality), float(signal.sampling_rate)) == ("uV", 500)
    assert (segment.annotations["info1"], segment.rec_datetime) == (
        "Sujet é",
        datetime.datetime(2008, 3, 27, 14, 45, 14),
    )
    assert (triggers.magnitude.tolist(), triggers.labels.tolist()) == ([0.02, 0.3, 0.32], ["201", "7", "8"])
    assert triggers.array_annotations["reject_codes"].tolist() == ["0", "4", "0"]


@pytest.mark.parametrize(
    ("version", "bits", "dtype"), [("V2", 12, ">i2"), ("V3", 24, ">i4"), ("V3", 16, ">i4"), ("V3", 16, ">i2")]
)
def test_width_of_samples(tmp_path, version, bits, dtype):
    path = write_elan(tmp_path / "run.eeg", SAMPLES.astype(dtype), version, bits)
    assert_array_equal(ElanIO(path).get_analogsignal_chunk(), SAMPLES[:, :2])


def test_events_may_be_absent_unless_named(tmp_path):
    path = write_elan(tmp_path / "run.eeg", SAMPLES.astype(">i2"))
    (tmp_path / "run.eeg.pos").unlink()
    assert ElanIO(path).event_count() == 0
    with pytest.raises(NeoReadWriteError, match=r"other\.pos: no such file"):
        ElanIO(path, posfile=tmp_path / "other.pos")


@pytest.mark.parametrize(
    ("suffix", "old", "new", "cause"),
    [
        ("ent", "V2", "V1", "begins with 'V1'"),
        ("ent", "0.002", "fast", "'fast' on line 9, in place of the sampling period"),
    ],
)
def test_errors_name_the_cause(tmp_path, suffix, old, new, cause):
    path, text = write_elan(tmp_path / "run.eeg", SAMPLES.astype(">i2")), tmp_path / f"run.eeg.{suffix}"
    text.write_text(text.read_text().replace(old, new))
    with pytest.raises(NeoReadWriteError, match=cause):
        ElanIO(path)


def test_a_bad_line_costs_only_its_event(tmp_path):
    path, text = write_elan(tmp_path / "run.eeg", SAMPLES.astype(">i2")), tmp_path / "run.eeg.pos"
    whole = ElanIO(path).get_event_timestamps()[0].tolist()
    text.write_bytes(text.read_bytes().replace(b"150", b"1.5"))
    with pytest.warns(NeoReadWriteWarning, match="line 2 of"):
        assert ElanIO(path).get_event_timestamps()[0].tolist() == [whole[0], *whole[2:]]
