"""Blocks, groups and views: links, searching, merging, copying and display."""

import copy
import pickle
from html.parser import HTMLParser

import neo
import numpy as np
import pytest
import quantities as pq
from hypothesis import given
from hypothesis import strategies as st
from IPython.lib.pretty import pretty

import neofast
from neofast import AnalogSignal, Block, ChannelView, Event, Group, Segment, SpikeTrain
from neofast.core import MergeError, SpikeTrainList, filters, pickling
from tests.core.stand_ins import StandIn


def recording(package=neofast):
    """Two trials of two units and a signal, with a group for each unit inside one for the probe."""
    block, probe = package.Block("day"), package.Group(name="probe", depth=2)
    units = [package.Group(name=f"unit {depth}") for depth in range(2)]
    for trial in range(2):
        segment = package.Segment(f"trial {trial}", index=trial, area="V1")
        lfp = package.AnalogSignal(np.ones((4, 3)), "mV", sampling_rate=1 * pq.kHz, name=f"lfp {trial}", area="V2")
        segment.add(lfp, package.Event([1] * pq.s, name=f"cue {trial}", depth=3))
        probe.add(package.ChannelView(lfp, [0, 2], name=f"view {trial}"))
        for depth, unit in enumerate(units):
            train = package.SpikeTrain([1], 2, "s", name=f"train {trial}.{depth}", depth=depth, area=f"V{trial + 1}")
            segment.add(train)
            unit.add(train)
        block.add(segment)
    probe.add(*units)
    block.add(probe)
    return block


def names(objects):
    return [item.name for item in objects]


BOTH = recording(neofast), recording(neo)


@pytest.mark.parametrize("pick", [lambda block: block, lambda block: block.segments[1], lambda block: block.groups[0]])
def test_children_are_listed_as_in_neo(pick):
    ours, theirs = map(pick, BOTH)
    for kind in ("children", "data_children", "container_children"):
        for attribute in (kind, f"{kind}_recur"):
            assert names(getattr(ours, attribute)) == names(getattr(theirs, attribute)), attribute
    for cls in ("SpikeTrain", "Group", "Segment", "ChannelView", "Epoch"):
        expected = names(theirs.list_children_by_class(cls))
        assert names(ours.list_children_by_class(cls)) == expected
        assert names(ours.list_children_by_class(getattr(neofast, cls))) == expected
    assert ours.size == theirs.size


@pytest.mark.parametrize(
    "name",
    [name for name in neo.core.objectnames if name not in ("SpikeTrain", "Event", "Epoch") and "Signal" not in name],
)
def test_every_public_name_of_neos_class_is_there(name):
    assert [
        member for member in dir(getattr(neo, name)) if member[0] != "_" and not hasattr(getattr(neofast, name), member)
    ] == []


def test_groups_do_not_own_their_members():
    block = recording()
    probe = block.groups[0]
    assert probe.block is block
    assert probe.groups[0].spiketrains[1].segment is block.segments[1]
    assert names(probe.walk()) == ["probe", "unit 0", "unit 1"]


def test_allowed_types():
    with pytest.raises(TypeError, match="only SpikeTrain"):
        Group([Event()], allowed_types=[SpikeTrain])
    with pytest.raises(TypeError, match="no Group can hold"):
        Group(allowed_types=[Block])


def test_a_group_inside_itself_can_be_searched_shown_and_copied():
    outer, inner = Group(name="outer"), Group([Event(name="cue")], "inner")
    outer.add(inner)
    inner.add(outer)
    assert (names(outer.walk()), names(outer.filter())) == (["outer", "inner"], ["cue"])
    assert outer.tree().count("'outer'") == 2
    twin = copy.deepcopy(outer)
    assert twin.groups[0].groups[0] is twin


def test_broken_links_are_found_and_repaired():
    block = recording()
    lost, misled = block.segments[0].spiketrains
    lost.segment, misled.segment = None, block.segments[1]
    block.check_relationships(recursive=False)
    block.create_relationship()
    assert lost.segment is block.segments[0]
    with pytest.raises(AttributeError, match=r"spiketrains\[1\].segment"):
        block.check_relationships()
    block.create_relationship(force=True)
    assert misled.segment is block.segments[0]


CONDITIONS = ["Equals", "IsNot", "LessThan", "LessThanOrEquals", "GreaterThan", "GreaterThanOrEquals", "IsIn"]
depths = st.one_of(
    st.integers(0, 3),
    st.tuples(st.sampled_from(CONDITIONS), st.integers(0, 3)),
    st.tuples(st.just("IsIn"), st.lists(st.integers(0, 3))),
    st.tuples(st.just("InRange"), st.integers(0, 2), st.integers(1, 3), st.booleans(), st.booleans()),
)
terms = st.fixed_dictionaries(
    {}, optional={"depth": depths, "area": st.sampled_from(["V1", "V2"]), "name": st.sampled_from(["lfp 0", "trial 1"])}
)


