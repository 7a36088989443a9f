"""NEST's files, and the parser of their numbers."""

import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning, get_io
from neofast._core.formats.number_rows import cast_ids, parse_rows
from neofast.io import NestIO
from neofast.rawio.engine.numbers import read_columns
from tests.formats.case import write_case
from tests.formats.nest import HEADING


def written(path, text):
    path.write_bytes(text.encode())
    return path


def trains(segment):
    return {train.annotations["id"]: train.rescale("ms").magnitude.round(9).tolist() for train in segment.spiketrains}


@given(
    st.lists(st.from_regex(r"[+-]?([0-9]{1,8}\.?[0-9]{0,7}|\.[0-9]{1,4})([eE][+-]?[0-9])?", fullmatch=True), min_size=1)
)
def test_the_kernel_rounds_as_float_does(words):
    columns = np.empty((len(words), 1))
    assert parse_rows(f" {' '.join(words)}\t\r\n".encode(), columns, 0) == 1
    assert columns.tobytes() == np.array(list(map(float, words))).tobytes()


@pytest.mark.parametrize("line", ["1", "1 2 3", "1 2x", "1 -", "1 .", "1 2e", "1 1e400", "1 0.12345678901234567890"])
def test_the_kernel_leaves_what_it_cannot_do(line):
    assert parse_rows(f"{line}\n".encode(), np.empty((2, 1)), 0) == -1
    assert parse_rows(b"1 2\n3 4\n", np.empty((2, 2)), 1) == -2


@given(st.lists(st.floats() | st.integers(-2, 2**31 + 1), max_size=3))
def test_the_kernel_casts_only_ids(numbers):
    ids = np.empty(len(numbers), np.int32)
    fits = all(0 <= number < 2**31 and number % 1 == 0 for number in numbers)
    assert cast_ids(np.array(numbers, float), ids) == fits and (not fits or ids.tolist() == numbers)


def test_a_long_table_with_comments_and_long_numbers(tmp_path, threads):
    lines = [f"{n}\t{n / 8}" if n % 1000 else "# note\n" for n in range(200_000)] + [
        "7 0.1234567890123456789012",
        "8 nan",
    ]
    path = written(tmp_path / "a.txt", "\n".join(lines))
    assert_array_equal(read_columns(path, 2), np.loadtxt(path).T)


def test_choosing_neurons_and_times(tmp_path):
    reader = get_io(write_case("nest-2-spikes", tmp_path).path)
    assert trains(reader.read_segment([7, 5], pq.ms, 1.5 * pq.ms, 12.25 * pq.ms)) == {7: [1.5], 5: []}
    assert trains(reader.read_block((3, 4)).segments[0]) == {3: [2], 4: []}
    train = reader.read_spiketrain(3, pq.CompoundUnit("0.1*ms"), 0 * pq.s, 1 * pq.s, layer="L4")
    assert (float(train[0].rescale("ms")), train.t_stop, train.annotations) == (
        pytest.approx(0.2),
        1 * pq.s,
        {"id": 3, "layer": "L4"},
    )
    with pytest.raises(NeoReadWriteError, match="give gdf_id"):
        reader.read_spiketrain()
    with pytest.raises(TypeError, match="time_slice"):
        reader.read_segment(time_slice=(0, 1))


def test_the_files_of_several_threads_and_devices(tmp_path):
    spikes = [
        written(tmp_path / f"s-9-{n}.dat", f"{HEADING}sender\ttime_ms\n{rows}")
        for n, rows in enumerate(["", "2\t5.000\n", "1\t3.000\n"])
    ]
    segment = NestIO([*spikes, write_case("nest-3-traces", tmp_path).path]).read_segment()
    assert trains(segment) == {1: [3], 2: [5]}
    voltage, conductance, *_ = segment.analogsignals
    assert (voltage.annotations, voltage.units, conductance.units) == ({"id": 1, "type": "V_m"}, pq.mV, pq.nS)
    assert (voltage.t_start, voltage.sampling_period) == (0.1 * pq.ms, 0.1 * pq.ms)


@pytest.mark.parametrize(
    ("name", "text", "warning", "expected"),
    [
        ("a.dat", f"{HEADING}sender\ttime_step\ttime_offset\n4\t15\t0.025\n", "steps", {4: [1.475]}),
        ("a.gdf", "4\t15\t\n", "look like steps", {4: [15]}),
        ("a.dat", "4\t1.500\t\n", "file of spikes", {4: [1.5]}),
        ("a.gdf", "4\t11.500\t\n4\t1", "cut short", {4: [11.5]}),
    ],
)
def test_guesses_are_named(tmp_path, name, text, warning, expected):
    with pytest.warns(NeoReadWriteWarning, match=warning):
        assert trains(get_io(written(tmp_path / name, text)).read_segment()) == expected


def test_uneven_times_and_bad_lines(tmp_path):
    segment = get_io(written(tmp_path / "a.dat", "1\t1.0\t5\t\n1\t2.0\t6\t\n1\t9.0\t7\t\n")).read_segment()
    assert segment.irregularlysampledsignals[0].times.magnitude.tolist() == [1, 2, 9]
    with pytest.raises(NeoReadWriteError, match="'2 x' is not 2"):
        get_io(written(tmp_path / "a.gdf", "1 1.0\n2 x\n")).read()
