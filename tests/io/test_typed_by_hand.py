"""Tables that people type, or save from a spreadsheet or from pandas."""

import numpy as np
import pytest
import quantities as pq
from numpy import nan
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import AsciiSignalIO, AsciiSpikeTrainIO
from neofast.io.positions import read_positions
from neofast.rawio.phy.tables import read_groups, read_labels


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def signals(path, **arguments):
    return AsciiSignalIO(path, **arguments).read_segment().analogsignals


def values(path, **arguments):
    return np.hstack([signal.magnitude for signal in signals(path, **arguments)])


def trains(path, **arguments):
    return [train.magnitude.tolist() for train in AsciiSpikeTrainIO(path).read_segment(**arguments).spiketrains]


@pytest.mark.parametrize("mark", ["#NV", "#N/D", "#N/A", "####", "#SAKNAS!"])
@pytest.mark.parametrize("delimiter", [";", "\t", " ", ","])
def test_a_spreadsheets_mark_for_no_value_is_nan(saved, mark, delimiter):
    text = f"#### by hand\n1.5;1\n{mark};2\n#######\n2.5;{mark}\n".replace(";", delimiter)
    assert_array_equal(values(saved(text)), [[1.5, 1], [nan, 2], [2.5, nan]])


def test_a_mark_alone_in_its_column(saved):
    assert_array_equal(values(saved("1.5\n#NV\n2.5\n")).T, [[1.5, nan, 2.5]])


@pytest.mark.parametrize(
    ("text", "line"), [("v\n1.5\n\n2.5\n", 3), ("a,b\n,\n1.5,2\n", 2), ("1.5\n####\n2.5\n", 2), ("v\n\n1.5\n", 2)]
)
def test_a_line_that_may_be_a_sample_is_named(saved, text, line):
    with pytest.warns(NeoReadWriteWarning, match=f"line {line} .* passed over"):
        assert values(saved(text))[0, 0] == 1.5


@pytest.mark.parametrize("text", ["0,1,2\n0.5,1.5,2.5\n", "0\n0.5\n1.5\n", ",0,1\n0,0.5,1.5\n"])
def test_the_headings_of_pandas_are_noticed(saved, text):
    with pytest.warns(NeoReadWriteWarning, match="line 1 .* skiprows=1"):
        rows = len(values(saved(text)))
    assert [len(values(saved(text), skiprows=count)) for count in (0, 1)] == [rows, rows - 1]


@pytest.mark.parametrize(
    "heading", ["Time (ms),Vm (mV)", "time_ms,Vm [mV]", "t,v\nms,mV", "t/ms,Vm (millivolts)", "T (MS),VM (MV)"]
)
def test_units_come_from_the_headings_unless_given(saved, heading):
    path = saved(f"{heading}\n0,-70.5\n1,-69.5\n")
    (signal,) = signals(path, timecolumn=0)
    assert (signal.dimensionality.string, signal.sampling_rate) == ("mV", 1 * pq.kHz)
    assert AsciiSignalIO(path, timecolumn=0)._assumptions() == []
    (signal,) = signals(path, timecolumn=0, units="uV", time_units="s")
    assert (signal.dimensionality.string, signal.sampling_rate) == ("uV", 1 * pq.Hz)


@pytest.mark.parametrize(
    "text", ["Vm [mV]\n1.5\n", "mV\n1.5\n", "Cell 3 voltage (mV)\n1.5\n", "t (ms)  Vm (mV)\n0 1.5\n"]
)
def test_units_in_headings_that_blanks_would_part(saved, text):
    assert signals(saved(text))[-1].dimensionality.string == "mV"


def test_columns_that_differ_in_unit_and_words_that_are_no_units(saved):
    path = saved("Vm (mV),I (pA),EMG (A),ADC (in)\n1.5,2,3,4\n")
    assert [signal.dimensionality.string for signal in signals(path)] == ["mV", "pA", "V", "V"]
    with pytest.warns(NeoReadWriteWarning, match="differ in their units"):
        signals(path, signal_group_mode="all-in-one")


@pytest.mark.parametrize(
    "text", ["\u20131.5\n\u20132.5\n3.5\n", "\u20131\t\u20132\n3\t4\n", "<0.1\n0.5\n", "'1.5\n2\n"]
)
def test_a_mistyped_first_number_is_no_heading(saved, text):
    with pytest.raises(NeoReadWriteError, match="line 1 has"):
        values(saved(text))


def test_a_fault_far_down_has_its_own_line(saved):
    with pytest.raises(NeoReadWriteError, match="line 2003 has '1O'"):
        values(saved("a;b\n" + "1,5;2\n" * 1000 + "# pause\n" + "1;\n" * 1000 + "1O;2\n1;2\n"))


def test_a_blank_line_may_be_a_silent_train(saved):
    with pytest.warns(NeoReadWriteWarning, match="line 2 .* no spikes"):
        assert trains(saved("0.1\t0.2\n\n0.3\t0.4\n")) == [[0.1, 0.2], [0.3, 0.4]]


