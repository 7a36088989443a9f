"""What ordinary scripts do with data objects, as expressions that run on neofast and on Neo alike."""

import copy
import importlib
import pickle
import statistics
import timeit

import numpy as np
import quantities as pq


def _lines(text):
    return [line.strip() for line in text.strip().splitlines()]


# The operations that have a target of their own, by that target.
NAMED = {
    8: _lines("""
        train > edge
        train > edge_ms
        short + millivolt
        train.t_stop - train.t_start
        np.diff(train)
        [time for time in train]
    """),
    3: _lines("""
        utils.get_events(busy, labels="kind 3")
        utils.get_events(busy, trial=[5, 6, 7])
        utils.get_epochs(busy, labels="kind 3")
        block.filter(quality="good")
        block.filter(objects=neo.SpikeTrain)
        long.mean(axis=0)
        long.std(axis=0)
        long.min(axis=0)
        long.max(axis=0)
        probe.mean(axis=0)
        probe.std(axis=0)
        probe.max(axis=0)
        long.downsample(10)
        probe.downsample(12)
    """),
    1.5: _lines("""
        np.concatenate(trains)
        list(tree.walk())
        block.list_children_by_class(neo.SpikeTrain)
        segment.spiketrains[17]
    """),
}

OTHERS = _lines("""
    train < edge
    train == edge
    (train >= edge_ms) & (train < 2 * edge)
    train[train > edge]
    train[5]
    train[-1] - train[0]
    train[10:200]
    train[::2]
    train[picks]
    train + edge
    train - edge_ms
    train[1:] - train[:-1]
    train / edge
    train.times
    train.times > edge
    train.times <= edge_ms
    train.times - edge
    train.times + edge_ms
    train.times * 2
    train.times * rate
    train.times[7]
    train.times[10:200]
    train.times.rescale("ms")
    train.times.rescale(pq.ms).magnitude
    train.times.mean()
    train.times.astype(np.float32)
    train.t_stop
    short.sampling_rate
    float(short.sampling_rate.rescale("Hz"))
    train.magnitude
    train.units
    train.units == pq.s
    train.dimensionality.string
    train.duration
    len(train) / train.duration
    (len(train) / train.duration).rescale("Hz")
    (train.duration * rate).simplified
    train.t_stop.rescale("ms")
    train.t_stop > edge_ms
    edge < train.t_stop
    edge_ms + train.t_start
    float(train.t_stop.rescale(pq.s))
    str(train.t_stop)
    train.sampling_period
    train.rescale("ms")
    train.rescale(pq.s)
    train.simplified
    train.min()
    train.max()
    train.mean()
    train.std()
    train.sum()
    train.argmax()
    train.argsort()
    train.cumsum()
    train.searchsorted(edge)
    train.tolist()
    train.as_array()
    train.as_array("ms")
    train.as_quantity()
    train.copy()
    train.time_shift(edge)
    train.time_slice(edge, 2 * edge)
    train.duplicate_with_new_data(train.times[:10])
    copy.deepcopy(train)
    pickle.loads(pickle.dumps(train))
    repr(train)
    np.mean(train)
    np.max(train)
    np.median(train)
    np.cumsum(train)
    np.argmax(short, axis=0)
    np.take(train, picks)
    np.append(train, train)
    np.vstack([short, short])
    np.isnan(short)
    np.sort(train.times)
    np.histogram(train.magnitude, 20)
    np.searchsorted(train, edge)
    np.diff(train).mean()
    np.diff(train.times).rescale("ms")
    np.std(np.diff(train)) / np.mean(np.diff(train))
    np.abs(train.times - edge).argmin()
    np.hstack([each.times for each in trains])
    [time - edge for time in few]
    [float(time.rescale("ms")) for time in few]
    max(each.t_stop for each in trains)
    sorted(trains, key=lambda each: each[0])[0]
    [len(each) / (each.t_stop - each.t_start) for each in trains]
    shaped.waveforms.mean(axis=0)
    shaped[10:200]
    shaped.time_slice(edge, 2 * edge)
    short - short
    short + volt
    short * 2
    short / 2
    short * short
    short / millivolt
    -short
    abs(short)
    short ** 2
    np.sqrt(abs(short))
    short > millivolt
    short == short
    short - short.mean(axis=0)
    (short - short.mean(axis=0)) / short.std(axis=0)
    short.mean()
    short.mean(axis=0)
    short.mean(axis=1)
    short.std(axis=0)
    short.var(axis=0)
    short.sum(axis=0)
    short.min()
    short.max(axis=0)
    short.argmax(axis=0)
    np.mean(short, axis=0)
    np.std(short)
    np.median(short, axis=0)
    np.diff(short, axis=0)
    short[100]
    short[100, 2]
    short[100:200]
    short[:, 2]
    short[:, 1:3]
    short[:, [0, 3]]
    short[100:200, 2]
    [row for row in short]
    short.times
    short.times.rescale("ms")
    short.t_stop
    short.duration
    short.sampling_period
    short.sampling_rate.rescale("kHz")
    short.t_start + short.duration / 2
    short.time_index(0.5 * pq.s)
    short.time_slice(0.2 * pq.s, 0.4 * pq.s)
    short.time_shift(edge)
    short.rescale("uV")
    short.copy()
    short.rectify()
    short.downsample(4)
    short.resample(500)
    short.merge(short)
    short.concatenate(sequel)
    short.splice(patch, copy=True)
    short.duplicate_with_new_data(short.magnitude)
    copy.deepcopy(short)
    pickle.loads(pickle.dumps(short))
    long.max()
    long.mean()
    long.std()
    long.mean(axis=1)
    long * 2
    long + millivolt
    long.rescale("uV")
    long.times
    long[:, 3].std()
    irregular[10:200]
    irregular * 2
    irregular.duration
    irregular.sampling_intervals
    irregular.times.rescale("ms")
    irregular.time_slice(edge, 2 * edge)
    irregular.time_shift(edge)
    event[5]
    event[10:50]
    event[event.labels == "kind 3"]
    event.times - edge
    event.rescale("ms")
    event.time_shift(edge)
    event.time_slice(edge, 2 * edge)
    event.merge(event)
    event.to_epoch()
    list(zip(event.times, event.labels, strict=True))
    epoch[5]
    epoch[10:50]
    epoch.times + epoch.durations
    epoch.durations.sum()
    epoch.durations > edge_ms
    epoch.rescale("ms")
    epoch.time_slice(edge, 2 * edge)
    neo.SpikeTrain([1.0, 2.0, 3.0], t_stop=5.0, units="s")
    neo.SpikeTrain(train.times, t_stop=train.t_stop)
    neo.AnalogSignal(short.magnitude, units="mV", sampling_rate=rate)
    neo.Event(event.times, labels=event.labels)
    neo.Epoch(epoch.times, durations=epoch.durations)
    neo.Segment(name="trial")
    neo.Block(name="session")
    neo.Group(trains)
    neo.ChannelView(short, [0, 2]).resolve()
    segment.t_start
    segment.t_stop
    segment.size
    len(segment.spiketrains)
    pickle.loads(pickle.dumps(block))
    utils.get_events(busy, trial=list(range(100)))
    segment.children
    segment.spiketrains[10:20]
    segment.spiketrains.multiplexed
    segment.spiketrains.t_stop
    [each.name for each in segment.spiketrains]
    segment.filter(name="unit 7")
    segment.time_slice(edge, 2 * edge)
    copy.deepcopy(segment)
    block.segments[3]
    block.filter(depth=neo.core.filters.GreaterThan(200))
    block.data_children_recur
    block.check_relationships()
    utils.add_epoch(segment, event, pre=-edge_ms, post=edge_ms, attach_result=False)
""")

