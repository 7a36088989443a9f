"""Real EEG, spike and simulator files agree with an independent reader."""

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import get_io

pytestmark = pytest.mark.filterwarnings("ignore")


def files(corpus, *patterns):
    found = sorted(path for pattern in patterns for path in corpus.glob(pattern))
    assert found
    return found


def by_name(segment):
    return {
        name: signal[:, index]
        for signal in segment.analogsignals
        for index, name in enumerate(signal.array_annotations["channel_names"])
    }


def assert_close(actual, expected):
    expected = np.asarray(expected, float)
    assert_allclose(np.asarray(actual).reshape(expected.shape), expected, 1e-6, 1e-6 * np.abs(expected).max(initial=0))


def test_edf_as_edfio(corpus):
    edfio = pytest.importorskip("edfio")
    for path in files(corpus, "edf/*/*"):
        segment, theirs = (
            get_io(path).read_segment(),
            (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path),
        )
        ours = by_name(segment)
        assert len(ours) == len(theirs.signals)
        for signal in theirs.signals:
            assert_close(ours[signal.label], signal.data)
            assert float(ours[signal.label].sampling_rate) == pytest.approx(signal.sampling_frequency)
        events, epochs = segment.events[0], segment.epochs[0]
        found = [(t, 0, text) for t, text in zip(events.magnitude, events.labels, strict=True)]
        found += zip(epochs.magnitude, epochs.durations.magnitude, epochs.labels, strict=True)
        expected = [(pytest.approx(mark.onset), mark.duration or 0, mark.text) for mark in theirs.annotations]
        if "nihonkohden" in str(path):  # edfio takes the onsets of its annotations for texts
            expected = [(0, 0, "Segment: REC START ALLE EEG"), (1.14, 0, "A1+A2 OFF")]
        assert sorted(found) == expected


def test_edf_header_as_pyedflib(corpus):
    pyedflib, path = pytest.importorskip("pyedflib"), corpus / "edf/edfplus-140ch/test.edf"
    with pyedflib.EdfReader(str(path)) as theirs, get_io(path) as ours:
        assert ours.edf_header | {"patientname": "X"} == theirs.getHeader()
        assert all(
            mine.items() >= other.items()
            for mine, other in zip(ours.signal_headers, theirs.getSignalHeaders(), strict=True)
        )
        assert by_name(ours.read_segment())["A1"].magnitude[389] == pytest.approx(-206.0)


def test_brainvision_and_biosemi_triggers_as_mne(corpus):
    mne = pytest.importorskip("mne")
    for path in files(corpus, "brainvision/*/*hdr"):
        segment, theirs = get_io(path).read_segment(), mne.io.read_raw_brainvision(path, verbose="error")
        ours = by_name(segment)
        assert sorted(ours) == sorted(theirs.ch_names)
        for channel, values in zip(theirs.info["chs"], theirs.get_data(), strict=True):
            assert_close(ours[channel["ch_name"]], values / channel["range"])
        marks = {
            (round(float(t), 5), f"{e.name}/{label}")
            for e in segment.events
            for t, label in zip(e, e.labels, strict=True)
        }
        listed = zip(theirs.annotations.onset.round(5), theirs.annotations.description, strict=True)
        assert {mark for mark in listed if mark[0] > 0} == {mark for mark in marks if mark[0] > 0}
    path = corpus / "edf/bdf-biosemi-73ch/test.bdf"
    expected = mne.find_events(mne.io.read_raw_bdf(path, verbose="error"), mask=0xFFFF, verbose="error")
    triggers = get_io(path).read_segment().events[1]
    assert len(expected) and (triggers.magnitude * 2048).tolist() == expected[:, 0].tolist()
    assert triggers.labels.astype(int).tolist() == expected[:, 2].tolist()


def test_bci2000_as_bci2kreader(corpus):
    module = pytest.importorskip("BCI2kReader.BCI2kReader")
    for path in files(corpus, "bci2000/*/*.dat"):
        segment = get_io(path).read_segment()
        with module.BCI2kReader(str(path)) as theirs:
            signals, states = theirs.readall()
        assert_close(segment.analogsignals[0], signals.T)
        for event in (event for event in segment.events if not event.name.endswith(("SourceTime", "StimulusTime"))):
            values = states[event.name].ravel().astype(np.int64) % 2 ** event.annotations["length"]
            changes = np.flatnonzero(np.diff(values)) + 1
            assert_close(event * segment.analogsignals[0].sampling_rate, changes)
            assert [event.annotations["first_value"], *event.labels.astype(int)] == values[[0, *changes]].tolist()


def test_neuroexplorer_as_nex5file(corpus, tmp_path):
    readers, writers = pytest.importorskip("nex5file.reader"), pytest.importorskip("nex5file.writer")
    (path,) = files(corpus, "neuroexplorer/*/*.nex")
    theirs = readers.Reader().ReadNexFile(str(path))
    writers.Writer().WriteNex5File(theirs, str(tmp_path / "a.nex5"))
    for segment in (get_io(source).read_segment(load_waveforms=True) for source in (path, tmp_path / "a.nex5")):
        for item in (*segment.spiketrains, *segment.events):
            assert_allclose(item.magnitude, theirs[item.name].Timestamps())
            if getattr(item, "waveforms", None) is not None:
                assert_close(item.waveforms, theirs[item.name].WaveformValues())
        for name in theirs.ContinuousNames():
            parts = [signal for signal in segment.analogsignals if signal.name == name]
            assert_allclose([float(part.t_start) for part in parts], theirs[name].FragmentTimestamps())
            assert_close(np.concatenate([part.magnitude for part in parts]), theirs[name].ContinuousValues())
        assert float(segment.analogsignals[-1].t_stop) == pytest.approx(54.11, abs=0.005)


