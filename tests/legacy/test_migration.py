"""From the earlier object models to Group, ChannelView and array annotations."""

import numpy as np
import pytest
import quantities as pq

import neofast as nf
from neofast import legacy as old
from tests.io.storage.blocks import assert_same, full_block
from tests.legacy.test_earlier_models import same, signal, tetrodes, train


def one_segment(module=old):
    block, segment = module.Block(name="session"), module.Segment()
    segment.block = block
    block.segments.append(segment)
    return block, segment


def test_names_of_tetrode_wires_become_array_annotations():
    block, segment = one_segment()
    for number in (1, 2):
        segment.analogsignals.append(signal(4))
        index = old.ChannelIndex(name=f"tetrode {number}", index=[0, 1, 2, 3], channel_names=list("pqrs"))
        index.analogsignals.append(segment.analogsignals[-1])
        block.channel_indexes.append(index)
    new = old.migrate(block)
    assert (type(new), type(new.segments[0]), new.name) == (nf.Block, nf.Segment, "session")
    assert [group.name for group in new.groups] == ["tetrode 1", "tetrode 2"]
    for before, after, group in zip(segment.analogsignals, new.segments[0].analogsignals, new.groups, strict=True):
        assert after.array_annotations["channel_names"].tolist() == list("pqrs") and same(group.analogsignals, after)
        assert np.shares_memory(before, after) and not hasattr(after, "channel_index")
        assert not before.array_annotations and before.segment is segment


def test_units_of_a_probe_become_groups_with_views():
    block, segment = one_segment()
    segment.analogsignals.append(signal(4))
    segment.spiketrains.extend([train(1), train(2)])
    for spikes, columns in zip(segment.spiketrains, ([0, 1, 2], [1, 2, 3]), strict=True):
        unit = old.Unit(name=f"cell {columns[0]}")
        unit.spiketrains.append(spikes)
        places = [(0 * pq.um, 0.02 * column * pq.mm) for column in columns]
        index = old.ChannelIndex(index=columns, channel_ids=np.add(columns, 10), coordinates=places, name="sites")
        index.units.append(unit)
        index.analogsignals.append(segment.analogsignals[0])
        unit.channel_index = index
        block.channel_indexes.append(index)
    assert len(block.list_units) == 2 and len(block.list_children_by_class(old.ChannelIndex)) == 2
    new = old.migrate(block)
    for number, group in enumerate(new.groups):
        ((unit,), (view,)) = group.groups, group.channelviews
        assert (unit.name, unit.annotations) == (f"cell {number}", {"neo_class": "Unit"})
        assert same(unit.spiketrains, new.segments[0].spiketrains[number]) and unit.spiketrains[0].unit is None
        assert same(unit.channelviews, view) and view.obj is new.segments[0].analogsignals[0]
        assert view.resolve().magnitude[0].tolist() == [number, number + 1, number + 2]
        assert view.array_annotations["channel_ids"].tolist() == [10 + number, 11 + number, 12 + number]
        assert view.array_annotations["y"].rescale("um").magnitude == pytest.approx(20 * (np.arange(3) + number))


def test_the_same_probe_written_in_todays_model():
    block, segment = one_segment(nf)
    segment.analogsignals.append(signal(4, channel_names=list("pqrs")))
    segment.spiketrains.extend([train(1, 2), train(3)])
    cells = [nf.Group(spikes, name="cell") for spikes in segment.spiketrains]
    for cell, columns in zip(cells, ([0, 1, 2], [1, 2, 3]), strict=True):
        cell.add(nf.ChannelView(segment.analogsignals[0], index=columns, name="sites"))
    block.groups.extend(cells)
    assert same(cells[0].spiketrains, segment.spiketrains[0]) and cells[1].channelviews[0].shape == (10, 3)


@pytest.mark.parametrize(
    ("index", "columns"), [([4, 5], None), ([1, 0], [1, 0]), ([False, True], [1]), ([-1], [1]), ([7, 8, 9], None)]
)
def test_what_an_index_means(index, columns):
    block, segment = one_segment()
    segment.add(signal(2))
    block.add(old.ChannelIndex(index))
    block.channel_indexes[0].add(segment.analogsignals[0])
    (group,) = old.migrate(block).groups
    assert group.annotations["index"].tolist() == index
    assert [view.index.tolist() for view in group.channelviews] == ([columns] if columns else [])
    assert len(group.analogsignals) == (columns is None)


