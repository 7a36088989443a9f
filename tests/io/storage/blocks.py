"""Blocks for the storage tests: one with everything, random ones, and an exact comparison."""

import datetime as dt
import zoneinfo
from decimal import Decimal
from fractions import Fraction

import numpy as np
import quantities as pq
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import neofast as nf
from neofast.io.parsed import loaded

LISTS = (
    *("segments", "groups", "analogsignals", "irregularlysampledsignals", "imagesequences", "spiketrains"),
    *("events", "epochs", "channelviews", "regionsofinterest"),
)
ATTRIBUTES = (
    *("name", "description", "file_origin", "file_datetime", "rec_datetime", "allowed_types", "t_start", "t_stop"),
    *("sampling_rate", "left_sweep", "waveforms", "labels", "durations", "spatial_scale", "index", "x", "y"),
    *("radius", "width", "height", "vertices"),
)


def every_annotation():
    return {
        "none": None,
        "flag": True,
        "whole": -3,
        "huge": 2**80,
        "real": 0.1,
        "nan": float("nan"),
        "complex": 1 - 2j,
        "decimal": Decimal("1.10"),
        "fraction": Fraction(1, 3),
        "text": "µ/é\n\0\ud800",
        "empty": "",
        "bytes": b"\xff\0",
        "date": dt.date(2020, 2, 29),
        "time": dt.time(1, 2, 3, 4),
        "moment": dt.datetime(2020, 1, 2, 3, 4, 5, 6),
        "zoned": dt.datetime(2020, 1, 2, tzinfo=dt.timezone(dt.timedelta(hours=2))),
        "span": dt.timedelta(-1, 2, 3),
        "single": np.float32(0.1),
        "word": np.str_("a"),
        "one": [1],
        "mixed": [1, "a", (2.0, None), {"deep": [3 * pq.mV]}],
        "keys": {1: "a", ("b", 2): None},
        "matrix": np.arange(600, dtype="i2").reshape(20, 30),
        "words": np.array(["é", "", "a b "]),
        "nothing": np.empty((0, 3), "f4"),
        "scalar": 3.5 * pq.mV,
        "compound": np.array([1, 2]) * pq.CompoundUnit("0.195*uV"),
        "rate": [1.0, 2.0] * (pq.mV / pq.ms**2),
        "a/b é": 1,
        "name": "not the name",
        "scalar_units": "no unit",
        "": 2,
    }


def full_block(regions=True):
    """The version-1 guard file holds this Block, so it must never change."""
    moment = dt.datetime(2021, 3, 4, 5, 6, 7, 8)
    block = nf.Block("a/b é", "all there is", "origin.dat", moment, moment + dt.timedelta(1), 4)
    block.annotations.update(every_annotation())
    for index in range(2):
        segment = nf.Segment("same/name", index=index, rec_datetime=moment, trial=index)
        block.segments.append(segment)
        notes = {"channel_names": ["a/1", "é", "é"], "x": [0.0, 20.0, 40.0] * pq.um, "good": [True, False, True]}
        samples = np.arange(60, dtype="f4").reshape(20, 3) + index
        segment.add(
            nf.AnalogSignal(samples, "uV", t_start=5 * pq.ms, sampling_rate=49 * pq.kHz, name="v", gain=2),
            nf.AnalogSignal(np.arange(5, dtype="i2"), "pA", sampling_rate=10 * pq.Hz, name="v"),
            nf.IrregularlySampledSignal([1.0, 2.5, 7.0] * pq.ms, np.arange(6.0).reshape(3, 2) * pq.nA, name="."),
            nf.ImageSequence(
                np.arange(24, dtype="u2").reshape(2, 3, 4), "V", sampling_rate=5 * pq.Hz, spatial_scale=2 * pq.um
            ),
            nf.SpikeTrain(
                [3.0, 1.0, 2.0 + index] * pq.s,
                10 * pq.s,
                t_start=0.5 * pq.s,
                waveforms=np.arange(12, dtype="f8").reshape(3, 1, 4) * pq.uV,
                left_sweep=0.1 * pq.ms,
                sampling_rate=30 * pq.kHz,
                name="unit",
                array_annotations={"amplitude": [1.0, 2.0, 3.0] * pq.uV, "kind": np.array([1, 2, 3], "i1")},
                quality="good",
            ),
            nf.SpikeTrain(np.array([250.0], "f4"), 1000, "ms", name="unit", quality="noise"),
            nf.SpikeTrain([] * pq.s, 1 * pq.s, quality="silent"),
            nf.Event([1.0, 2.0] * pq.s, ["go", "arrêt"], name="cues", array_annotations={"line": [0, 1]}),
            nf.Event([0.1] * pq.ms),
            nf.Epoch([0.1, 4.0] * pq.s, [200.0, 300.0] * pq.ms, ["a", "bb"], name="trials"),
        )
        segment.analogsignals[0].array_annotate(**notes)
    first = block.segments[0]
    view = nf.ChannelView(first.analogsignals[0], [2, 0], name="pair", array_annotations={"side": ["l", "r"]})
    inner = nf.Group([segment.spiketrains[0] for segment in block.segments], name="unit")
    block.groups.append(nf.Group([first.analogsignals[0], first.events[0], view, inner], name="probe", depth=3))
    if regions:
        movie = first.imagesequences[0]
        loose = nf.SpikeTrain([1.0] * pq.s, 2 * pq.s, name="in no segment")
        shapes = nf.Group([loose, inner, view], name="shapes")
        shapes.add(
            nf.CircularRegionOfInterest(movie, 1, 1.5, 2, name="soma"),
            nf.RectangularRegionOfInterest(movie, 1, 1, 2, 2),
            nf.PolygonRegionOfInterest(movie, (0, 0), (2, 0), (0, 2.5), kind="spine"),
        )
        shapes.segments.append(first)
        block.groups.append(shapes)
    return block


