import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from neofast.rawio.engine.source import ArraySource
from neofast.rawio.engine.timeline import align, probe_runs, segment_at, spans_of_runs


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
    class Counter(ArraySource):
        taken = 0

        def _fetch(self, start, stop, channels):
            self.taken += stop - start
            indexes = np.arange(start, stop)
            return (indexes + 5 * (indexes >= 123_456_789))[:, np.newaxis]

    counter = Counter(np.broadcast_to(np.int64(0), (10**10, 1)))
    assert [part.tolist() for part in probe_runs(counter)] == [[0, 123_456_789], [0, 123_456_794]]
    assert counter.taken < 100_000


def test_runs_beyond_the_samples_are_dropped_and_the_last_takes_the_rest():
    starts, ticks = np.array([0, 10, 30]), np.array([100, 200, 900])
    assert [span[:3] for span in spans_of_runs(starts, ticks, 30, 10.0, 0, "")] == [(0, 10, 10.0), (10, 30, 20.0)]
    assert spans_of_runs(starts, ticks, 99, 10.0, 0, "")[-1][:3] == (30, 99, 90.0)


def test_parts_go_to_the_segments_of_their_time():
    assert align([[0.0], [1.0, 5.0, 9.0], [6.0, 7.0], [0.5, 4.9, 9.1]]) == (
        [0.5, 4.9, 9.0],
        [[0], [0, 1, 2], [1, 2], [0, 1, 2]],
    )
    assert segment_at([-1.0, 0.0, 3.0, 6.0], [5.0, 0.0]).tolist() == [1, 1, 1, 0]