ELEPHANT = _lines("""
    conversion.BinnedSpikeTrain(trains, bin_size=edge).to_array()
    [statistics.mean_firing_rate(each) for each in trains]
    statistics.fanofactor(trains)
    [statistics.isi(each) for each in trains]
    statistics.time_histogram(trains, bin_size=edge)
""")
ISI_AND_OUR_PART = "[statistics.isi(each) for each in trains]", "[(each.magnitude, each.units) for each in trains]"


def _trains(neo, rng, count, spikes):
    return [
        neo.SpikeTrain(
            np.sort(rng.uniform(0, 100, spikes)),
            t_stop=100.0,
            units="s",
            name=f"unit {number}",
            quality=("good", "mua", "noise")[number % 3],
            depth=10.0 * number,
        )
        for number in range(count)
    ]


def _stamps(neo, rng, count):
    times, labels = np.sort(rng.uniform(0, 100, count)), np.char.add("kind ", (np.arange(count) % 20).astype("U2"))
    trial = {"array_annotations": {"trial": np.arange(count) // 20}}
    event = neo.Event(times * pq.s, labels=labels, **trial)
    return event, neo.Epoch(times * pq.s, durations=rng.uniform(0, 1, count) * pq.s, labels=labels, **trial)


def _segment(neo, trains=(), stamps=None):
    segment = neo.Segment()
    segment.spiketrains.extend(trains)
    if stamps:
        segment.events.append(stamps[0])
        segment.epochs.append(stamps[1])
    return segment


def scene(neo):
    """Return the names that the expressions use, with objects of this library."""
    rng = np.random.default_rng(0)

    def signal(rows, channels, dtype=np.float64, start=0.0):
        samples = rng.standard_normal((rows, channels), dtype)
        return neo.AnalogSignal(samples, units="mV", sampling_rate=1000.0 * pq.Hz, t_start=start * pq.s)

    block = neo.Block()
    block.segments.extend([_segment(neo, _trains(neo, rng, 50, 20)) for _ in range(10)])
    event, epoch = _stamps(neo, rng, 200)
    times = np.sort(rng.uniform(0, 100, 1000))
    return {
        "neo": neo,
        "utils": importlib.import_module(f"{neo.__name__}.utils"),
        "np": np,
        "pq": pq,
        "copy": copy,
        "pickle": pickle,
        "picks": np.arange(0, 1000, 7),
        "edge": 10.0 * pq.s,
        "edge_ms": 500.0 * pq.ms,
        "rate": 30.0 * pq.kHz,
        "millivolt": 1 * pq.mV,
        "volt": 0.002 * pq.V,
        "train": _trains(neo, rng, 1, 1000)[0],
        "few": _trains(neo, rng, 1, 20)[0],
        "trains": _trains(neo, rng, 50, 300),
        "shaped": neo.SpikeTrain(times * pq.s, 100.0, waveforms=rng.standard_normal((1000, 4, 32)) * pq.uV),
        "short": signal(1000, 4),
        "sequel": signal(1000, 4, start=1.0),
        "patch": signal(100, 4, start=0.5),
        "long": signal(100_000, 16, np.float32),
        "probe": signal(10_000, 384, np.float32),
        "irregular": neo.IrregularlySampledSignal(times * pq.s, rng.standard_normal((1000, 2)) * pq.mV),
        "event": event,
        "epoch": epoch,
        "block": block,
        "busy": _segment(neo, (), _stamps(neo, rng, 40_000)),
        "segment": _segment(neo, _trains(neo, rng, 50, 300), _stamps(neo, rng, 200)),
        "tree": neo.Group([neo.Group([neo.Group() for _ in range(10)]) for _ in range(10)]),
    }


def as_function(expression, names):
    return eval(f"lambda: {expression}", names)


def essence(value):
    """Return a result as nested lists of text and plain arrays, in which the two libraries can be compared."""
    if isinstance(value, pq.Quantity):
        is_timed = getattr(value, "sampling_rate", None) is not None  # Neo loses the clock in `abs(signal)`
        clock = [time.rescale("s").magnitude for time in (value.t_start, value.t_stop)] if is_timed else None
        return [value.dimensionality.string, value.magnitude, clock]
    if isinstance(value, np.ndarray | np.generic | float | int | str | None):
        return value
    if isinstance(value, dict):
        return [[key, essence(member)] for key, member in sorted(value.items()) if member]
    if hasattr(value, "data_children"):
        return [type(value).__name__, value.name, essence(value.data_children)]
    return [essence(member) for member in value]


def assert_agree(ours, theirs):
    if isinstance(theirs, list):
        for mine, other in zip(ours, theirs, strict=True):
            assert_agree(mine, other)
    elif theirs is None:
        return
    elif np.asarray(theirs).dtype.kind == "f":
        assert np.shape(ours) == np.shape(theirs)
        np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)
    else:
        np.testing.assert_array_equal(ours, theirs)


def seconds_per_call(function, seconds=0.004):
    """Time a batch of calls that lasts about this long, since one call may take less than reading the clock."""
    timer = timeit.Timer(function)
    return timer.timeit(calls := max(1, int(seconds / (timer.timeit(2) / 2)))) / calls


def median_ratio(time_ours, time_theirs, turns=5):
    """Return the peer's median time over ours. They take turns, so a slow spell hits both."""
    ours, theirs = zip(*[(time_ours(), time_theirs()) for _ in range(turns)], strict=True)
    return statistics.median(theirs) / statistics.median(ours)


# Elephant imports `neo`, so each library gets a process of its own.

_elephant_names = {}


def start_elephant(library):
    neo = importlib.import_module(library)
    if library == "neofast":
        neo.install_as_neo()
    modules = {name: importlib.import_module(f"elephant.{name}") for name in ("conversion", "statistics")}
    _elephant_names.update(scene(neo) | modules)


def elephant_result(expression):
    return essence(as_function(expression, _elephant_names)())


def elephant_seconds(expression):
    return seconds_per_call(as_function(expression, _elephant_names), 0.02)
