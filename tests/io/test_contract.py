"""What every reader must do, on the generated files of tests/formats."""

import inspect
import logging
import os
import pickle
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import NeoReadWriteError, NeoReadWriteWarning
from tests.formats.case import all_cases, segments_of, write_case
from tests.io.lifetime import CHECKS
from tests.rawio.opening import with_warnings

pytestmark = pytest.mark.parametrize("name", all_cases())


@pytest.fixture
def case(name, tmp_path):
    return write_case(name, tmp_path)


def assert_same_object(actual, expected):
    assert type(actual) is type(expected)
    assert_array_equal(actual.magnitude, expected.magnitude, strict=True)
    assert actual.dimensionality == expected.dimensionality
    assert (actual.name, actual.annotations.keys()) == (expected.name, expected.annotations.keys())
    assert actual.array_annotations.keys() == expected.array_annotations.keys()
    for key, values in expected.array_annotations.items():
        assert_array_equal(np.asarray(actual.array_annotations[key]), np.asarray(values))
    for attribute in ("sampling_rate", "labels", "durations"):
        assert_array_equal(np.asarray(getattr(actual, attribute, None)), np.asarray(getattr(expected, attribute, None)))
    if isinstance(expected, neofast.AnalogSignal):
        assert float(actual.t_start) == pytest.approx(float(expected.t_start), rel=1e-12, abs=1e-12)


def pairs_of(reader):
    """Each data object as a proxy and loaded."""
    for lazy, loaded in zip(segments_of(reader, lazy=True), segments_of(reader), strict=True):
        yield from zip(lazy.data_children, loaded.data_children, strict=True)


@pytest.mark.parametrize("access", ["map", "read"])
def test_values_are_those_written(case, access, monkeypatch, capsys):
    monkeypatch.setenv("NEOFAST_ACCESS", access)
    segments = segments_of(case.open())
    kinds = [(case.signals, ["analogsignals"]), (case.spikes, ["spiketrains"]), (case.events, ["events", "epochs"])]
    assert any(expected for expected, _ in kinds) or segments[0].imagesequences
    for expected, lists in kinds:
        for segment, arrays in zip(segments, expected, strict=True) if expected is not None else ():
            objects = [item for attribute in lists for item in getattr(segment, attribute)]
            for item, values in zip(objects, arrays, strict=True):
                if lists == ["analogsignals"]:
                    assert_allclose(item.magnitude, values, rtol=2e-7, atol=1e-30)
                else:
                    assert_allclose(item.times.rescale("s").magnitude, values, rtol=1e-12, atol=1e-12)
    assert capsys.readouterr() == ("", "")


def test_class_describes_itself(case):
    reader = case.open()
    assert type(reader) in neofast.io.iolist
    assert reader.mode in ("file", "dir")
    assert getattr(reader, {"file": "filename", "dir": "dirname"}[reader.mode])
    assert reader.extensions and reader.is_readable
    assert reader.writable_objects == reader.writeable_objects
    assert reader.logger is logging.getLogger(f"{type(reader).__module__}.{case.io}")
    blocks = reader.read()
    assert isinstance(blocks, list) and all(isinstance(block, neofast.Block) for block in blocks)
    assert {type(item) for block in blocks for item in block.data_children_recur} <= set(reader.supported_objects)
    if case.found_by_get_io:
        assert type(neofast.io.get_io(case.path, **case.arguments)) is type(reader)
        assert type(reader) in neofast.io.list_candidate_ios(case.path)


def test_lazy_equals_loaded(case):
    reader = case.open()
    for proxy, loaded in pairs_of(reader):
        assert proxy.lazy_shape == loaded.shape
        assert proxy.segment is not None
        whole = reader.load_lazy_object(proxy)
        assert whole.segment is None
        assert_same_object(whole, loaded)


def test_cascade(case):
    reader = case.open()
    assert not any(block.children for block in reader.read(cascade=False))
    assert not reader.read_segment(cascade=False).children
    for late, early in zip(segments_of(reader, cascade="lazy"), segments_of(reader), strict=True):
        for first, again, expected in zip(late.data_children, late.data_children, early.data_children, strict=True):
            assert first is again and first.segment is late
            assert_same_object(first, expected)


