"""The text formats, and PyNN's archives."""

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import AnalogSignal, Block, NeoReadWriteError, NeoReadWriteWarning, Segment, SpikeTrain
from neofast.io import AsciiSignalIO, AsciiSpikeTrainIO, KlustaKwikIO, PyNNNumpyIO, PyNNTextIO
from tests.oracle import neo_reader, quietly

PLAIN = "1.5\t-2\n3\t4.25\n"
SAVED_AS = {
    "mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "cp1252 heading": f"a (µV)\tb\n{PLAIN}".encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "blank lines": b"\t\n1.5\t-2\n\n \n3\t4.25\n\t\n",
    "title and comment": f"Rat 3, day 2\n\n# by hand\n{PLAIN}".encode(),
    "dated title": f"2024-01-05 session\n{PLAIN}".encode(),
    "numbered heading": f"Rate:\t0.5\ntime\t1\n{PLAIN}".encode(),
    "semicolons": b"sep=;\na;b\n1,5;-2\n3;4,25\n",
    "tabs with decimal commas": b"1,5\t-2\n3\t4,25\n",
    "spaces with decimal commas": b"1,5 -2\n3 4,25\n",
    "commas": b"1.5, -2,\n3, 4.25,",
    "quoted": b'"1,5","-2"\n"3","4,25"\n',
    "aligned": "  1.5   \u22122\n  3   4.25\n".encode(),
}


def read_table(path, **arguments):
    return AsciiSignalIO(path, signal_group_mode="all-in-one", **arguments).read_segment().analogsignals[0]


def segment_of(*objects):
    segment = Segment()
    segment.add(*objects)
    return segment


@pytest.mark.parametrize("variant", SAVED_AS)
def test_text_as_people_save_it(tmp_path, variant):
    (tmp_path / "a.TXT").write_bytes(SAVED_AS[variant])
    signals = neofast.get_io(tmp_path / "a.TXT").read_segment().analogsignals
    assert np.hstack([signal.magnitude for signal in signals]).tolist() == [[1.5, -2], [3, 4.25]]
    trains = AsciiSpikeTrainIO(tmp_path / "a.TXT").read_segment(t_start=-9 * pq.s, trains_in="rows").spiketrains
    assert [train.magnitude.tolist() for train in trains] == [[1.5, -2], [3, 4.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5\n2,25\n", "line 1.*two columns or one number"),
        ("1,500\t2\n3\t4\n", "line 1.*thousands"),
        ("1.234,5;2\n3,5;4\n", "line 1 has '1.234,5'"),
        ("1\t2\n3\n", "line 2 has 1 columns"),
        ("1.2x\t2\n3\t4\n", "line 1 has '1.2x'"),
        ("1\t2\ntotal\t4\n", "line 2 has 'total'"),
        ("#DIV/0!\t2\n3\t4\n", "line 1 has '#DIV/0!'"),
        ("a\tb\nabout 1\t2\n3\t4\n", "line 2 has 'about 1'"),
        ("only words\n", "no row of numbers"),
        ("", "no row of numbers"),
    ],
)
def test_unclear_text_names_its_cause(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(NeoReadWriteError, match=f"a.txt.*{cause}"):
        read_table(tmp_path / "a.txt")


def test_options_settle_what_is_unclear(tmp_path):
    (tmp_path / "a.txt").write_text("1,5\n2,25\n")
    assert read_table(tmp_path / "a.txt", delimiter=",").magnitude.tolist() == [[1, 5], [2, 25]]
    assert read_table(tmp_path / "a.txt", decimal=",").magnitude.tolist() == [[1.5], [2.25]]


def test_names_gaps_and_unused_text_columns(tmp_path):
    (tmp_path / "a.csv").write_text("day,t,x,y\nMon,10,1,\nMon,12,NA,4\nTue,14,5,6\n")
    signal = read_table(tmp_path / "a.csv", usecols=[1, 2, 3], timecolumn=0, time_units="ms")
    assert_array_equal(signal.magnitude, [[1, np.nan], [np.nan, 4], [5, 6]])
    assert (signal.t_start, signal.sampling_rate) == (10 * pq.ms, 500 * pq.Hz)
    assert signal.array_annotations["channel_names"].tolist() == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "names", "row"),
    [
        ("a,b,c\n1,2,\n", ["a", "b", "c"], [1, 2, np.nan]),
        ("a,b,\n1,2,\n", ["a", "b"], [1, 2]),
        ("a,b,c\n(s),mV,-\n1,2,3\n", ["a", "b", "c"], [1, 2, 3]),
        ("Report,,\n1,2,3\n", [], [1, 2, 3]),
    ],
)
def test_which_heading_names_the_columns(tmp_path, text, names, row):
    (tmp_path / "a.csv").write_text(text)
    signal = read_table(tmp_path / "a.csv", units="V")
    assert list(signal.array_annotations.get("channel_names", ())) == names
    assert_array_equal(signal.magnitude, [row])


