import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.formats.number_text import count_lines, read_rows
from neofast.rawio.engine.dialects import Dialect


def parsed(texts):
    out, text = np.empty((len(texts), 1)), "\n".join([*texts, ""]).encode()
    assert read_rows(text, 0, ord("\t"), ord("."), np.zeros(1, np.int64), out, 0) == (len(text), len(texts))
    return out[:, 0]


def assert_same_bits(texts):
    assert_array_equal(parsed(texts).view(np.uint64), np.array([float(text) for text in texts]).view(np.uint64))


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.25e}", "{:.6f}", "{:.16g}"])
def test_numbers_are_rounded_as_python_does(form):
    random = np.random.default_rng(0)
    anything = random.integers(0, 2**64, 10_000, np.uint64).view(np.float64)
    values = np.concatenate([anything[np.isfinite(anything)], random.normal(0, 100, 10_000)])
    assert_same_bits([form.format(value) for value in values.tolist()])


def test_numbers_at_and_beside_the_middle_between_two_doubles():
    middles = [(2**53 + odd) << shift for odd in (1, 3, 2**53 - 1) for shift in range(40)]
    assert_same_bits([str(middle + step) for middle in middles for step in (-1, 0, 1)])
    assert_same_bits(
        [f"{(2**53 + odd) * 5**power + step}e-{power}" for odd in (1, 3) for power in range(30) for step in (-1, 0, 1)]
    )
    assert_same_bits(
        ["-0", "0e999999999999999999999", "1e999", "1e-999", "5e-324", "1e23", "9" * 19, "9" * 20, "1.", ".5"]
    )
    assert_same_bits(["0." + "0" * 400 + "1e401", "0" * 30 + "1.5", "1e-30", "3e100"])


@given(
    st.lists(st.sampled_from([*'1-+.,e; \t"#x', "25", "nan", "NA"]), max_size=9).map("".join),
    st.sampled_from("\t,; "),
    st.sampled_from(".,"),
    st.sampled_from([[0], [0, 1], [-1, 0], [1, -1, 0]]),
)
def test_a_line_is_handed_over_or_read_as_the_slow_parser_reads_it(line, delimiter, decimal, places):
    out = np.empty((1, max(places) + 1))
    if read_rows(f"{line}\n".encode(), 0, ord(delimiter), ord(decimal), np.array(places, np.int64), out, 0)[1]:
        dialect = Dialect(delimiter, decimal)
        cells = dialect.split(line)
        assert len(cells) == len(places)
        assert_array_equal(out[0], [dialect.number(cells[places.index(column)]) for column in range(out.shape[1])])


@pytest.mark.parametrize("text", [b"", b"a", b"\n" * 1000, b"12\n" * 333 + b"4"])
def test_lines_are_counted(text):
    assert count_lines(text) == text.count(b"\n")


def test_rows_go_on_until_one_is_odd():
    out, text = np.zeros((4, 2)), b'a;1,5; \n"b;c";"2";NA\n#;1;2\n'
    assert read_rows(text, 0, ord(";"), ord(","), np.array([-1, 1, 0]), out, 1) == (text.index(b"#"), 3)
    assert_array_equal(out, [[0, 0], [np.nan, 1.5], [np.nan, 2], [0, 0]])


@pytest.mark.parametrize(
    ("text", "position", "place", "delimiter"),
    [(b"1", 0, 0, 9), (b"1\n", 3, 0, 9), (b"1\n", 0, 1, 9), (b"1\n", 0, 0, 10)],
)
def test_what_could_run_out_of_bounds_is_refused(text, position, place, delimiter):
    with pytest.raises(ValueError, match=r"must|could"):
        read_rows(text, position, delimiter, ord("."), np.array([place]), np.empty((1, 1)), 0)