@pytest.mark.parametrize(
    ("text", "columns"),
    [("unit1,unit2\n0.1,0.15\n0.2,0.25\n,0.3\n", [[0.1, 0.2], [0.15, 0.25, 0.3]]), ("1\n2\n3\n", [[1, 2, 3]])],
)
def test_trains_in_columns(saved, text, columns):
    with pytest.warns(NeoReadWriteWarning, match="trains_in='columns'"):
        assert len(trains(saved(text))) == 3
    assert trains(saved(text), trains_in="columns") == columns


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n0,0\n0,20\n", "utf-8"),
        ("0,0\n0,20\n", "utf-8-sig"),
        ("0 0\n0 20", "utf-8"),
        ("x;y\r\n0;0,0\r\n0;20,0\r\n;\r\n", "utf-16"),
        ('"x","y"\n"0","0"\n"0","20"\n', "utf-8"),
        ("Probe 3\n,site,Y (µm),X (µm)\n0,a,0,0\n1,b,20,0\n", "cp1252"),
        ("x (mm)\ty (mm)\n0\t0\n0\t0.02\n", "utf-8"),
    ],
)
def test_positions(saved, text, encoding):
    found = read_positions(saved(text, encoding=encoding))
    np.testing.assert_allclose(found.rescale("um").magnitude, [[0, 0], [0, 20]])


@pytest.mark.parametrize(
    ("text", "cause"), [("0,0\n0,\n", "row 2"), ("0,0\n,\n0,5\n", "line 2"), ("0,0\n0,2o\n", "line 2")]
)
def test_a_missing_position_is_named(saved, text, cause):
    with pytest.raises(NeoReadWriteError, match=rf"a\.csv.*{cause}"):
        read_positions(saved(text))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("cluster_id\tKSLabel\tgroup\n0\tgood\tnoise\n1\tmua\tgood\n", "utf-8"),
        ("\tcluster_id\tgroup\n5\t0\tnoise\n6\t1\tgood\n", "utf-8"),
        ("0\tnoise\n1\tgood\n", "utf-8"),
        ("cluster_id\tgroup\n0\tnoise\n1\tgood \n\t\n", "utf-8"),
        ("cluster_id\tgroup\n0.0\tnoise\n1.0\tgood\n", "utf-8"),
        ("sep=;\ncluster_id;group\r\n0;noise\r\n1;good\r\n", "utf-8"),
        ("Mouse 3, day 2\n\nCluster ID\tGroup\n0\tnoise\n1\tgood\n", "utf-16"),
        ('cluster_id\tnote\tgroup\n0\t"odd\tnoise\n1\t5" deep\tgood\n', "utf-8"),
        ('cluster_id,note,group\n0,"two\nlines",noise\n1,"a, b",good\n', "utf-8"),
        ("group  cluster_id\nnoise  0\ngood   1\n", "utf-8"),
    ],
)
def test_phy_labels_as_people_save_them(saved, tmp_path, text, encoding):
    saved(text, "cluster_group.tsv", encoding)
    assert read_groups(tmp_path) == {0: "noise", 1: "good"}
    assert {cluster: row["group"] for cluster, row in read_labels(tmp_path).items()} == {0: "noise", 1: "good"}


def test_a_sorters_own_heading_in_the_file_of_groups(saved, tmp_path):
    saved("cluster_id\tKSLabel\n0\t1.50\n1\t\n", "cluster_group.tsv")
    assert read_groups(tmp_path) == {0: "1.50"}


def test_phy_values(saved, tmp_path):
    saved("cluster_id\tdepth\ttag\tsites\n0\t20,0\t007\t1,2\n1\t35\t7\tnone\n", "cluster_info.tsv")
    assert read_labels(tmp_path) == {
        0: {"depth": 20.0, "tag": "007", "sites": "1,2"},
        1: {"depth": 35, "tag": 7, "sites": "none"},
    }
    saved("cluster_id\tn_spikes\n0\t1,500\n", "cluster_info.tsv")
    with pytest.warns(NeoReadWriteWarning, match="may mark thousands"):
        assert read_labels(tmp_path) == {0: {"n_spikes": "1,500"}}


@pytest.mark.parametrize("rival", ["cluster_group_old.tsv", "cluster_groups.csv", "backup.tsv"])
def test_phys_own_file_wins(saved, tmp_path, rival):
    saved("cluster_id\tgroup\n0\tnoise\n", "cluster_group.tsv")
    saved("cluster_id\tgroup\n0\tgood\n1\tgood\n", rival)
    with pytest.warns(NeoReadWriteWarning, match=rf"{rival} and cluster_group\.tsv disagree"):
        assert read_labels(tmp_path) == {0: {"group": "noise"}}


@pytest.mark.parametrize(
    "text", ["spike,depth,group\n0,5,x\n", "channel,depth\n0,5\n", "spike,cluster_id,depth\n0,0,5\n1,0,6\n", "0,5\n"]
)
def test_only_tables_of_clusters_count(saved, tmp_path, text):
    saved("cluster_id\tdepth\tgroup\n0\t20\tgood\n", "cluster_info.tsv")
    saved(text, "mine.csv")
    assert read_labels(tmp_path) == {0: {"depth": 20, "group": "good"}}


@pytest.mark.parametrize("row", ["\tmua", "x\tmua", "0\tmua", "2\tmua\textra"])
def test_a_bad_row_costs_only_itself(saved, tmp_path, row):
    saved(f"cluster_id\tgroup\n0\tgood\n{row}\n1\tnoise\n", "cluster_info.tsv")
    with pytest.warns(NeoReadWriteWarning, match=r"line 3 of .*cluster_info\.tsv is left out"):
        assert read_labels(tmp_path) == {0: {"group": "good"}, 1: {"group": "noise"}}


def test_a_summary_without_headings_is_reported(saved, tmp_path):
    saved("0\t20\tgood\n", "cluster_info.tsv")
    with pytest.warns(NeoReadWriteWarning, match="no heading above line 1"):
        assert read_labels(tmp_path) == {}