@given(
    st.lists(terms, max_size=2),
    terms,
    st.tuples(*[st.booleans()] * 3),
    st.sampled_from([None, "SpikeTrain", ["Event", "Group"]]),
)
def test_filter_finds_what_neo_finds(stages, keywords, flags, objects):
    def search(block, conditions):
        def built(stage):
            return {
                key: getattr(conditions, value[0])(*value[1:]) if isinstance(value, tuple) else value
                for key, value in stage.items()
            }

        return names(block.filter(list(map(built, stages)), *flags, objects, **built(keywords)))

    assert search(BOTH[0], filters) == search(BOTH[1], neo.core.filters)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (filters.Equal(2), [2]),
        (filters.IsNot(2), [1, 3]),
        (filters.LessThan(2), [1]),
        (filters.LessThanOrEquals(2), [1, 2]),
        (filters.GreaterThan(2), [3]),
        (filters.GreaterThanOrEquals(2), [2, 3]),
        (filters.IsIn({1, 3}), [1, 3]),
        (filters.IsIn(np.array([2, 9])), [2]),
        (filters.InRange(1, 3), [1, 2, 3]),
        (filters.InRange(1, 3, left_closed=True), [2, 3]),
        (filters.InRange(1, 3, right_closed=True), [1, 2]),
    ],
)
def test_conditions_on_annotations_and_attributes(condition, expected):
    block = Block()
    block.segments = [Segment(), *(Segment(index=number, level=number) for number in (1, 2, 3))]
    for key in ("level", "index"):
        assert [segment.index for segment in block.filter({key: condition}, container=True)] == expected


def test_filter_compares_arrays_and_quantities_as_wholes():
    segment = Segment()
    segment.add(Event(name="a", site=np.array([1, 2]), depth=2 * pq.mm), Event(name="b", site=np.array([1, 3, 4])))
    assert names(segment.filter(site=[1, 2])) == names(segment.filter(depth=2000 * pq.um)) == ["a"]
    assert names(segment.filter(depth=filters.InRange(1 * pq.mm, 1 * pq.cm))) == ["a"]
    assert segment.filter(site=1) == segment.filter(name=filters.LessThan(5)) == []


class SortedUnit(SpikeTrain):
    pass


class Trial(Segment):
    pass


def test_filter_by_class_finds_subclasses_and_proxies():
    block, trial = Block(), Trial("trial")
    block.add(trial)
    trial.add(SortedUnit([1], 2, "s", name="subclass"), Event(name="cue"))
    assert isinstance(block.filter(objects=SpikeTrain), SpikeTrainList)
    trial.add(StandIn(SpikeTrain([1], 2, "s", name="proxy")))
    assert names(block.filter(objects=SpikeTrain)) == names(block.filter(objects="SpikeTrain")) == ["subclass", "proxy"]
    assert names(block.filter(objects=Segment)) == ["trial"]


def test_filter_refuses_a_bare_string():
    with pytest.raises(TypeError, match="name='lfp'"):
        Block().filter("lfp")


def test_merge_is_neos():
    def merged(package):
        blocks = [package.Block(kind=kind, runs=[kind]) for kind in "ab"]
        for block, time, labels in zip(blocks, (1, 2), ("xy", "yz"), strict=True):
            for label in labels:
                segment = package.Segment(label)
                segment.add(package.Event([time] * pq.s, ["go"], name="cue"), package.SpikeTrain([time], 9, "s"))
                block.add(segment)
        blocks[0].merge(blocks[1])
        contents = [[(item.name, item.magnitude.tolist()) for item in part.children] for part in blocks[0].segments]
        return blocks[0], (blocks[0].annotations, names(blocks[0].segments), contents)

    block, summary = merged(neofast)
    assert summary == merged(neo)[1]
    assert summary[2][1] == [("cue", [1, 2]), (None, [1]), (None, [2])]
    block.check_relationships()


def test_a_failed_merge_leaves_the_segment_as_it_was():
    ours, theirs = Segment(), Segment()
    ours.add(SpikeTrain([1], 2, "s", name="unit"))
    theirs.add(Event(), SpikeTrain([1], 3, "s", name="unit"))
    with pytest.raises(MergeError):
        ours.merge(theirs)
    assert (len(ours.children), theirs.events[0].segment) == (1, theirs)
    with pytest.raises(TypeError, match="Block cannot be merged into a Segment"):
        ours.merge(Block())


def pickled(value, protocol=None):
    return pickle.loads(pickle.dumps(value, protocol))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled, lambda value: pickled(value, 0)])
