"""What objects hand out, and the objects themselves, against plain quantities."""

import copy
import operator
import pickle
import pickletools
import warnings

import numpy as np
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st
from quantities import Quantity

import neofast
from neofast.core.dimensions import Powers
from neofast.core.quantity import FastQuantity, fast_quantity

UNITS = st.sampled_from(["s", "ms", "min", "kHz", "1/s", "mV", "mV/ms", "s**2", "s**2.0", "dimensionless"])
DTYPES = st.sampled_from(["f8", "f4", "i8", "i2", "u1", ">f8", "c16"])
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv, operator.mod, operator.floordiv]
IN_PLACE = [operator.iadd, operator.isub, operator.imul, operator.itruediv]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


@st.composite
def quantities(draw, shapes=((), (3,), (2, 3)), units=UNITS):
    shape = draw(st.sampled_from(shapes))
    numbers = np.random.default_rng(draw(st.integers(0, 9))).uniform(1, 100, shape)
    return Quantity(np.asarray(numbers).astype(draw(DTYPES)), draw(units))


OTHERS = st.one_of(
    quantities(),
    st.sampled_from([2, 0, 0.5, True, np.float32(3), np.int64(2), np.arange(3), [1, 2, 3], 1j, None]),
    st.sampled_from([pq.s, pq.ms, pq.Hz, pq.dimensionless, pq.UncertainQuantity(2.0, "ms", 0.5)]),
    st.just(neofast.AnalogSignal(np.ones((2, 3)), "ms", sampling_rate=1 * pq.Hz)),
    st.just(neofast.SpikeTrain([1, 2, 3], 5, "ms")),
)


def fast(quantity):
    return fast_quantity(quantity.magnitude.copy(), Powers(quantity.dimensionality))


