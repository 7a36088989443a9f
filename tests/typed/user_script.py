"""A user's script, which mypy must accept in strict mode. It is never run."""

from typing import assert_type

import numpy as np

import neofast
from neofast import preprocessing, sorting
from neofast.io import AnalogSignalProxy, SpikeGLXIO


def clean_and_sort(run: str) -> list[neofast.SpikeTrain]:
    reader = SpikeGLXIO(run)
    assert_type(neofast.io.SpikeGLXIO(run), SpikeGLXIO)
    assert_type(neofast.SpikeGLXIO(run).segment_count(0), int)
    assert_type(neofast.rawio.IntanRawIO(run).get_signal_size(0, 0, 0), int)
    segment = assert_type(reader.read_segment(lazy=True), neofast.Segment)
    clean = assert_type(preprocessing.destripe(segment.analogsignals[0]), AnalogSignalProxy)
    window = assert_type(clean.load((0.0, 1.0)), neofast.AnalogSignal)
    assert_type(window.time_slice(window.t_start, window.t_stop), neofast.AnalogSignal)
    edges = assert_type(preprocessing.find_edges(segment.analogsignals[-1], bit=6), neofast.Event)
    assert_type(preprocessing.align_clocks(edges, edges).drift, float)
    neofast.set_num_threads(assert_type(neofast.get_num_threads(), int))
    result = assert_type(sorting.sort_spikes(clean), sorting.Sorting)
    neofast.plot.traces(window)
    neofast.analysis.isi(neofast.SpikeTrain(np.arange(3.0), 5.0, "s"))
    return list(result.spiketrains)


def mistakes(run: str) -> None:
    """Strict mode reports an `ignore` that is not needed, so each of these must be noticed."""
    neofast.io.SpikeGLXIO(run, no_such_option=1)  # type: ignore[call-arg]
    neofast.preprocessing.bandpass(run, 300)  # type: ignore[call-arg]
    print(neofast.io.NoSuchIO)  # type: ignore[attr-defined]