def test_smrx_as_the_smr_that_it_was_made_from(corpus):
    pytest.importorskip("sonpy")
    (path,), (source,) = files(corpus, "smrx/sonpy-file-spike2-1/*"), files(corpus, "spike2/file-spike2-1/*")
    ours, theirs = (get_io(file).read_segment(load_waveforms=True) for file in (path, source))
    assert sum(map(len, ours.spiketrains)) == 247 and sum(map(len, ours.events)) == 5699
    assert_close(ours.analogsignals[0], theirs.analogsignals[0])
    for train, expected in zip(ours.spiketrains, theirs.spiketrains, strict=True):
        assert_allclose(train.magnitude, expected.magnitude)
        assert_close(train.waveforms, expected.waveforms)
    for event in ours.events:
        (expected,) = [other for other in theirs.events if other.annotations["id"] == event.annotations["id"]]
        assert_allclose(event.magnitude, expected.magnitude)
        assert_array_equal(event.labels, expected.labels)


NEST_ARGUMENTS = {
    "0gid-1time-2gex-3vm-dat": {"gid_list": [], "value_columns_dat": [2, 3], "value_types": ["g_ex", "V_m"]},
    "0gid-1time-gdf": {"gid_list": (10, 60), "t_start": 410 * pq.ms, "t_stop": 490 * pq.ms},
    "0gid-1time-in-steps-2vm-dat": {"gid_list": [7, 3], "time_unit": pq.CompoundUnit("0.1*ms"), "value_types": "V_m"},
    "0time-gdf": {"t_start": 0 * pq.ms, "t_stop": 1 * pq.s, "id_column_gdf": None, "time_column_gdf": 0},
    "n1-0vm-dat": {"id_column_dat": None, "time_column_dat": None, "value_columns_dat": 0}
    | {"sampling_period": pq.CompoundUnit("5*ms")},
}


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "axograph/*/*",
            "axona/*/*.set",
            "brainware/*-[bs]*/*",
            "micromed/*/*",
            "igor/[imn]*/*.ibw",
            "igor/win-[dv]*/*",
        ),
        *(f"nest/{name}/*" for name in NEST_ARGUMENTS),
    ],
)
def test_as_neo(corpus, pattern):
    if pattern.startswith("igor"):
        pytest.importorskip("igor2")
    for path in files(corpus, pattern):
        reader, options = get_io(path), NEST_ARGUMENTS.get(path.parent.name, {})
        options = {"load_waveforms": True} if path.suffix == ".set" else options
        ours, theirs = (
            reader.read_block(**options),
            getattr(neo.io, type(reader).__name__)(str(path)).read_block(**options),
        )
        assert (len(ours.segments), ours.rec_datetime or None) == (
            len(theirs.segments),
            theirs.rec_datetime,
        ) or path.suffix == ".set"
        if path.suffix == ".src":  # Neo loses the trains of the segments, and keeps those of the groups
            assert [group.name for group in ours.groups] == [group.name for group in theirs.groups]
            assert sum(len(s.spiketrains) for s in ours.segments) == sum(len(g.spiketrains) for g in theirs.groups)
            pairs = zip(ours.groups, theirs.groups, strict=True)
        else:
            pairs = zip(ours.segments, theirs.segments, strict=True)
        for mine, other in pairs:
            for kind in ("analogsignals", "spiketrains", "events", "epochs"):
                if len(expected := getattr(other, kind)):  # Neo gives none of Axona's EEG
                    for item, reference in zip(getattr(mine, kind), expected, strict=True):
                        assert_same(item, reference)


def assert_same(item, reference):
    assert_close(item.rescale(reference.units), reference)
    if isinstance(item, neofast.AnalogSignal):
        for name in ("t_start", "sampling_period"):
            assert_close(getattr(item, name).rescale("s"), getattr(reference, name).rescale("s"))
    elif isinstance(item, neofast.SpikeTrain):
        assert not len(item) or float(item.t_stop / reference.t_stop) == pytest.approx(1)
        if len(item) and reference.waveforms is not None:
            assert_array_equal(item.waveforms.magnitude, reference.waveforms.magnitude)
    else:
        assert item.labels.tolist() == [label.rstrip("\0 ") for label in reference.labels]


def test_axona_eeg_and_positions(corpus):
    folder = corpus / "axona/multi-modal"
    *eeg, places = get_io(folder / "axona_sample.eeg3").read_segment().analogsignals
    stored = np.frombuffer((folder / "axona_sample.eeg").read_bytes().partition(b"data_start")[2][:-12], np.int8)
    settings = dict(line.partition(" ")[::2] for line in (folder / "axona_sample.set").read_text("cp1252").splitlines())
    assert [signal.shape for signal in eeg] == [(150250, 1)] * 4 and places.shape == (100, 6)
    assert_close(eeg[0], stored / 128 * 1.5e6 / int(settings["gain_ch_16"]))
    assert 0 < np.nanmin(places.magnitude[:, :2]) <= np.nanmax(places.magnitude[:, :2]) < 768


def test_mcs_cutouts_are_pieces_of_the_signal(corpus):
    segment = get_io(files(corpus, "mcs-h5/*/*.h5")[0]).read_segment(load_waveforms=True)
    (signal,) = segment.analogsignals
    assert signal.shape == (158024, 8) and sum(map(len, segment.spiketrains)) == 225
    for channel, train in enumerate(segment.spiketrains):
        first = round(float((train[0] - train.left_sweep) * signal.sampling_rate))
        assert_close(train.waveforms[0, 0], signal.magnitude[first : first + 61, channel])
