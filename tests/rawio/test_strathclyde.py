import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import WinEdrIO, WinWcpIO, get_io
from tests.formats.strathclyde import write_edr, write_wcp
from tests.oracle import assert_agrees_with_neo, neo_reader

SAMPLES = np.arange(256, dtype="<i2").reshape(128, 2)


@pytest.mark.parametrize(
    ("name", "entry"),
    [("WinEdrIO", "winedr/file-winedr-1/File_WinEDR_1.EDR"), ("WinWcpIO", "winwcp/myokit/wcp-file.wcp")],
)
def test_real_files_agree_with_neo(corpus, name, entry):
    ours, theirs = get_io(corpus / entry), neo_reader(name, corpus / entry)
    assert_agrees_with_neo(ours, theirs)
    assert ours.read_block().rec_datetime == theirs.raw_annotations["blocks"][0].get("rec_datetime")


def test_real_file_without_records(corpus):
    reader = get_io(corpus / "winwcp/myokit-empty/wcp-file-empty.wcp")
    assert len(reader.read_block().segments) == 0
    assert reader.header["signal_channels"][["name", "units", "sampling_rate"]].tolist() == [("Ch.0", "mV", 1000)]


@pytest.mark.parametrize(
    ("encoding", "newline"), [("cp1252", "\r\n"), ("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r\n\r\n")]
)
def test_edr_header_as_computers_save_it(tmp_path, encoding, newline):
    changes = {"YU0": "µV", "YU1": "µV", "ID": "a=b", "DT": "0,2", "TU": "ms"}
    path = write_edr(tmp_path / "a.edr", SAMPLES, [1, 0], changes, encoding=encoding, newline=newline)
    (signal,) = get_io(path).read_segment().analogsignals
    assert_allclose(signal.magnitude, (SAMPLES[:, ::-1] - [0, 10]) * [500 / 2048, 250 / 2048])
    assert (str(signal.dimensionality), float(signal.sampling_rate)) == ("uV", 5000)


def test_edr_that_was_not_closed(tmp_path):
    with pytest.warns(NeoReadWriteWarning, match="not closed"):
        reader = WinEdrIO(write_edr(tmp_path / "a.edr", SAMPLES, changes={"NP": 0}))
    assert_array_equal(reader.get_analogsignal_chunk(), SAMPLES)


def test_each_wcp_record_has_its_own_rate_and_range(tmp_path):
    path = write_wcp(tmp_path / "a.wcp", [SAMPLES] * 2, ranges=[10, 2], intervals=[0.001, 0.0001], changes={"NP": None})
    block = WinWcpIO(path).read_block()
    assert block.rec_datetime == datetime.datetime(2014, 11, 21, 14, 18, 28)
    for segment, step, rate, time in zip(block.segments, [0.5, 0.1], [1000, 10000], [0, 2.5], strict=True):
        assert_allclose(segment.analogsignals[0].magnitude, SAMPLES * [step, step / 2])
        assert float(segment.analogsignals[0].sampling_rate) == rate
        assert segment.annotations == {"record_status": "ACCEPTED", "record_type": "TEST", "time_recorded": time}


def test_scaling_by_the_header_warns_if_segments_have_their_own_gains(tmp_path):
    reader = WinWcpIO(write_wcp(tmp_path / "a.wcp", [SAMPLES] * 2, ranges=[10, 2]))
    with pytest.warns(NeoReadWriteWarning, match="other gains in some segments"):
        reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk())


def test_cut_wcp(tmp_path):
    path = write_wcp(tmp_path / "a.wcp", [SAMPLES] * 3)
    path.write_bytes(path.read_bytes()[: 1024 + 1536 + 1024 + 43])
    with pytest.warns(NeoReadWriteWarning, match="1 whole records of the 3"):
        segments = WinWcpIO(path).read_block().segments
    assert [len(segment.analogsignals[0]) for segment in segments] == [128, 10]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"DT": None}, "no DT"), ({"AD": "x"}, "AD=x"), ({"YAG1": 0}, "YAG1=0"), ({"YO1": 0}, r"places \[0, 0\]")],
)
def test_errors_name_the_cause(tmp_path, changes, cause):
    with pytest.raises(NeoReadWriteError, match=cause):
        WinEdrIO(write_edr(tmp_path / "a.edr", SAMPLES, changes=changes))


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf])
def test_nonsense_in_any_one_record_is_refused_on_opening(tmp_path, value):
    with pytest.raises(NeoReadWriteError, match="sampling intervals"):
        WinWcpIO(write_wcp(tmp_path / "a.wcp", [SAMPLES] * 4, intervals=[0.001, 0.001, value, 0.001]))
    if not np.isfinite(value):
        with pytest.raises(NeoReadWriteError, match="gains that are not finite"):
            WinWcpIO(write_wcp(tmp_path / "a.wcp", [SAMPLES] * 4, ranges=[10, 5, value, 10]))
