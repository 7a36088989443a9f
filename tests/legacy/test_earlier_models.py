"""What programs did with Neo's earlier object models."""

import copy
import pickle

import numpy as np
import pytest
import quantities as pq

import neofast as nf
from neofast import legacy as old


def signal(width=1, cls=old.AnalogSignal, **keywords):
    return cls(np.arange(10.0 * width).reshape(10, width) * pq.mV, sampling_rate=1 * pq.Hz, **keywords)


def train(*times):
    return old.SpikeTrain(times, units="s", t_stop=10)


def same(found, *expected):
    return list(map(id, found)) == list(map(id, expected))


def tetrodes():
    block = old.Block()
    for number in range(4):
        group = old.RecordingChannelGroup(name=f"tetrode {number}")
        block.recordingchannelgroups.append(group)
        for wire in range(4):
            channel = old.RecordingChannel(index=wire, name=f"wire {wire}")
            group.recordingchannels.append(channel)
            channel.recordingchannelgroups.append(group)
    return block


def test_a_block_derives_its_channels_from_its_tetrodes():
    block = tetrodes()
    first, channels = block.recordingchannelgroups[0], block.recordingchannels
    assert (len(channels), len(first.recordingchannels)) == (16, 4)
    assert first.recordingchannels[0] in channels
    assert channels[10] not in first.recordingchannels
    assert same(channels[0].recordingchannelgroups, first)
    assert channels[0].block is first.block is block
    gone = first.recordingchannels.pop()
    assert (len(channels), len(gone.recordingchannelgroups), gone.block) == (15, 0, None)
    channels[0].recordingchannelgroups.clear()
    assert len(first.recordingchannels) == 2


def test_two_neurons_share_channels_of_a_probe():
    block = old.Block(name="probe")
    for number in range(4):
        channel = old.RecordingChannel(index=number)
        block.recordingchannels.append(channel)
        for neuron in range(2):
            channel.analogsignals.append(signal())
            channel.collections.append(old.Collection(name=f"neuron {neuron}", index=neuron))
    for neuron, numbers in enumerate([(0, 1, 2), (1, 2, 3)]):
        group = old.RecordingChannelGroup(index=neuron)
        block.recordingchannelgroups.append(group)
        group.units.append(old.Unit())
        for channel in (block.recordingchannels[number] for number in numbers):
            group.recordingchannels.append(channel)
            channel.recordingchannelgroups.append(group)
            channel.collections[neuron].append(channel.analogsignals[neuron])
    channels = block.recordingchannels
    assert [channel.index for channel in channels] == [0, 1, 2, 3]
    assert [[group.index for group in c.recordingchannelgroups] for c in channels] == [[0], [0, 1], [0, 1], [1]]
    assert [list(map(len, c.collections)) for c in channels] == [[1, 0], [1, 1], [1, 1], [0, 1]]
    assert [len(channel.analogsignals) for channel in channels] == [2] * 4
    assert channels[1].analogsignals[0].recordingchannel is channels[1]
    assert [unit.recordingchannelgroup.index for unit in block.units] == [0, 1]
    assert len(block.filter(objects="AnalogSignal")) == 8
    assert len(block.list_children_by_class("RecordingChannel")) == 4
    block.check_relationships()
    assert block.tree().count("neuron 0") == 4 + 3 + 3


def test_a_collection_hands_its_members_to_its_segment():
    segment, triggers, notes = old.Segment(), old.Collection("triggers"), old.Collection("notes")
    go, remark = old.Event(1 * pq.s, "go"), old.EventArray([2, 3] * pq.s)
    segment.collections.append(triggers)
    triggers.append(go)
    notes.eventarrays.append(remark)
    segment.collections.append(notes)  # filled before it was attached
    segment.events.append(go)
    assert same(segment.events, go) and same(segment.eventarrays, remark) and remark.segment is segment
    assert go in triggers and go not in notes and triggers[0] is go and same(triggers.events, go)
    triggers.remove(go)
    assert (len(triggers), len(segment.events)) == (0, 1)
    with pytest.raises(ValueError, match="not in the collection"):
        triggers.remove(go)


def test_bursts_of_a_unit():
    unit, burst, spikes = old.Unit(), old.Collection(), train(1, 1.01)
    unit.collections.append(burst)
    burst.extend([spikes])
    assert same(unit.spiketrains, spikes) and spikes.unit is unit
    with pytest.raises(TypeError, match="nowhere in that Unit"):
        burst.extend([train(2), signal()])
    assert (len(burst), len(unit.spiketrains)) == (1, 1)
    with pytest.raises(ValueError, match="attached to a Unit already"):
        old.Unit().collections.append(burst)
    unit.collections.remove(burst)
    other = old.Unit()
    other.collections.append(burst)
    assert same(other.spiketrains, spikes)


def test_repeats_of_a_stimulus():
    block, tone, trials = old.Block(), old.StimulusCondition("tone"), [old.Segment(), old.Segment()]
    block.stimulusconditions.append(tone)
    block.segments.append(trials[0])
    tone.segments.extend(trials)
    assert same(block.segments, *trials) and trials[1].block is block
    assert same(block.filter(objects="Segment"), *trials)
    for attempt in (lambda: tone.append(train()), lambda: tone.spiketrains.append(train())):
        with pytest.raises(TypeError, match="Segment"):
            attempt()


