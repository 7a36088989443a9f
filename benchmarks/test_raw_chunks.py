"""Raw chunks."""

import tracemalloc

import pytest
from numpy.testing import assert_array_equal

import neofast.io
from neofast.rawio.spikeglx.synthetic import write_recording

neo = pytest.importorskip("neo")
pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_whole_stream_of_which_little_is_used(race, record, tmp_path):
    run = write_recording(tmp_path, 10)
    ours, theirs = neofast.io.SpikeGLXIO(run), neo.io.SpikeGLXIO(str(run))

    def use(reader):
        return reader.get_analogsignal_chunk(stream_index=0)[:30_000, 5].copy()

    assert_array_equal(use(ours), use(theirs))
    race("1 s of one channel out of a raw chunk of 10 s of 384", lambda: use(ours), {"Neo": (lambda: use(theirs), 1)})
    tracemalloc.start()
    use(ours)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    record("Memory allocated for that, of the chunk's 230 MB", f"{peak / 1e6:.2f} MB", peak < 1e6)