def test_uneven_times_give_irregular_signals(tmp_path):
    (tmp_path / "a.txt").write_text("0 7\n1 8\n5 9\n")
    [signal] = AsciiSignalIO(tmp_path / "a.txt", timecolumn=0).read_segment().irregularlysampledsignals
    assert (signal.times.magnitude.tolist(), signal.magnitude.ravel().tolist()) == ([0, 1, 5], [7, 8, 9])


@pytest.mark.parametrize("timecolumn", [None, 0, -1])
def test_signals_go_round_and_neo_reads_them(tmp_path, timecolumn):
    clock = {"sampling_rate": 2 * pq.kHz, "t_start": 1 * pq.s}
    segment = segment_of(AnalogSignal([1 / 3, 2, 3], "mV", **clock), AnalogSignal([4, 5, 6], "V", **clock))
    AsciiSignalIO(tmp_path / "a.txt", timecolumn=timecolumn).write(segment)
    first, second = AsciiSignalIO(tmp_path / "a.txt").read_segment().analogsignals
    assert (first.magnitude[0, 0], second.magnitude[0, 0], second.units, first.t_start) == (
        1 / 3,
        4000,
        pq.mV,
        1 * pq.s,
    )
    assert float(first.sampling_rate.rescale("Hz")) == pytest.approx(2000)
    with quietly():
        assert_allclose(
            neo_reader("AsciiSignalIO", tmp_path / "a.txt").read_segment().data_children[1].magnitude, second.magnitude
        )


def test_arguments_come_before_the_json_file(tmp_path):
    path = tmp_path / "a.txt"
    AsciiSignalIO(path).write(segment_of(AnalogSignal([1, 2], "mV", sampling_rate=2 * pq.kHz, t_start=3 * pq.s)))
    signal = read_table(path, units=pq.V, sampling_rate=1 * pq.Hz)
    assert (signal.dimensionality.string, signal.sampling_rate, signal.t_start) == ("V", 1 * pq.Hz, 3 * pq.s)
    AsciiSignalIO(path, timecolumn=0).write(segment_of(signal))
    with pytest.warns(NeoReadWriteWarning, match="names a time column"):
        read_table(path, sampling_rate=5)
    with pytest.raises(FileNotFoundError, match=r"settings.*mistyped\.json"):
        read_table(path, metadata_filename=tmp_path / "mistyped.json")


