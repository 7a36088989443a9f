import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import neofast
from neofast import AnalogSignal, Epoch, Event, Segment, SpikeTrain
from neofast.io.proxies import as_signal_proxy
from neofast.viewer import view
from neofast.viewer.traces import envelopes

VALUES = np.random.default_rng(0).integers(-999, 999, (30_011, 3), np.int16)
PROXY = as_signal_proxy(AnalogSignal(VALUES, "uV", sampling_rate=1 * pq.kHz, t_start=5 * pq.s))


def extremes(values, step):
    edges = np.arange(0, len(values), step)
    return np.stack([np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)], axis=1)


@given(st.sampled_from([1, 3, 20, 96, 2560]), st.lists(st.tuples(st.floats(0, 0.99), st.integers(1, 300)), max_size=3))
def test_previews_lie_within_the_extremes_and_become_them(step, windows):
    expected, cache = extremes(VALUES, step), envelopes.Envelopes()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "_PIECE_VALUES": 60,
            "_PREVIEW_VALUES": 1,
            "_FIRST_SECONDS": 0,
            "_REFINING_SECONDS": 0,
        }.items():
            patch.setattr(envelopes, name, value)
        for share, count in windows:
            first = int(share * len(expected))
            own = expected[first : first + count]
            for turn in range(2 * count + 1):
                values, states = cache.find(PROXY, step, first, first + len(own), turn > 0)
                read, exact = states != envelopes.UNREAD, states == envelopes.EXACT
                assert (own[read, 0] <= values[read, 0]).all() and (values[read, 1] <= own[read, 1]).all()
                assert np.array_equal(values[exact], own[exact])
                if exact.all():
                    break
            assert exact.all()


def test_a_picture_is_no_finer_than_the_screen(ask):
    window = {"segment": 0, "stream": 0, "start": 0, "stop": 40, "width": 400, "lanes": [0, 3], "centres": [0, 10, 0]}
    with view(PROXY, port=0) as viewer:
        picture = ask(viewer, "traces", **window, height=50, spacing=4096)["picture"]
        image = ask(viewer, "traces", **window, height=1, spacing=1270, image=True)["picture"]
        assert ask(viewer, "traces", **window | {"stop": 1}, height=1)["picture"] is None
    expected = extremes(VALUES, 112) - [0, 10, 0]
    assert (picture["step"], picture["start"]) == (112, 5)
    assert np.array_equal(picture["values"].reshape(-1, 2, 3), expected[:, :, ::-1])  # the first channel is on top
    assert_allclose(image["values"][1::2], expected[:, 1].max(axis=1) / 10, atol=0.51)


def test_missing_values_and_large_offsets(ask):
    values = 1e9 + np.array([[0, 1, np.nan, np.inf, 2, 1]]).T
    with view(AnalogSignal(values, "V", sampling_rate=1 * pq.Hz), port=0) as viewer:
        picture = ask(viewer, "traces", segment=0, stream=0, start=0, stop=6, width=9, height=9, lanes=[0, 1])[
            "picture"
        ]
    assert (picture["centres"], picture["spacing"]) == ([1e9 + 1], 2)
    assert picture["values"][::2].tolist() == [-2048, 0, -32768, 32767, 2048, 0]


def test_preprocessed_traces_are_the_librarys(session, ask):
    signal = neofast.get_io(session.recording).read_segment(lazy=True).analogsignals[0]
    window = {"segment": 0, "stream": 0, "start": 1, "stop": 1.01, "width": 400, "height": 400, "lanes": [0, 16]}
    with view(session.recording, port=0) as viewer:
        picture = ask(viewer, "traces", **window, processing="Referenced", centres=[0] * 16, spacing=409.6)["picture"]
    expected = neofast.preprocessing.reference(neofast.preprocessing.bandpass(signal, 300, None))._read(30_000, 30_300)
    order = np.lexsort([signal.array_annotations[axis].magnitude for axis in "xy"])
    assert_allclose(picture["values"].reshape(-1, 2, 16)[:300, 0] / 10, expected[:, order], atol=0.06)


def test_events_epochs_and_trains_without_a_signal(ask):
    segment = Segment()
    segment.events.extend([Event([3000, np.nan, 1000, 9000] * pq.ms, labels=list("abcd")), Event([] * pq.s)])
    segment.epochs.append(Epoch([0, 1, 8] * pq.s, [5, 0.5, 1] * pq.s, name="trials"))
    segment.spiketrains.append(SpikeTrain(np.arange(10_000) / 1000, 10, "s"))
    with view(segment, port=0) as viewer:
        part = ask(viewer, "marks", segment=0)
        found = ask(viewer, "traces", segment=0, stream=None, start=2, stop=4, width=4, height=9, with_marks=True)
    assert (part["events"], part["trains"], part["span"]) == (["Events 0", "trials"], ["Unit 0"], [0, 9.999])
    events, epochs = found["events"]
    assert (events["times"].tolist(), events["labels"], epochs["ends"][0]) == ([3], ["a"], 5)
    assert found["trains"][0]["times"].tolist() == [2, 2.5, 3, 3.5]
