"""What programs written for Neo need of a raw reader."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError
from neofast.io import SpikeGLXIO
from neofast.rawio import mapping
from neofast.rawio.spikeglx.synthetic import write_recording
from neofast.rawio.xarray_utils import to_xarray_dataset, to_xarray_datatree
from tests.formats.case import all_cases, write_case
from tests.formats.spikeglx import np1_tags, write_pair

maps_files = pytest.mark.skipif(sys.platform == "win32", reason="files are read, not mapped")


@pytest.fixture
def probe(tmp_path, monkeypatch):
    monkeypatch.delenv("NEOFAST_ACCESS", raising=False)
    samples = np.arange(700).reshape(100, 7)
    return write_pair(tmp_path / "run_g0_t0.imec0.ap", np1_tags(range(6)), samples), samples


def is_view(chunk):
    return isinstance(chunk.base, mapping.PrivateMap)


@maps_files
def test_a_whole_stream_takes_no_memory(probe):
    path, samples = probe
    os.truncate(path, 14 * 50_000_000)
    reader = SpikeGLXIO(path)
    tracemalloc.start()
    chunk = reader.get_analogsignal_chunk(stream_index=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    del reader
    assert is_view(chunk) and peak < 1 << 20 and chunk.shape == (50_000_000, 6)
    assert_array_equal(chunk[:100, 5], samples[:, 5])


@maps_files
@pytest.mark.parametrize(
    ("channels", "mapped"),
    [(None, True), ([2], True), ([1, 3, 5], True), ([0, 1, 3], False), ([2, 1], False), ([1, 1], False)],
)
def test_views_are_private_and_writable(probe, monkeypatch, channels, mapped):
    monkeypatch.setattr(mapping, "LARGEST_COPY_BYTES", 100)
    (path, samples), reader = probe, SpikeGLXIO(probe[0])
    expected, stored = samples[10:90, channels or slice(6)], path.read_bytes()
    first, second = (reader.get_analogsignal_chunk(0, 0, 10, 90, 0, channels) for _ in range(2))
    assert is_view(first) == mapped
    first += 1
    assert_array_equal([first - 1, second], [expected, expected])
    assert path.read_bytes() == stored
    os.truncate(path, 14)
    with pytest.raises(NeoReadWriteError):
        reader.get_analogsignal_chunk(0, 0, 10, 90, 0, channels)


def test_small_chunks_objects_and_unmapped_reads_outlive_their_file(probe, monkeypatch):
    path, samples = probe
    small = SpikeGLXIO(path).get_analogsignal_chunk(stream_index=0)
    monkeypatch.setattr(mapping, "LARGEST_COPY_BYTES", 100)
    signal = SpikeGLXIO(path).read_segment(lazy=True).analogsignals[0].load(magnitude_mode="raw")
    monkeypatch.setenv("NEOFAST_ACCESS", "read")
    large = SpikeGLXIO(path).get_analogsignal_chunk(stream_index=0)
    with open(path, "r+b") as file:
        file.write(bytes(1400))
    assert_array_equal([small, signal.magnitude, large], [samples[:, :6]] * 3)


@pytest.mark.filterwarnings("ignore")
def test_views_of_other_formats_equal_copies(tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "LARGEST_COPY_BYTES", 0)
    views = 0
    for name, write in all_cases().items():
        if not name.startswith(("axon-", "blackrock", "elan", "intan", "openephysbinary", "rawbinary", "strathclyde")):
            continue
        (tmp_path / name).mkdir()
        reader = write(tmp_path / name, np.random.default_rng(0)).open()
        for stream in range(reader.signal_streams_count()):
            source = reader._signal_source(0, reader.segment_count(0) - 1, stream)
            if (view := mapping.view_of_file(source, min(1, source.n_samples), source.n_samples, None)) is not None:
                assert_array_equal(view, source.fetch(1), name)
                views += 1
    assert views > 10 or sys.platform == "win32"


def test_xarray(tmp_path):
    pytest.importorskip("xarray")
    case = write_case("spikeglx-triggers", tmp_path)
    traces = to_xarray_dataset(case.open(), 0, 1, "imec0.ap")["traces"]
    expected = np.hstack([case.signals[1][0], case.signals[1][3]])
    assert (traces.dims, traces.attrs) == (("time", "channel"), {"sampling_rate": 30000, "units": "uV"})
    assert_allclose(traces.sel(channel="imec0.ap#SY0")[9:2:-2], expected[9:2:-2, 6])
    assert_allclose(traces[5, [3, 1]], expected[5, [3, 1]])
    assert_allclose(to_xarray_datatree(case.open())["block0/segment1/imec0.ap"]["traces"], expected)


def run_as_neo(program, *words):
    start = "import neofast, sys; neofast.install_as_neo()\n"
    words = [sys.executable, "-W", "ignore", "-c", start + program, *map(str, words)]
    done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[2], check=False)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]


COMPLIANCE = """
import importlib.util
import pathlib, runpy, traceback, numpy
from tests.formats.case import all_cases
checks, failed = runpy.run_path(sys.argv[1]), []
names = "header_is_total check_signal_stream_buffer_hierachy count_element read_analogsignals read_spike_times"
names += " read_spike_waveforms read_events has_annotations check_buffer_api"
for name, write in all_cases().items():
    if not name.startswith("storage") and (not name.startswith("ced-") or importlib.util.find_spec("sonpy")):
        (folder := pathlib.Path(sys.argv[2], name)).mkdir()
        reader = write(folder, numpy.random.default_rng(0)).open()
        for check in names.split() if isinstance(reader, neofast.rawio.base.BaseRawIO) else ():
            try:
                if check != "check_buffer_api" or reader.has_buffer_description_api():
                    checks[check](reader)
            except Exception as error:
                failed.append((name, check, repr(error), traceback.extract_tb(error.__traceback__)[1].line))
sys.exit("\\n".join(map(str, failed)) or None)
"""


def test_every_reader_passes_neos_checks_of_compliance(tmp_path):
    neo = pytest.importorskip("neo")
    run_as_neo(COMPLIANCE, Path(neo.__file__).parent / "test" / "rawiotest" / "rawio_compliance.py", tmp_path)


SPIKEINTERFACE = """
import neo, spikeinterface.extractors
recording = spikeinterface.extractors.read_spikeglx(sys.argv[1], stream_id="imec0.ap", all_annotations=True)
assert not {"x", "y", "shank", "used", "saturation"} & set(recording.get_property_keys())
assert recording.get_channel_locations()[2, 1] == 20
assert type(recording.get_traces().base).__name__ == "PrivateMap" or sys.platform == "win32"
signal = neo.io.SpikeGLXIO(sys.argv[1]).read_segment(lazy=True).analogsignals[0]
assert float(signal.array_annotations["y"][2]) == 20
"""


def test_spikeinterface_gets_a_view_and_no_second_geometry(tmp_path, monkeypatch):
    pytest.importorskip("spikeinterface")
    monkeypatch.delenv("NEOFAST_ACCESS", raising=False)
    run = write_recording(tmp_path, 0.01)
    os.truncate(next(run.rglob("*.bin")), 770 * 60_000)
    run_as_neo(SPIKEINTERFACE, run)