@pytest.mark.parametrize(
    "setting", [{"skiprows": -1}, {"timecolumn": "t"}, {"usecols": 1}, {"sampling_rate": -1}, {"time_units": "mV"}]
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be"):
        AsciiSignalIO("a.txt", **setting)


@pytest.mark.parametrize("name", ["a.txt", "a.h5", "a.mat", "a.pkl", "a.npz"])
def test_an_unknown_setting_is_not_passed_over(tmp_path, name):
    with pytest.raises(TypeError, match="samplingrate"):
        neofast.get_io(tmp_path / name, samplingrate=5)


def test_trains_go_round_with_silent_ones_in_place(tmp_path):
    trains = [SpikeTrain(times, 9000, "ms") for times in ([1500, 250], [], [3000])]
    AsciiSpikeTrainIO(tmp_path / "a.txt").write(segment_of(*trains))
    found = AsciiSpikeTrainIO(tmp_path / "a.txt").read()[0].segments[0].spiketrains
    assert [train.magnitude.tolist() for train in found] == [[1.5, 0.25], [], [3]]


@pytest.mark.parametrize("cls", [PyNNTextIO, PyNNNumpyIO])
def test_pynn_goes_round(tmp_path, cls):
    signal = AnalogSignal(
        [[1, 2], [3, 4]], "nA", sampling_period=0.5 * pq.ms, t_start=2 * pq.ms, variable="i", label="a\nb"
    )
    cls(tmp_path / "a.pynn").write(segment_of(signal))
    found = neofast.get_io(tmp_path / "a.pynn").read_analogsignal()
    assert (found.magnitude.tolist(), found.units, found.t_stop) == ([[1, 2], [3, 4]], pq.nA, 3 * pq.ms)
    assert found.annotations == {"variable": "i", "label": "a b"}
    with pytest.warns(NeoReadWriteWarning, match="1 other"):
        cls(tmp_path / "a.pynn").write(segment_of(signal, SpikeTrain([], 1, "s")))
    cls(tmp_path / "a.pynn").write(segment_of(SpikeTrain([], 1, "s"), SpikeTrain([0.5], 1, "s")))
    silent, train = cls(tmp_path / "a.pynn").read_segment().spiketrains
    assert (len(silent), train.magnitude.tolist(), train.t_stop) == (0, [500], 1000 * pq.ms)
    assert len(cls(tmp_path / "a.pynn").read_spiketrain(channel_index=1)) == 1


def test_a_pynn_archive_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", data=np.zeros((1, 2)), metadata=np.array([("dt", 1)], object))
    with pytest.raises(NeoReadWriteError, match="OBJECT"):
        PyNNNumpyIO(tmp_path / "a.npz").read()


def test_klustakwik_goes_round(tmp_path):
    block = Block()
    trains = [
        SpikeTrain([0.3, 0.1], 1, "s", cluster=5, group=1, waveform_features=[[1, 2], [3, 4]]),
        SpikeTrain([200.4], 999, "ms", group=1, waveform_features=[[5, 6]]),
    ]
    block.segments.append(segment_of(*trains))
    KlustaKwikIO(tmp_path / "base", 1000).write(block)
    assert (tmp_path / "base.fet.1").read_text() == "3\n3 4 100\n5 6 200\n1 2 300\n"
    assert (tmp_path / "base.clu.1").read_text() == "2\n5\n6\n5\n"
    found = neofast.get_io(tmp_path / "base.clu.1", 1000).read_block()
    assert found.groups[0].spiketrains[0].annotations["waveform_features"].tolist() == [[3, 4], [1, 2]]
    assert [train.magnitude.tolist() for train in found.segments[0].spiketrains] == [[0.1, 0.3], [0.2]]
    assert not found.annotations
    assert KlustaKwikIO(tmp_path / "base").read_block().annotations == {"assumed_sampling_rate": 30 * pq.kHz}
    (tmp_path / "base.res.7").write_text("1\n")
    with pytest.raises(FileExistsError, match="group 7"):
        KlustaKwikIO(tmp_path / "base").write(block)


@pytest.mark.parametrize(
    ("name", "shape", "arguments"),
    [("1.asc", (5120, 8), {"skiprows": 10}), ("2.txt", (1000, 31), {}), ("3.txt", (1000, 8), {"skiprows": 1})],
)
def test_corpus_signals(corpus, name, shape, arguments):
    path = corpus / "asciisignal" / "gin-sample" / f"File_asciisignal_{name}"
    assert read_table(path).shape == shape
    assert_array_equal(read_table(path).magnitude, np.loadtxt(path, encoding="cp1252", **arguments))


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("AsciiSpikeTrainIO", "asciispiketrain/gin-sample/File_ascii_spiketrain_1.txt"),
        ("KlustaKwikIO", "klustakwik/gin-test2/base"),
        ("KlustaKwikIO", "klustakwik/gin-test3/base1"),
    ],
)
def test_corpus_trains_agree_with_neo(corpus, name, path):
    with quietly():
        theirs = neo_reader(name, corpus / path).read()[0].segments[0].spiketrains
    ours = getattr(neofast.io, name)(corpus / path).read_segment().spiketrains
    for mine, other in zip(ours, theirs, strict=True):
        assert (mine.name, mine.annotations) == (other.name, other.annotations)
        assert_allclose([*mine.magnitude, float(mine.t_stop)], [*other.magnitude, float(other.t_stop)], rtol=1e-6)