@pytest.mark.parametrize("start_from_group", [False, True])
def test_copies_keep_links_and_identity(duplicate, start_from_group):
    block = recording()
    twin = duplicate(block.groups[0]).block if start_from_group else duplicate(block)
    twin.check_relationships()
    assert twin.tree() == block.tree()
    assert twin.groups[0].groups[1].spiketrains[0] is twin.segments[0].spiketrains[1]
    assert twin.groups[0].channelviews[1].obj is twin.segments[1].analogsignals[0]
    assert not set(map(id, twin.children_recur)) & set(map(id, block.children_recur))
    with pytest.raises(ValueError, match="already"):
        twin.segments.append(twin.segments[0])


def test_a_pickled_train_brings_its_segment():
    train = pickled(recording().segments[0].spiketrains[1])
    assert train.segment.spiketrains[1] is train


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_subclasses_and_extra_attributes_survive(duplicate):
    trial = Trial("one", outcome=["hit"])
    trial.reward = [3]
    trial.add(SortedUnit([1], 2, "s"))
    twin = duplicate(trial)
    assert (type(twin), type(twin.spiketrains[0]), twin.spiketrains[0].segment) == (Trial, SortedUnit, twin)
    assert (twin.reward, twin.annotations) == ([3], {"outcome": ["hit"]})
    assert twin.reward is not trial.reward


@pytest.mark.parametrize(
    "value", [Block(), Group().events, ChannelView(AnalogSignal([1], "V", sampling_rate=1 * pq.Hz), [0])]
)
def test_pickles_carry_their_format(value):
    rebuild, (version, cls), _ = value.__reduce_ex__(4)
    assert version == pickling.FORMAT_VERSION
    with pytest.raises(pickle.UnpicklingError, match="upgrade"):
        rebuild(version + 1, cls)


def test_tree():
    block, segment = Block("day"), Segment()
    proxy = StandIn(SpikeTrain([1, 2], 3, "s", name="on\ndisk"))
    segment.add(AnalogSignal(np.ones((4, 3)), "mV", sampling_rate=2.5 * pq.kHz, name="lfp"), proxy)
    block.add(segment, Group(name="empty"))
    assert block.tree().splitlines() == [
        "Block 'day'",
        "├─ segments (1)",
        "│  └─ Segment",
        "│     ├─ analogsignals (1)",
        "│     │  └─ AnalogSignal 'lfp': 4 × 3, mV, 2.5 kHz",
        "│     └─ spiketrains (1)",
        r"│        └─ StandIn 'on\ndisk': 2",
        "└─ groups (1)",
        "   └─ Group 'empty'",
    ]
    assert proxy.loads == 0


def test_html_keeps_names_as_text_and_long_lists_short():
    name, tags, texts = "<b>a & b</b>", set(), []
    block = Block(name)
    block.segments = [Segment(name) for _ in range(100)]
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(block._repr_html_())
    assert tags == {"div", "details", "summary"}
    assert (texts[0], texts[2], texts[-1]) == (f"Block '{name}'", f"Segment '{name}'", "... and 70 more")


def test_ipython_summary():
    assert pretty(recording()).startswith(
        "Block with 2 segments, 1 groups\nname: 'day'\n# segments (N=2)\n0: Segment with"
    )


@pytest.fixture
def lfp():
    sites = {"site": list("abc")}
    return AnalogSignal(np.arange(6).reshape(2, 3), "mV", sampling_rate=1 * pq.Hz, array_annotations=sites)


@pytest.mark.parametrize("index", [[0, 2], [True, False, True], np.array([0, -1])])
@pytest.mark.parametrize("wrap", [lambda signal: signal, StandIn])
def test_a_view_resolves_to_copies_of_its_channels(lfp, index, wrap):
    view = ChannelView(wrap(lfp), index, array_annotations={"gain": [1, 2]})
    signal = view.resolve()
    assert (view.shape, signal.magnitude.tolist()) == ((2, 2), [[0, 2], [3, 5]])
    assert list(signal.array_annotations["site"]) == ["a", "c"]
    assert not np.shares_memory(signal, lfp)
    with pytest.raises(ValueError, match="2 values"):
        view.array_annotate(gain=[1, 2, 3])


def test_a_view_of_an_irregular_signals_proxy():
    signal = neofast.IrregularlySampledSignal([1] * pq.s, [[4, 5]] * pq.mV)
    proxy = StandIn(signal)
    proxy.load = signal.copy  # such a proxy cannot load single channels
    assert ChannelView(proxy, [1]).resolve().magnitude.tolist() == [[5]]


@pytest.mark.parametrize(("index", "cause"), [([[0]], "one dimension"), ([True], "3 channels"), ([0.5], "integers")])
def test_bad_views(lfp, index, cause):
    with pytest.raises(ValueError, match=cause):
        ChannelView(lfp, index)
    with pytest.raises(ValueError, match="not Event"):
        ChannelView(Event(), [0])