def test_a_collection_of_a_block_may_list_data_of_its_segments():
    block, segment, chosen, spikes = old.Block(), old.Segment(), old.Collection(), train(1)
    block.add(segment, chosen)
    segment.add(spikes)
    chosen.append(spikes)
    assert same(chosen, spikes)


def test_a_group_links_signal_arrays_across_segments():
    block, group = old.Block(), old.RecordingChannelGroup(channel_names=["a", "b"], channel_indexes=[4, 5])
    block.add(group, old.Segment(), old.Segment())
    for segment in block.segments:
        array = signal(2, old.AnalogSignalArray, channel_index=[4, 5])
        group.append(array)
        segment.add(array)
    assert same(group.analogsignalarrays, *(segment.analogsignalarrays[0] for segment in block.segments))
    assert array[:, 1:].channel_indexes.tolist() == [5]
    assert isinstance(array.time_slice(1 * pq.s, 3 * pq.s), old.AnalogSignalArray)


def test_children_of_a_file_know_their_parents():
    block = nf.io.ExampleIO("made-up.fake").read(lazy=True)[0]
    assert [segment.block for segment in block.segments] == [block, block]
    assert block.segments[0].analogsignals[0].segment is block.segments[0]


def test_arguments_annotations_and_numpy():
    spikes = old.SpikeTrain(times=[3, 4, 5], units="sec", t_start=1.0, t_stop=10.0, animal="R7")
    assert (spikes.t_start, spikes.annotations) == (1 * pq.s, {"animal": "R7"})
    assert old.SpikeTrain([3, 4, 5], units="sec", t_stop=10.0).t_start == 0 * pq.s
    assert np.histogram(spikes, 2)[0].tolist() == [1, 2]
    assert float(np.std(signal(cls=old.AnalogSignalArray))) == pytest.approx(8.25**0.5)
    segment = old.Segment()
    segment.annotate(stimulus="ramp", amplitude=10 * pq.nA)
    assert segment.annotations == {"stimulus": "ramp", "amplitude": 10 * pq.nA}


def test_single_events_epochs_and_spikes():
    event, epoch = old.Event(time=2 * pq.s, label="go", trial=3), old.Epoch(1 * pq.s, 50 * pq.ms, "cue", name="n")
    assert (event.time, event.label, event.annotations) == (2 * pq.s, "go", {"trial": 3})
    assert (epoch.time, epoch.duration, epoch.label, epoch.name) == (1 * pq.s, 50 * pq.ms, "cue", "n")
    many = old.Event([1, 2] * pq.s, ["a", "b"])
    assert many.labels.tolist() == ["a", "b"] and not hasattr(many, "time") and old.Event().size == 0
    spike = old.Spike(1 * pq.s, np.zeros((4, 20)) * pq.uV, 10 * pq.kHz, 0.5 * pq.ms)
    assert float(spike.right_sweep) == pytest.approx(2.5) and float(spike.duration.rescale("ms")) == pytest.approx(2)
    with pytest.raises(ValueError, match="unit of time"):
        old.Spike(1 * pq.mV)


def test_a_segment_measures_and_cuts_its_former_lists():
    segment = old.Segment()
    segment.add(signal(2, old.AnalogSignalArray), old.EventArray([-1, 3] * pq.s), train(3))
    segment.add(old.Spike(2500 * pq.ms), old.Spike(12 * pq.s))
    assert (segment.t_start, segment.t_stop) == (-1 * pq.s, 12 * pq.s)
    one = segment.time_slice(2 * pq.s, 4 * pq.s, reset_time=True)
    for piece in (one, *segment.time_slices([2] * pq.s, [4] * pq.s, reset_time=True)):
        assert [spike.time for spike in piece.spikes] == [500 * pq.ms] and piece.spikes[0].segment is piece
        assert piece.eventarrays[0].magnitude.tolist() == piece.spiketrains[0].magnitude.tolist() == [1]
        assert piece.analogsignalarrays[0].shape == (2, 2)
    assert segment.spikes[0].time == 2500 * pq.ms and segment.spiketrains[0].segment is segment


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))])
def test_copies_keep_their_links_and_go_on_working(duplicate):
    block = tetrodes()
    block.segments.append(old.Segment())
    block.segments[0].add(recorded := signal(), old.Event(1 * pq.s, "go"), old.Spike(1 * pq.s))
    block.recordingchannels[0].analogsignals.append(recorded)
    twin = duplicate(block)
    channel, segment = twin.recordingchannels[0], twin.segments[0]
    assert channel is not block.recordingchannels[0] and channel.block is twin
    assert channel.analogsignals[0] is segment.analogsignals[0] and segment.analogsignals[0].recordingchannel is channel
    assert segment.events[0].label == "go" and segment.spikes[0].segment is segment
    twin.recordingchannelgroups[1].append(old.RecordingChannel())
    assert (len(twin.recordingchannels), len(block.recordingchannels)) == (17, 16)