def test_corpus_klusters_takes_its_rate_from_the_xml(corpus):
    trains = neofast.get_io(corpus / "klustakwik" / "a2929-clu-res").read_segment().spiketrains
    assert sum(map(len, trains)) == 103_761 + 58_803
    assert min(train.magnitude[0] for train in trains) == 169 / 20_000


def test_corpus_pynn(corpus):
    text, archive = (neofast.get_io(path).read_analogsignal() for path in sorted(corpus.glob("pynn/*-v/*.pynn"))[::-1])
    assert (text.shape, text.units, text.sampling_period) == ((10_001, 2), pq.mV, 0.1 * pq.ms)
    assert text.magnitude[1].tolist() == [7.938, 5.392]
    assert_allclose(text.magnitude, archive.magnitude, rtol=1e-10)
    reader = neofast.get_io(corpus / "pynn" / "text-spikes" / "temp_nest.ras")
    assert sum(map(len, reader.read_segment().spiketrains)) == 184
    assert reader.read_spiketrain(channel_index=4).magnitude[:3].tolist() == [5, 10.2, 14.4]


@pytest.mark.parametrize("text", ["a,b\n1.0,2.0\n,\n3.0,4.0\n", 'a\n1.0\n""\n3.0\n'])
def test_a_row_of_empty_cells_may_be_a_missing_sample(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(NeoReadWriteWarning, match="line 3 .* only empty cells"):
        assert read_table(tmp_path / "a.csv").magnitude[:, 0].tolist() == [1, 3]


@pytest.mark.parametrize("name", ["a.txt", "a.v", "a.npz"])
@pytest.mark.parametrize("unit", [pq.CompoundUnit("-0.5*uV"), pq.mV / (pq.ms * pq.m), pq.V / pq.Hz**0.5])
def test_any_unit_that_is_written_is_read(tmp_path, name, unit):
    neofast.get_io(tmp_path / name).write_segment(segment_of(AnalogSignal([2.0, 4.0], unit, sampling_rate=1 * pq.Hz)))
    [signal] = neofast.get_io(tmp_path / name).read_segment().analogsignals
    assert_allclose(signal.rescale(unit).magnitude, [[2], [4]])


@pytest.mark.parametrize("name", ["a.txt", "a.v", "a.raw"])
def test_what_a_table_cannot_hold_is_refused(tmp_path, name):
    signal = AnalogSignal([2.0, 4.0], "V", sampling_rate=1 * pq.Hz)
    for unfit, cause in [(signal * 1j, "complex"), (signal[::-1], "backwards")]:
        with pytest.raises(ValueError, match=cause):
            neofast.get_io(tmp_path / name).write_segment(segment_of(unfit))
    assert not list(tmp_path.iterdir())


def test_tables_of_one_stem_do_not_take_each_others_settings_unnoticed(tmp_path):
    AsciiSignalIO(tmp_path / "a.txt").write_segment(segment_of(AnalogSignal([1.0], "mV", sampling_rate=5 * pq.Hz)))
    with pytest.raises(FileExistsError, match=r"settings of a\.txt"):
        AsciiSignalIO(tmp_path / "a.csv").write_segment(segment_of(AnalogSignal([1.0], "A", sampling_rate=1 * pq.Hz)))
    assert read_table(tmp_path / "a.txt").sampling_rate == 5 * pq.Hz
    (tmp_path / "a.csv").write_text("2.0\n")
    with pytest.warns(NeoReadWriteWarning, match=r"settings of a\.txt"):
        read_table(tmp_path / "a.csv")


def test_a_silent_cell_that_pynn_cannot_declare_is_reported(tmp_path):
    trains = [SpikeTrain(times, 9, "ms", channel_index=cell) for cell, times in [(0, [1.0]), (5, [])]]
    with pytest.warns(NeoReadWriteWarning, match="1 cell"):
        PyNNTextIO(tmp_path / "a.ras").write_segment(segment_of(*trains))