def assert_same_value(actual, expected, where=""):
    assert type(actual) is type(expected), (where, actual, expected)
    if isinstance(expected, dict):
        assert set(actual) == set(expected), where
        for key in expected:
            assert_same_value(actual[key], expected[key], f"{where}[{key!r}]")
    elif isinstance(expected, list | tuple):
        for mine, other in zip(actual, expected, strict=True):
            assert_same_value(mine, other, where)
    elif isinstance(expected, np.ndarray):
        assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape), where
        assert repr(np.asarray(actual).tolist()) == repr(np.asarray(expected).tolist()), where
        assert getattr(actual, "dimensionality", None) == getattr(expected, "dimensionality", None), where
    else:
        assert repr(actual) == repr(expected), where


def assert_same(actual, expected, pairs=None, where="block"):
    """Compare all that can be reached, in value and type, and which objects are one and the same."""
    pairs = {} if pairs is None else pairs
    if id(expected) in pairs:
        assert pairs[id(expected)] is actual, f"{where} is no longer shared"
        return
    assert not any(actual is other for other in pairs.values()), f"{where} has become shared"
    pairs[id(expected)] = actual
    for link in ("segment", "block"):
        if id(parent := getattr(expected, link, None)) in pairs:
            assert getattr(actual, link) is pairs[id(parent)], where
    mine, other = loaded(actual), loaded(expected)
    assert type(mine) is type(other), where
    if isinstance(other, np.ndarray):
        assert_same_value(mine.as_quantity(), other.as_quantity(), where)
        assert_same_value(mine.times, other.times, f"{where}.times")
    for name in ATTRIBUTES:
        is_derived = name in ("t_start", "t_stop") and isinstance(other, nf.Segment | nf.IrregularlySampledSignal)
        if not is_derived and hasattr(other, name):
            assert_same_value(getattr(mine, name), getattr(other, name), f"{where}.{name}")
    for name in ("annotations", "array_annotations"):
        assert_same_value(dict(getattr(mine, name, {})), dict(getattr(other, name, {})), f"{where}.{name}")
    for name in ("obj", "image_sequence"):
        if hasattr(other, name):
            assert_same(getattr(mine, name), getattr(other, name), pairs, f"{where}.{name}")
    for name in LISTS:
        for place, children in enumerate(zip(getattr(mine, name, ()), getattr(other, name, ()), strict=True)):
            assert_same(*children, pairs, f"{where}.{name}[{place}]")


