"""The lists in which containers keep their children."""

import copy
import operator
import pickle
import threading
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from neofast import Block, Event, Group, Segment, SpikeTrain
from neofast.core.objectlist import ObjectList
from tests.core.stand_ins import StandIn


def train(name=None):
    return SpikeTrain([1, 2], 10, "s", name=name)


def names(objects):
    return [item.name for item in objects]


def test_every_way_in_links_the_parent():
    segment, trains = Segment(), [train() for _ in range(7)]
    segment.spiketrains = trains[:1]
    segment.spiketrains[0] = trains[1]
    segment.spiketrains.append(trains[2])
    segment.spiketrains.insert(0, trains[3])
    segment.spiketrains += trains[4:5]
    segment.spiketrains[9:] = trains[5:6]
    segment.add(trains[6])
    assert all(item.segment is segment for item in trains)
    assert len(segment.spiketrains) == 6


def test_extend_takes_a_generator():
    segment = Segment()
    segment.spiketrains.extend(train(name) for name in "ab")
    assert names(segment.spiketrains) == ["a", "b"]


def test_adding_lists_changes_no_container():
    segment, outsider = Segment(), train("outside")
    segment.add(train("inside"))
    assert names([outsider] + segment.spiketrains) == ["outside", "inside"]  # noqa: RUF005
    assert names(segment.spiketrains + [outsider]) == ["inside", "outside"]  # noqa: RUF005
    assert (names(segment.spiketrains), outsider.segment) == (["inside"], None)


def test_reverse_sort_and_swap():
    block = Block()
    block.segments = [Segment(name) for name in "bca"]
    block.segments.reverse()
    assert names(block.segments) == list("acb")
    block.segments.sort(key=lambda segment: segment.name)
    block.segments[0], block.segments[2] = block.segments[2], block.segments[0]
    assert names(block.segments) == list("cba")
    assert all(segment in block.segments for segment in block.segments)


def test_a_refused_batch_changes_nothing():
    segment, present, new = Segment(), Event(), Event()
    segment.add(present)
    for change, error in [
        (lambda: segment.events.extend([new, train()]), TypeError),
        (lambda: segment.events.extend([new, present]), ValueError),
        (lambda: segment.add(new, train(), present), ValueError),
        (lambda: segment.add(new, Block()), TypeError),
        (lambda: segment.events.insert("first", new), TypeError),
        (lambda: setattr(segment, "events", [new, 1]), TypeError),
    ]:
        with pytest.raises(error):
            change()
        assert (list(map(id, segment.events)), new.segment) == ([id(present)], None)


def test_one_batch_may_repeat_an_object():
    segment, repeated = Segment(), train()
    segment.spiketrains = [repeated] * 2
    segment.spiketrains.remove(repeated)
    assert repeated in segment.spiketrains
    segment.spiketrains.remove(repeated)
    assert repeated not in segment.spiketrains


def test_only_neo_classes_can_be_listed():
    with pytest.raises(TypeError, match="Neo objects"):
        ObjectList(int)


def test_assigning_another_containers_list_does_not_share_it():
    first, second = Group([train()]), Group()
    second.spiketrains = first.spiketrains
    second.spiketrains.append(train())
    assert (len(first.spiketrains), len(second.spiketrains)) == (1, 2)


def test_proxies_go_where_their_data_would():
    segment, proxy = Segment(), StandIn(train())
    segment.add(proxy)
    assert segment.spiketrains[0] is Group([proxy], allowed_types=[SpikeTrain]).spiketrains[0] is proxy
    assert proxy.segment is segment
    with pytest.raises(TypeError, match="Event"):
        segment.events.append(proxy)


CHANGES = [
    lambda items, place, new: items.append(new),
    lambda items, place, new: items.insert(place, new),
    lambda items, place, new: items.pop(place),
    lambda items, place, new: items.remove(items[place]),
    lambda items, place, new: items.reverse(),
    lambda items, place, new: items.clear(),
    lambda items, place, new: operator.setitem(items, place, new),
    lambda items, place, new: operator.setitem(items, place, items[0]),
    lambda items, place, new: operator.setitem(items, slice(place, None), [new]),
    lambda items, place, new: operator.delitem(items, slice(place, None, 2)),
]


@given(st.lists(st.tuples(st.sampled_from(CHANGES), st.integers(-4, 4)), max_size=12), st.booleans())
def test_it_behaves_as_a_list(steps, deferred):
    plain = [Segment() for _ in range(4)]
    ours, known = Block().segments, list(plain)
    if deferred:
        ours._defer([partial(known.__getitem__, place) for place in range(4)])
    else:
        ours.extend(plain)
    for change, place in steps:
        known.append(Segment())
        try:
            change(plain, place, known[-1])
        except IndexError:
            with pytest.raises(IndexError):
                change(ours, place, known[-1])
        else:
            change(ours, place, known[-1])
        assert len(ours) == len(plain)
    assert [(item in ours, ours.count(item)) for item in known] == [
        (item in plain, plain.count(item)) for item in known
    ]
    assert list(ours) == ours[:] == plain
    assert list(map(ours.index, plain)) == list(map(plain.index, plain))


@pytest.mark.parametrize(("holder", "name", "make"), [(Block, "segments", Segment), (Segment, "spiketrains", train)])
def test_deferred_children_are_built_once_when_asked_for(holder, name, make):
    container, built = holder(), []
    children = getattr(container, name)
    children._defer([partial(lambda label: built.append(label) or make(label), label) for label in "abc"])
    children.append(make("d"))
    assert (len(children), container.size[name], built) == (4, 4, [])
    assert children[1] is children[-3]
    assert children[1].parents == (container,)
    assert (next(iter(children)).name, built) == ("a", ["b", "a"])
    assert (names(children), built) == (list("abcd"), ["b", "a", "c"])


def test_a_builder_that_fails_is_tried_again():
    block, waiting = Block(), []
    block.segments._defer([waiting.pop])
    with pytest.raises(IndexError):
        block.segments[0]
    waiting.append(Segment("late"))
    assert names(block.segments) == ["late"]


def test_threads_get_the_same_deferred_child():
    block, both_building, found = Block(), threading.Barrier(2, timeout=30), []
    block.segments._defer([lambda: Segment(index=both_building.wait())])
    workers = [threading.Thread(target=lambda: found.append(block.segments[0])) for _ in range(2)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert found[0] is found[1] is block.segments[0]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))])
def test_copies_stay_deferred_and_keep_identity(duplicate):
    block, segment, unit = Block(), Segment(), Group()
    block.add(segment, unit)
    segment.spiketrains._defer([partial(train, name) for name in "ab"])
    unit.spiketrains._defer([partial(operator.getitem, segment.spiketrains, 1)])
    segment.spiketrains[0].annotate(seen=True)
    twin = duplicate(block)
    trains = twin.segments[0].spiketrains
    assert names(trains._built()) == names(segment.spiketrains._built()) == ["a"]
    assert trains[0].annotations == {"seen": True}
    assert trains[1] in twin.groups[0].spiketrains
    assert trains[1] is not segment.spiketrains[1]
    twin.check_relationships()
