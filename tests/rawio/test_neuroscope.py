import shutil

import numpy as np
import pytest

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import NeuroScopeIO, get_io
from neofast.rawio import NeuroScopeRawIO
from tests.formats.neuroscope import parameters
from tests.oracle import assert_agrees_with_neo, neo_reader


def write(folder, text, *extensions):
    (folder / "rat.xml").write_text(text)
    for extension in extensions:
        np.array([[1024, -2048, 0]], "<i2").tofile(folder / f"rat.{extension}")
    return folder / "rat.xml"


def rate(*arguments):
    return NeuroScopeIO(*arguments).get_signal_sampling_rate()


def listed(extension, hertz):
    return f"<file><extension>{extension}</extension><samplingRate>{hertz}</samplingRate></file>"


def test_by_hand_from_every_entry(tmp_path):
    path = write(tmp_path, parameters(bits=12), "dat")
    for entry in (path, tmp_path, tmp_path / "rat", tmp_path / "rat.dat"):
        (signal,) = get_io(entry).read_segment().analogsignals
        assert (signal.magnitude.tolist(), str(signal.dimensionality)) == ([[12.5, -25, 0]], "mV")
        assert signal.array_annotations["channel_names"].tolist() == ["ch0grp1", "ch1grp0", "ch2grpnone"]


def test_each_kind_of_file_has_its_own_rate(tmp_path):
    path = write(tmp_path, parameters(files=listed("fil", 5000)), "dat", "lfp", "eeg", "fil")
    assert [rate(tmp_path / f"rat.{extension}") for extension in ("xml", "lfp", "eeg")] == [20000, 1250, 1250]
    assert rate(path, tmp_path / "rat.fil") == 5000
    write(tmp_path, parameters(files=listed("lfp", 20000)))
    with pytest.warns(NeoReadWriteWarning, match="both 1250 Hz .* and 20000 Hz"):
        assert rate(tmp_path / "rat.lfp") == 1250


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (parameters(bits=24), "nBits is 24"),
        (parameters(width=0), "nChannels is '0'"),
        (parameters().replace("amplification", "other"), "no acquisitionSystem/amplification"),
        (parameters()[:-9], "XML is broken"),
    ],
)
def test_nonsense(tmp_path, text, cause):
    with pytest.raises(NeoReadWriteError, match=rf"rat\.xml.*{cause}"):
        NeuroScopeIO(write(tmp_path, text, "dat"))


def test_samples_without_parameters(tmp_path):
    write(tmp_path, "", "dat").unlink()
    assert NeuroScopeRawIO._locate(tmp_path / "rat.dat") is None
    with pytest.raises(FileNotFoundError, match=r"rat\.xml is missing"):
        NeuroScopeIO(tmp_path / "rat.dat")


def test_real_files_agree_with_neo(corpus, tmp_path):
    paths = [corpus / "neuroscope" / "gin-test1" / "test1.xml"]
    for case in ("a2929-xml", "buzcode-xml"):
        (source,) = (corpus / "neuroscope" / case).glob("*.xml")
        with pytest.raises(FileNotFoundError, match=rf"{source.stem}\.dat .* is missing"):
            get_io(source)
        width = int(source.read_text().partition("<nChannels>")[2].partition("<")[0])
        paths.append(shutil.copyfile(source, tmp_path / source.name))
        np.random.default_rng(0).integers(-999, 999, (20, width), "<i2").tofile(paths[-1].with_suffix(".dat"))
    for path in paths:
        assert_agrees_with_neo(NeuroScopeIO(path), neo_reader("NeuroScopeIO", path))