def test_rival_names_for_one_signal_are_both_kept():
    block, segment = one_segment()
    segment.add(signal(1))
    for name in "ab":
        block.add(old.ChannelIndex([0], [name]))
        block.channel_indexes[-1].add(segment.analogsignals[0])
    first, second = old.migrate(block).groups
    assert first.analogsignals[0].array_annotations["channel_names"].tolist() == ["a"]
    assert second.channelviews[0].array_annotations["channel_names"].tolist() == ["b"]


def everything():
    block = tetrodes()
    block.recordingchannelgroups[1].append(block.recordingchannels[0])
    tone, segment, marks = old.StimulusCondition("tone", pitch=440), old.Segment(index=7), old.Collection("marks")
    block.add(old.Segment(), tone)
    tone.append(segment)
    segment.add(marks, signal(), signal(2, old.AnalogSignalArray, name="pair"), train(4))
    segment.add(old.Spike(-2 * pq.s, np.ones((2, 3)) * pq.uV, 1 * pq.kHz, name="lone", neo_class="mine"))
    marks.extend([old.Event(1 * pq.s, "go"), old.EpochArray([1, 2] * pq.s, [3, 4] * pq.s, ["a", "b"])])
    block.recordingchannels[0].add(segment.analogsignals[0])
    block.recordingchannels[0].coordinate = [1, 2, 3] * pq.mm
    old.Unit("listed nowhere").add(segment.spiketrains[0], segment.spikes[0])
    return block


def test_nothing_is_lost():
    new = old.migrate(everything())
    segment, groups = new.segments[1], {group.name: group for group in new.groups}
    assert set(groups) == {*(f"tetrode {number}" for number in range(4)), "tone", "marks", "listed nowhere"}
    assert {type(item).__module__.split(".")[1] for item in new.children_recur} == {"core"}
    assert segment.index == 7 and [item.name for item in segment.analogsignals] == [None, "pair"]
    assert groups["tone"].annotations == {"pitch": 440, "neo_class": "StimulusCondition"}
    assert same(groups["tone"].segments, segment) and groups["marks"].annotations["segment_index"] == 1
    assert same(groups["marks"].children, *segment.events, *segment.epochs)
    assert segment.epochs[0].durations.magnitude.tolist() == [3, 4] and segment.events[0].labels.tolist() == ["go"]
    lone = segment.spiketrains[1]
    assert (lone.name, lone[0], lone.waveforms.shape, lone.sampling_rate) == ("lone", -2 * pq.s, (1, 2, 3), 1 * pq.kHz)
    assert lone.annotations == {"neo_class": "mine", "legacy_neo_class": "Spike"}
    assert same(groups["listed nowhere"].spiketrains, *segment.spiketrains)
    wire = groups["tetrode 0"].groups[0]
    assert wire is groups["tetrode 1"].groups[-1] and wire.annotations["index"] == 0
    assert same(wire.analogsignals, segment.analogsignals[0])
    arrays = segment.analogsignals[0].array_annotations
    assert (arrays["channel_names"][0], arrays["z"][0]) == ("wire 0", 3 * pq.mm)
    new.check_relationships()


def test_the_result_can_be_stored(tmp_path):
    new = old.migrate(everything())
    nf.io.NeoHdf5IO(tmp_path / "a.h5").write(new)
    assert_same(nf.io.NeoHdf5IO(tmp_path / "a.h5").read_block(), new)


def test_todays_blocks_pass_through():
    block = full_block()
    assert_same(old.migrate(block), block)
    lazy = nf.io.ExampleIO("made-up.fake").read_block(lazy=True)
    new = old.migrate(lazy)
    assert new.groups[0].analogsignals[0].segment is new.segments[0]
    assert lazy.segments[0].analogsignals[0].segment is lazy.segments[0]
    with pytest.raises(TypeError, match="takes a Block"):
        old.migrate(old.Segment())