@pytest.mark.parametrize("access", ["map", "read"])
def test_any_window_is_a_slice_of_the_whole(case, access, monkeypatch):
    monkeypatch.setenv("NEOFAST_ACCESS", access)
    random = np.random.default_rng(1)
    for proxy, whole in pairs_of(case.open()):
        if isinstance(whole, neofast.AnalogSignal) and whole.size:
            period = whole.sampling_period.rescale("s")
            for _ in range(5):
                start, stop = np.sort(random.integers(0, len(whole) + 1, 2))
                channels = random.integers(0, whole.shape[1], random.integers(1, 12))
                edges = (whole.t_start + start * period, whole.t_start + stop * period)
                window = proxy.load(time_slice=edges, channel_indexes=channels)
                assert_array_equal(window.magnitude, whole.magnitude[start:stop, channels])
                assert float((window.t_start - edges[0]) / period) == pytest.approx(0, abs=1e-3)
            length = min(7, len(whole))
            starts = random.integers(0, len(whole) - length + 1, 4)
            windows = proxy.load_windows(whole.t_start + starts * period, length * period, channels)
            assert_array_equal(windows.magnitude, [whole.magnitude[at : at + length, channels] for at in starts])
            chunks = [chunk.magnitude for chunk in proxy.iter_chunks((len(whole) // 3 + 1) * period)]
            assert_array_equal(np.concatenate(chunks), whole.magnitude)
        elif isinstance(whole, neofast.SpikeTrain | neofast.Event | neofast.Epoch) and whole.size:
            edges = np.sort(random.choice(whole.magnitude, 2)) * whole.units
            assert_same_object(proxy.load(time_slice=tuple(edges)), whole.time_slice(*edges))


def test_waveforms_follow_their_spikes(case):
    for proxy, whole in pairs_of(case.open()):
        if isinstance(whole, neofast.SpikeTrain) and len(whole):
            full = proxy.load(load_waveforms=True)
            if full.waveforms is not None:
                edges = (np.median(full.magnitude) * full.units, None)
                part = proxy.load(time_slice=edges, load_waveforms=True)
                assert full.waveforms.ndim == 3
                assert_array_equal(part.waveforms.magnitude, full.time_slice(*edges).waveforms.magnitude)


def test_dask_array_equals_loaded(case):
    for proxy, whole in pairs_of(case.open()):
        if isinstance(whole, neofast.AnalogSignal):
            array = pickle.loads(pickle.dumps(proxy.to_dask(chunks=len(whole) // 2 + 1)))
            assert_array_equal(array.compute(scheduler="synchronous"), whole.magnitude, strict=True)


def test_reader_and_proxies_pickle_after_a_read_and_hold_no_descriptor(case, tmp_path):
    reader = case.open()
    pairs = list(pairs_of(reader))
    for proxy, loaded in pairs[:4] + pairs[-2:]:
        assert_same_object(pickle.loads(pickle.dumps(proxy)).load(), loaded)
    for (_, again), (_, loaded) in zip(pairs_of(pickle.loads(pickle.dumps(reader))), pairs, strict=True):
        assert_same_object(again, loaded)
    if sys.platform == "linux":
        held = [os.path.realpath(f"/proc/self/fd/{descriptor}") for descriptor in os.listdir("/proc/self/fd")]
        assert not [path for path in held if path.startswith(str(tmp_path))]


def test_a_cut_file_gives_whole_samples_or_a_clear_error(case, tmp_path):
    def signals():
        return [
            (signal.name, signal.dimensionality.string, signal.magnitude)
            for segment in segments_of(case.open())
            for signal in segment.analogsignals
        ]

    def is_start_of(part, whole):
        rows = whole[: len(part)]
        return len(rows) == len(part) and all(
            any(np.array_equal(lane, other, equal_nan=True) for other in rows.T) for lane in part.T
        )

    whole, random = signals(), np.random.default_rng(2)
    files = [path for path in sorted(tmp_path.rglob("*")) if path.is_file() and path.name not in case.cut_unnoticed]
    cuts = int(os.environ.get("NEOFAST_CUTS", "16"))
    for path in files:
        content = path.read_bytes()
        sizes = random.integers(0, max(1, len(content)), max(1, cuts // len(files)))
        for size in {0, max(0, len(content) - 1), *sizes.tolist()}:
            path.write_bytes(content[:size])
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NeoReadWriteWarning)
                    found = signals()
            except NeoReadWriteError as error:
                assert str(tmp_path) in str(error)
                continue
            for label, units, part in found:
                if units == "dimensionless" and all(units != other for _, other, _ in whole):
                    continue  # left raw, since the file with its gains is lost
                assert any(is_start_of(part, values) for _, _, values in whole), (path.name, size, label)
        path.write_bytes(content)


def takes(case, keyword):
    return keyword in inspect.signature(getattr(neofast.io, case.io)).parameters


def opened_with(case, **arguments):
    return getattr(neofast.io, case.io)(case.path, **case.arguments | arguments)


def signal_places(reader):
    """The block, segment and stream of each signal of a reader that describes its recording."""
    if not isinstance(reader, neofast.rawio.DescribedRawIO):
        return []
    segments = [(block, index) for block in range(reader.block_count()) for index in range(reader.segment_count(block))]
    places = [(*segment, stream) for segment in segments for stream in range(reader.signal_streams_count())]
    return [place for place in places if reader.get_signal_size(*place)]


def all_times(reader):
    """The times of each spike train, event and epoch channel, over all segments."""
    channels = [[*one.spiketrains, *one.events, *one.epochs] for one in segments_of(reader)]
    return [sorted(np.concatenate([part.magnitude for part in parts])) for parts in zip(*channels, strict=True)]


def test_clocks_timestamps_go_forwards_from_the_start_of_their_signal(case):
    reader = case.open()
    for block, segment, stream in signal_places(reader):
        times = reader.get_signal_timestamps(block, segment, stream_index=stream)
        size, period = reader.get_signal_size(block, segment, stream), 1 / reader.get_signal_sampling_rate(stream)
        assert times.shape == (size,) and (np.diff(times) > 0).all()
        assert times[0] == pytest.approx(reader.get_signal_t_start(block, segment, stream), abs=period / 2, rel=0)
        assert_array_equal(reader.get_signal_timestamps(block, segment, size // 3, size, stream), times[size // 3 :])


@pytest.mark.parametrize("fill", [0, np.nan])
def test_clocks_filling_gaps_keeps_every_sample_spike_and_event_at_its_time(case, fill):
    if not takes(case, "gap_tolerance_ms"):
        pytest.skip("the format has no timestamps")
    split = opened_with(case, gap_tolerance_ms=0)
    filled, _ = with_warnings(opened_with, case, gap_tolerance_ms=None, fill_gap_value=fill)
    assert all_times(filled) == all_times(split)
    wholes = [signal for segment in segments_of(filled) for signal in segment.analogsignals]
    unclaimed = [np.ones(len(whole), bool) for whole in wholes]
    for part in (signal for segment in segments_of(split) for signal in segment.analogsignals):
        for whole, free in zip(wholes, unclaimed, strict=True):
            first = round(float((part.t_start - whole.t_start) * whole.sampling_rate))
            rows = slice(first, first + len(part))
            if whole.name == part.name and first >= 0 and np.array_equal(whole.magnitude[rows], part.magnitude):
                free[rows] = False
                break
        else:
            pytest.fail(f"{part.name} from {part.t_start} is not at its time")
    for whole, free in zip(wholes, unclaimed, strict=True):
        assert_allclose(whole.magnitude[free], fill, atol=1e-3)


def test_clocks_digital_lines_add_edges_that_alternate_and_change_nothing_else(case):
    if not takes(case, "digital_events"):
        pytest.skip("the format has no digital lines to ask for")
    pairs = zip(segments_of(case.open()), segments_of(opened_with(case, digital_events=True)), strict=True)
    for plain, segment in pairs:
        names = [events.name for events in plain.events]
        for events, expected in zip([one for one in segment.events if one.name in names], plain.events, strict=True):
            assert_same_object(events, expected)
        for line in (events for events in segment.events if events.name not in names):
            assert set(line.labels) <= {f"{line.name} ON", f"{line.name} OFF"}
            assert (line.labels[1:] != line.labels[:-1]).all() and (np.diff(line.magnitude) >= 0).all()


def test_identity_an_id_picks_one_channel(case):
    reader = case.open()
    for table in ("signal_streams", "spike_channels", "event_channels") if signal_places(reader) else ():
        ids = [key for key in reader.header[table]["id"].tolist() if key not in ("", "unknown")]
        assert len(set(ids)) == len(ids), table
    for block, segment, stream in signal_places(reader):
        channels = reader.header["signal_channels"]
        ids = channels["id"][channels["stream_id"] == reader.header["signal_streams"]["id"][stream]].tolist()
        whole = reader.get_analogsignal_chunk(block, segment, stream_index=stream)
        picked = reader.get_analogsignal_chunk(block, segment, stream_index=stream, channel_ids=ids[::-1])
        assert_array_equal(picked, whole[:, ::-1])


def test_units_of_signals_are_those_of_the_header_and_are_understood(case):
    reader = case.open()
    for block, segment, stream in signal_places(reader)[:4]:
        channels = reader.header["signal_channels"]
        channel = channels[channels["stream_id"] == reader.header["signal_streams"]["id"][stream]][0]
        signal = neofast.io.AnalogSignalProxy(reader, stream, [0], block, segment).load()
        assert (signal.dimensionality.string == "dimensionless") == (channel["units"] in ("", "a.u.", "dimensionless"))
        raw = reader.get_analogsignal_chunk(block, segment, stream_index=stream, channel_indexes=[0])
        values, differs = with_warnings(reader.rescale_signal_raw_to_float, raw, "float64", stream, [0])
        assert differs or np.allclose(signal.magnitude, values, rtol=1e-6, atol=0, equal_nan=True)


def test_damage_to_one_file_of_several_loses_nothing_in_silence(case, tmp_path):
    def amount():
        return sum(item.size for segment in segments_of(case.open()) for item in segment.data_children)

    files = [path for path in sorted(tmp_path.rglob("*")) if path.is_file() and path.name not in case.cut_unnoticed]
    files, whole = [path for path in files if path.suffix != ".bin"], amount()  # in which any bytes are samples
    for path in files[:: len(files) // 8 + 1] if len(files) > 1 else ():
        content = path.read_bytes()
        path.write_bytes(b"Z" * len(content))
        try:
            left, messages = with_warnings(amount)
        except NeoReadWriteError as error:
            assert str(tmp_path) in str(error)
        else:
            assert left >= whole or any(str(tmp_path) in message for message in messages), path.name
        path.write_bytes(content)


@pytest.mark.parametrize("check", CHECKS)
def test_lifetime(case, tmp_path, check):
    check(case, tmp_path)


def test_neo_reads_the_same_signals(case):
    if not case.neo_agrees or not case.signals:
        pytest.skip("Neo refuses or misreads this file, or it has no signals")
    neo = pytest.importorskip("neo")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = getattr(neo.io, case.io)(str(case.path), **case.arguments)
        blocks = (
            [reader.read_block(i) for i in range(reader.block_count())] if hasattr(reader, "header") else reader.read()
        )
        theirs = [signal for block in blocks for segment in block.segments for signal in segment.analogsignals]
        del reader, blocks
    ours = [signal for segment in segments_of(case.open()) for signal in segment.analogsignals]
    for mine, other in zip(ours, theirs, strict=True):
        assert mine.dimensionality == other.dimensionality
        assert_allclose(mine.magnitude, other.magnitude, rtol=1e-5, atol=1e-5 * np.abs(other.magnitude).max(initial=0))
        assert float(mine.sampling_rate) == pytest.approx(float(other.sampling_rate))
