"""to_neo and from_neo."""

import pickle

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast as nf
from neofast import from_neo, legacy, to_neo
from tests.interop import made_up
from tests.io.storage.blocks import assert_same, full_block

BOTH_WAYS = pytest.mark.parametrize(("source", "convert", "target"), [(nf, to_neo, neo), (neo, from_neo, nf)])


@BOTH_WAYS
def test_a_block_keeps_its_values_and_links_and_shares_its_samples(source, convert, target):
    block = made_up.build(source)
    converted = convert(block)
    made_up.check(converted, target)
    made_up.check(block, source)
    before, after = block.segments[0], converted.segments[0]
    for name in ("analogsignals", "irregularlysampledsignals", "spiketrains", "events", "epochs", "imagesequences"):
        assert np.shares_memory(getattr(before, name)[0], getattr(after, name)[0]), name
    assert np.shares_memory(before.spiketrains[0].waveforms, after.spiketrains[0].waveforms)
    converted.annotations["notes"]["a"].append(2)
    after.analogsignals[0].array_annotations["label"][0] = "z"
    made_up.check(block, source)


def test_there_and_back():
    block = full_block()
    assert_same(from_neo(to_neo(block)), block)


@BOTH_WAYS
def test_lists_and_single_objects(source, convert, target):
    segment = made_up.build(source).segments[0]
    train = segment.spiketrains[0]
    train.rig = "left"
    first, (second,) = convert([train, (train,)])
    assert first is second and first.segment is None and first.rig == "left" and convert(first) is first
    first, parent = convert((train, segment))
    assert first.segment is parent and parent.block is None
    assert type(convert(segment.spiketrains)) is type(target.Segment().spiketrains)
    assert type(convert(segment.events)[0]) is target.Event
    with pytest.raises(TypeError, match="not ndarray"):
        convert(np.zeros(2))


def test_bounds_of_whole_number_times_keep_their_fraction():
    assert to_neo(nf.SpikeTrain(np.array([1, 2]), 2.5, "s", t_start=0.5)).t_stop == 2.5 * pq.s


def test_an_earlier_model_is_not_silently_cut_down():
    block = legacy.Block()
    block.add(legacy.RecordingChannelGroup())
    with pytest.raises(TypeError, match=r"recordingchannelgroups.*migrate"):
        to_neo(block)
    assert len(to_neo(legacy.migrate(block)).groups) == 1


@BOTH_WAYS
def test_proxies_stay_lazy_and_load_the_same(source, convert, target):
    block = source.io.ExampleIO("made-up.fake").read_block(lazy=True)
    converted = convert(block)
    before, after = block.segments[1], converted.segments[1]
    assert converted.groups[0].analogsignals[1] is after.analogsignals[0]
    window = (15 * pq.s, 19 * pq.s)
    options = {"analogsignals": {"channel_indexes": [3, 1]}, "spiketrains": {"load_waveforms": True}}
    for name in ("analogsignals", "spiketrains", "events", "epochs"):
        old, new = getattr(before, name)[0], getattr(after, name)[0]
        assert isinstance(new, getattr(target.io.proxyobjects if target is neo else nf.io, type(old).__name__))
        assert (new.segment, new.shape, new.t_stop, old.segment) == (after, old.shape, old.t_stop, before)
        new.annotate(seen=True)
        expected, found = (proxy.load(window, **options.get(name, {})) for proxy in (old, new))
        assert type(found) is new.proxy_for is getattr(target, type(expected).__name__)
        assert found.annotations == old.annotations | {"seen": True} and found.units == expected.units
        assert found.size and found.shape == expected.shape
        assert_allclose(found.magnitude, expected.magnitude, rtol=1e-6)
        assert_array_equal(pickle.loads(pickle.dumps(new)).load().magnitude, new.load().magnitude)
    assert after.spiketrains[0].load(load_waveforms=True).waveforms.ndim == 3
    assert after.spiketrains[0].load().waveforms is None


def test_a_wrapped_proxy_is_unwrapped():
    proxy = nf.io.ExampleIO("made-up.fake").read_segment(lazy=True).analogsignals[0]
    assert from_neo(to_neo(proxy))._source is proxy._source


def test_a_proxy_that_offers_nothing_but_load():
    class Plain(neo.io.proxyobjects.BaseProxy):
        proxy_for, shape, units, t_start, sampling_rate = neo.AnalogSignal, (3, 2), pq.mV, 1 * pq.s, 1 * pq.Hz

        def __init__(self):
            neo.core.baseneo.BaseNeo.__init__(self, name="plain")

        def load(self):
            return neo.AnalogSignal([[1, 2], [3, 4], [5, 6]], "mV", t_start=1 * pq.s, sampling_rate=1 * pq.Hz)

    assert from_neo(Plain()).load((2 * pq.s, None), channel_indexes=[1]).magnitude.tolist() == [[4], [6]]


def test_a_view_in_a_segment():
    segment, signal = nf.Segment(), nf.AnalogSignal(np.ones((2, 2)), "V", sampling_rate=1 * pq.Hz)
    segment.add(signal)
    segment.channelviews.append(nf.ChannelView(signal, [1]))
    for converted in (to_neo(segment), from_neo(to_neo(segment))):
        assert converted.channelviews[0].obj is converted.analogsignals[0]
