import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st

from neofast import NeoReadWriteWarning
from neofast.rawio.engine import source
from neofast.rawio.engine.gaps import check_tolerance, find_runs, probe_runs, spans_of_runs, split_at_gaps
from neofast.rawio.engine.source import ArraySource, ChunkedSource
from neofast.rawio.engine.text import decode_text, parse_xml
from neofast.rawio.timeline.stretches import Runs, cut_at_gaps


@pytest.mark.parametrize("piece_bytes", [8, 24, 1 << 20])
def test_runs_are_found_across_pieces(piece_bytes, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    stamps = ArraySource(np.array([5, 15, 26, 50, 60, 70, 0, 10], np.uint64)[:, None])
    assert [values.tolist() for values in find_runs(stamps, 10)] == [[0, 2, 3, 6], [5, 26, 50, 0]]
    assert [values.tolist() for values in find_runs(stamps, 10, slack=1)] == [[0, 3, 6], [5, 50, 0]]


def test_gaps_split_with_a_warning_unless_a_tolerance_is_given():
    runs = ([0.0, 0.052, 1.05], [50, 50, 50], 1000.0)
    with pytest.warns(NeoReadWriteWarning, match=r"2 gap\(s\).*2 ms at 0.05"):
        assert [span[:3] for span in split_at_gaps(*runs, None, "x")] == [
            (0, 50, 0),
            (50, 100, 0.052),
            (100, 150, 1.05),
        ]
    assert len(split_at_gaps(*runs, 0, "x")) == 3
    assert [span[:3] for span in split_at_gaps(*runs, 2, "x")] == [(0, 100, 0), (100, 150, 1.05)]
    assert [span[:3] for span in split_at_gaps(*runs, np.inf, "x")] == [(0, 150, 0)]


def test_tolerance_is_checked():
    assert check_tolerance(0.5 * pq.s) == 500
    for bad in (-1, np.nan):
        with pytest.raises(ValueError, match="gap_tolerance_ms"):
            check_tolerance(bad)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_header_text(encoding, line_end):
    assert decode_text(f"unit=µV{line_end}x".encode(encoding)) == "unit=µV\nx"


def test_xml_limits():
    assert parse_xml("\n<a><b/></a>")[0].tag == "b"
    for text in ('<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>', "<a>" * 300 + "</a>" * 300, "<a>"):
        with pytest.raises(ValueError, match="XML"):
            parse_xml(text)


@given(
    st.dictionaries(st.integers(1, 2999), st.integers(1, 10**6), max_size=12), st.integers(1, 400), st.integers(1, 9)
)
def test_probing_finds_every_gap(gaps, thorough, step):
    steps = np.full(3000, step)
    steps[list(gaps)] += np.array(list(gaps.values()), int)
    stamps, starts = np.cumsum(steps), [0, *sorted(gaps)]
    found = probe_runs(ArraySource(stamps[:, np.newaxis]), step, thorough)
    assert (found[0].tolist(), found[1].tolist()) == (starts, stamps[starts].tolist())


def test_probing_reads_little_of_a_long_counter():
    class Counter(ChunkedSource):
        taken, n_samples, n_channels, dtype = 0, 10**10, 1, np.dtype(np.int64)

        def _fetch(self, start, stop, channels):
            self.taken += stop - start
            indexes = np.arange(start, stop)
            return (indexes + 5 * (indexes >= 123_456_789))[:, np.newaxis]

    counter = Counter()
    assert [part.tolist() for part in probe_runs(counter)] == [[0, 123_456_789], [0, 123_456_794]]
    assert counter.taken < 100_000


def test_runs_beyond_the_samples_are_dropped_and_the_last_takes_the_rest():
    starts, ticks = np.array([0, 10, 30]), np.array([100, 200, 900])
    assert [span[:3] for span in spans_of_runs(starts, ticks, 30, 10.0, 0, "")] == [(0, 10, 10.0), (10, 30, 20.0)]
    assert spans_of_runs(starts, ticks, 99, 10.0, 0, "")[-1][:3] == (30, 99, 90.0)


def test_drift_of_more_than_a_millisecond_is_reported():
    samples = ArraySource(np.zeros((1000, 1)))
    runs = Runs(np.array([0]), np.array([1000]), np.array([0.0]), np.array([1.004]))
    with pytest.warns(NeoReadWriteWarning, match="4 ms off"):
        (stretch,) = cut_at_gaps(samples, runs, 1000.0, None, "x")
    assert stretch.signal.annotations == {"measured_sampling_rate": 1000 / 1.004}