def outcome(function, *arguments):
    """Return all that a caller can tell of a result, or of an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = function(*arguments)
        except Exception as error:
            return type(error)
    return describe(result)


def describe(result):
    if isinstance(result, list):
        return list(map(describe, result))
    if isinstance(result, Quantity):
        kind = Quantity if type(result) is FastQuantity else type(result)
        return kind, result.dimensionality.string, describe(result.magnitude)
    if isinstance(result, np.ndarray | np.generic):
        return result.dtype.str, result.shape, repr(result.tolist())
    return result


@settings(max_examples=400)
@given(quantities(), OTHERS, st.sampled_from(ARITHMETIC + IN_PLACE))
def test_arithmetic_on_either_side(plain, other, operation):
    assert outcome(operation, fast(plain), other) == outcome(operation, plain.copy(), other)
    if operation not in IN_PLACE:
        assert outcome(operation, other, fast(plain)) == outcome(operation, other, plain)
    if type(other) is Quantity:
        assert outcome(operation, fast(plain), fast(other)) == outcome(operation, plain.copy(), other)


@settings(max_examples=300)
@given(quantities([(), (3,)]), OTHERS, st.sampled_from(COMPARISONS))
def test_comparisons_on_either_side(plain, other, compare):
    for arrange in (tuple, reversed):
        ours, theirs = (outcome(compare, *arrange([one, other])) for one in (fast(plain), plain))
        # Units that do not match give a verdict in the shape of whichever side is asked.
        assert ours == theirs or (
            compare in COMPARISONS[-2:] and {*np.ravel(eval(ours[2]))} == {*np.ravel(eval(theirs[2]))}
        )


@pytest.mark.parametrize("compare", COMPARISONS)
def test_times_on_an_edge_in_another_unit(compare):
    milliseconds = np.arange(1.0, 60.0)
    times = milliseconds / 1000 * pq.s
    assert (times != milliseconds * pq.ms).any()  # 9 ms is a little more than 0.009 s to quantities
    for time, edge in zip(times, milliseconds * pq.ms, strict=True):
        assert compare(fast(times), edge).tolist() == compare(times, edge).tolist()
        assert compare(times, fast(edge)).tolist() == compare(times, edge).tolist()
        assert compare(fast(time), fast(edge)) == compare(time, edge)
        assert compare(fast(time), edge) == compare(edge, fast(time)) == compare(0, 0)


UNARY = [
    *(operator.methodcaller(name) for name in ("sum", "mean", "var", "std", "min", "max", "cumsum", "tolist", "copy")),
    *(operator.methodcaller(name, axis=0) for name in ("sum", "mean", "var", "std", "min", "max")),
    *(operator.attrgetter(name) for name in ("units", "magnitude", "simplified", "real", "T")),
    *(operator.itemgetter(key) for key in (0, -1, 7, (), (0, 1), slice(1, None), [1, 0], None, Ellipsis)),
    *(np.sum, np.mean, np.std, np.max, np.median, np.diff, np.sqrt, np.isnan, np.sin, np.sort, np.ptp, np.sign),
    *(abs, operator.neg, list, str, repr, float, round, copy.deepcopy, Quantity),
    lambda x: x**2,
    lambda x: (operator.setitem(x := x.copy(), 0, 2 * pq.ms), x)[1],
    np.cumsum,
    lambda x: x.astype("f4"),
    lambda x: x.astype(int),
    lambda x: x.sum(0, "f8", None, True),
    lambda x: np.std(x, axis=-1, ddof=1),
    lambda x: np.concatenate([x, x]),
    lambda x: x.clip(10 * x.units, 50 * x.units),
    lambda x: repr(x.dimensionality.simplified),
]


@settings(max_examples=40)
@given(quantities([(), (0,), (3,), (2, 3)]))
def test_methods_and_functions(plain):
    for place, function in enumerate(UNARY):
        assert outcome(function, fast(plain)) == outcome(function, plain), place


@settings(max_examples=200)
@given(quantities(), UNITS | st.sampled_from([pq.ms, 1 / pq.ms, 2 * pq.s, "furlongs?", None]), st.none() | DTYPES)
def test_rescale(plain, units, dtype):
    rescale = operator.methodcaller("rescale", units, dtype)
    assert outcome(rescale, fast(plain)) == outcome(rescale, plain)


def test_rescale_copies_and_says_what_does_not_match():
    times = neofast.Event([1.0, 2.0] * pq.s).times
    assert not np.shares_memory(times.rescale("s"), times)
    for refused in (lambda: times.rescale("mV"), lambda: 1 * pq.mV + times):
        with pytest.raises(ValueError, match='Unable to convert between units of "s" and "mV"'):
            refused()


@settings(max_examples=200)
@given(quantities([(2, 3)]), quantities([(), (3,), (2, 3)]), st.sampled_from(ARITHMETIC[:4] + COMPARISONS))
def test_a_signal_calculates_as_its_quantity_does(plain, other, operation):
    signal = neofast.AnalogSignal(plain, sampling_rate=1 * pq.Hz)

    def bare(result):
        assert isinstance(result, neofast.AnalogSignal) == (operation in ARITHMETIC)
        return result.as_quantity() if operation in ARITHMETIC else result

    assert outcome(lambda: bare(operation(signal, other))) == outcome(operation, plain, other)
    if operation in ARITHMETIC:
        reflected = getattr(Quantity, f"__r{operation.__name__}__")
        assert outcome(lambda: bare(operation(other, signal))) == outcome(reflected, plain, other)


def test_pickles_name_only_quantities():
    train = neofast.SpikeTrain([1.0, 2.0], 3.0, "s")
    for value in (train.times, train.t_stop, train[0] * train[1], np.diff(train), train.dimensionality):
        stored = pickle.dumps(value)
        assert not [text for _, text, _ in pickletools.genops(stored) if "neofast" in str(text)]
        assert describe(pickle.loads(stored)) == describe(value)


def test_a_unit_that_was_handed_out_can_be_changed_without_harm():
    train = neofast.SpikeTrain([1.0, 2.0], 3.0, "s")
    powers, square, stop = train.dimensionality, train.dimensionality * train.dimensionality, train.t_stop
    powers *= powers
    square /= powers
    stop.units = "ms"
    assert (powers.string, float(stop)) == ("s**2", 3000)
    assert (str(train.t_stop), str(train[0] * train[1])) == ("3.0 s", "2.0 s**2")
    assert {pq.s.dimensionality: 1}[train.dimensionality] == 1
    with pytest.raises(ValueError, match="view"):
        train.times.units = "ms"


def test_simplified_follows_the_default_units():
    stop = neofast.SpikeTrain([], 2.0, "min").t_stop
    assert str(stop.simplified) == "120.0 s"
    pq.set_default_units(time="ms")
    try:
        assert str(stop.simplified) == "120000.0 ms"
    finally:
        pq.set_default_units(time="s")


def test_times_that_were_handed_out_serve_as_annotations():
    stop = neofast.SpikeTrain([], 2.0, "s").t_stop
    merged = neofast.Event([1.0] * pq.s, stop=stop).merge(neofast.Event([2.0] * pq.s, stop=3000 * pq.ms))
    assert merged.annotations["stop"].magnitude.tolist() == [2, 3]


def test_iteration_respects_a_subclass_that_indexes_in_its_own_way():
    class Doubling(neofast.Event):
        def __getitem__(self, key):
            return 2 * super().__getitem__(key)

    assert list(map(float, Doubling([1.0, 2.0] * pq.s))) == [2, 4]
    assert [onset.labels for onset in neofast.Epoch([1, 2] * pq.s, 1 * pq.s, ["a", "b"])] == ["a", "b"]


def test_a_data_object_among_times_still_brings_them_to_one_unit():
    first, second = neofast.Event([1.0] * pq.s), neofast.Event([2000.0] * pq.ms)
    assert np.concatenate([first.times, second]).magnitude.tolist() == [1, 2]
    segment = neofast.Segment()
    segment.add(first, second)
    joined = np.concatenate(segment.events)
    assert type(joined) is Quantity and joined.magnitude.tolist() == [1, 2]


@pytest.mark.parametrize("arrange", [list, tuple, lambda rows: [[row, row] for row in rows]])
def test_masked_rows_give_a_warning(arrange):
    def make(mask):
        rows = arrange([np.ma.array([1.0, 2.0]), np.ma.array([3.0, 4.0], mask=mask)])
        return neofast.AnalogSignal(rows, units="mV", sampling_rate=1 * pq.Hz)

    with pytest.warns(UserWarning, match="mask is not kept"):
        make([False, True])
    assert make([False, False]).max() == 4 * pq.mV


@pytest.mark.parametrize(
    "spoil",
    [
        lambda stop: stop.__iadd__(1 * pq.s),
        lambda stop: setattr(stop, "units", "ms"),
        lambda stop: setattr(stop, "shape", (1,)),
        lambda stop: setattr(stop, "dtype", np.int64),
        lambda stop: setattr(stop, "note", "mine"),
        lambda stop: stop.setflags(write=False),
    ],
)
def test_a_bound_that_was_changed_and_dropped_leaves_no_trace(spoil):
    train = neofast.SpikeTrain([], 5.0, "s")
    spoil(train.t_stop)
    stop = train.t_stop
    assert (repr(stop), stop.flags.writeable, list(vars(stop))) == ("array(5.) * s", True, ["_dimensionality"])


@pytest.mark.parametrize("hold", [lambda stop: stop, lambda stop: stop.magnitude, memoryview])
def test_a_bound_that_is_held_keeps_its_value(hold):
    held = [hold(neofast.SpikeTrain([], stop, "s").t_stop) for stop in (1.0, 2.0, 3.0)]
    assert [np.asarray(each).item() for each in held] == [1, 2, 3]