texts = st.text(max_size=5) | st.sampled_from(["a", "a/b", "é", ".", "name", "t_start", "x_units"])
units = st.sampled_from([pq.V, pq.uV, pq.pA, pq.dimensionless, pq.mV / pq.ms, pq.percent, pq.degC])
time_units = st.sampled_from([pq.s, pq.ms, pq.min])
number_types = st.sampled_from(["i1", "u2", "i4", "i8", "u8", "f4", "f8"])
entry_types = number_types | st.sampled_from(["?", "c16", "f2", "U3", "S2"])
shapes = arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)
zones = st.sampled_from([None, dt.UTC, *map(zoneinfo.ZoneInfo, zoneinfo.available_timezones() & {"Europe/Paris"})])
scalars = st.one_of(
    *(st.none(), st.booleans(), st.integers(), st.floats(), st.complex_numbers(), st.decimals(), st.fractions()),
    *(texts, st.binary(max_size=3), st.dates(), st.times(), st.datetimes(timezones=zones), st.timedeltas()),
    entry_types.flatmap(lambda dtype: arrays.from_dtype(np.dtype(dtype))),
    arrays.arrays(entry_types, shapes),
    st.builds(pq.Quantity, arrays.arrays(number_types, shapes), units),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(texts, inner, max_size=2),
    max_leaves=4,
)


@st.composite
def described(draw, obj):
    obj.name, obj.description, obj.file_origin = (draw(st.none() | texts) for _ in range(3))
    obj.annotations.update(draw(st.dictionaries(texts, values, max_size=2)))
    if isinstance(obj, nf.Block | nf.Segment):
        obj.rec_datetime, obj.file_datetime = (draw(st.none() | st.datetimes(timezones=zones)) for _ in range(2))
        obj.index = draw(st.none() | st.integers(0, 9))
    elif not isinstance(obj, nf.Group):
        entries = arrays.arrays(entry_types, obj.shape[-1])
        entries |= st.builds(pq.Quantity, arrays.arrays(number_types, obj.shape[-1]), units)
        obj.array_annotate(**draw(st.dictionaries(texts, entries, max_size=2)))
    return obj


@st.composite
def data_objects(draw):
    length, width, kind = draw(st.integers(0, 4)), draw(st.integers(1, 3)), draw(st.integers(0, 5))
    floats = st.sampled_from(["f4", "f8"])
    times, durations = (
        pq.Quantity(draw(arrays.arrays(floats, length, elements=st.floats(0, 99, width=32))), draw(time_units))
        for _ in range(2)
    )
    shape = {2: (length, 2, width), 3: (length, width, 2)}.get(kind, (length, width))
    samples = pq.Quantity(draw(arrays.arrays(number_types, shape)), draw(units))
    rate = draw(st.floats(0.1, 1e5)) * draw(st.sampled_from([pq.Hz, pq.kHz, 1 / pq.s]))
    start, labels = draw(st.floats(-9, 0)) * draw(time_units), draw(st.none() | arrays.arrays("U3", length))
    if kind == 0:
        return nf.AnalogSignal(samples, t_start=start, sampling_rate=rate)
    if kind == 1:
        return nf.IrregularlySampledSignal(times, samples)
    if kind == 2:
        return nf.ImageSequence(samples, t_start=start, sampling_rate=rate, spatial_scale=1.5 * pq.um)
    if kind == 3:
        sweep, waveforms = draw(st.sampled_from([None, 0.5 * pq.ms])), draw(st.sampled_from([None, samples]))
        return nf.SpikeTrain(times, 100 * pq.min, None, None, None, rate, start, waveforms, sweep)
    return nf.Event(times, labels) if kind == 4 else nf.Epoch(times, durations, labels)


@st.composite
def blocks(draw):
    block, members = draw(described(nf.Block())), []
    for _ in range(draw(st.integers(0, 2))):
        block.segments.append(draw(described(nf.Segment())))
        for obj in draw(st.lists(data_objects(), max_size=4)):
            block.segments[-1].add(draw(described(obj)))
            members.append(obj)
            if isinstance(obj, nf.AnalogSignal):
                members.append(draw(described(nf.ChannelView(obj, [obj.shape[1] - 1, 0]))))
    holder = block
    for _ in range(draw(st.integers(0, 2))):
        group = draw(described(nf.Group([member for member in members if draw(st.booleans())])))
        holder.groups.append(group)
        holder = draw(st.sampled_from([block, group]))
    return block
