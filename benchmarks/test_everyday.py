"""Everyday work.

The expressions are those of benchmarks/everyday_operations.py. Small files are the tests' generated recordings.
"""

import contextlib
import io
import itertools
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import neo
import numpy as np
import pytest
import quantities as pq

import neofast
from benchmarks import everyday_operations as everyday
from benchmarks.everyday_operations import as_function, assert_agree, essence, median_ratio, seconds_per_call
from benchmarks.report import format_number
from tests.formats.case import all_cases

pytestmark = pytest.mark.filterwarnings("ignore")
NOISE = 0.9  # an operation on which both spend their time in NumPy measures between this and its inverse


def ratio_of(ours, theirs, turns=5):
    return median_ratio(partial(seconds_per_call, ours), partial(seconds_per_call, theirs), turns)


def record_ratio(record, expression, ratio, target):
    record(f"`{expression}`", f"**{format_number(ratio)} ×** Neo (target {target})", ratio >= target)


def record_summary(record, what, ratios, target):
    mean = statistics.geometric_mean(ratios.values())
    record(
        f"{len(ratios)} {what}: geometric mean", f"**{format_number(mean)} ×** Neo (target {target})", mean >= target
    )
    ranked = sorted(ratios, key=ratios.get)
    slower = [name for name in ranked if ratios[name] < NOISE]
    named = ", ".join(f"`{name}` {ratios[name]:.2f} ×" for name in slower or ranked[:1])
    record(f"Of the {what}, slower than {NOISE} × Neo", named if slower else f"none; the least is {named}", not slower)


def test_operations(record):
    ours, theirs = everyday.scene(neofast), everyday.scene(neo)
    targets = {expression: target for target, named in everyday.NAMED.items() for expression in named}
    ratios = {}
    with contextlib.redirect_stdout(io.StringIO()):  # Neo prints when it merges
        for expression in (*targets, *everyday.OTHERS):
            functions = as_function(expression, ours), as_function(expression, theirs)
            assert_agree(*(essence(function()) for function in functions))
            ratios[expression] = ratio_of(*functions)
    record_summary(record, "operations on objects", ratios, 5)
    for expression, target in targets.items():
        record_ratio(record, expression, ratios[expression], target)


def test_elephant(record):
    pytest.importorskip("elephant")
    start = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), everyday.start_elephant)
    with start(("neofast",)) as ours, start(("neo",)) as theirs:

        def ask(process, function, expression):
            return process.submit(function, expression).result()

        for expression in everyday.ELEPHANT:
            assert_agree(*(ask(process, everyday.elephant_result, expression) for process in (ours, theirs)))
            timers = (partial(ask, process, everyday.elephant_seconds, expression) for process in (ours, theirs))
            record_ratio(record, f"elephant.{expression}".replace("elephant.[", "[elephant."), median_ratio(*timers), 3)
        asked = (partial(ask, ours, everyday.elephant_seconds, one) for one in everyday.ISI_AND_OUR_PART)
        record("Of the time of Elephant's `isi` on our trains, what is spent in them", f"{median_ratio(*asked):.0%}")


def read_whole(library, case):
    reader = getattr(library.io, case.io)(str(case.path), **case.arguments)
    if library is neo and hasattr(reader, "header"):  # its `read` gives only the first block
        return [reader.read_block(number) for number in range(reader.block_count())]
    return reader.read()


def samples_of(blocks):
    signals = [signal for block in blocks for segment in block.segments for signal in segment.analogsignals]
    return np.sort(np.concatenate([np.empty(0), *(signal.magnitude.ravel() for signal in signals)]))


def small_files(folder):
    """Yield the name of each generated case that Neo reads as we do, and a function for each that reads it."""
    for name, write in all_cases().items():
        (folder / name).mkdir()
        case = write(folder / name, np.random.default_rng(0))
        if not case.neo_agrees:
            continue
        ours, theirs = partial(read_whole, neofast, case), partial(read_whole, neo, case)
        try:
            expected = samples_of(theirs())
        except Exception:  # a format, or a kind of file, that only neofast reads
            continue
        np.testing.assert_allclose(samples_of(ours()), expected, rtol=1e-5, atol=1e-5 * np.abs(expected).max(initial=0))
        yield name, ours, theirs


def test_small_files(record, tmp_path):
    with contextlib.redirect_stdout(io.StringIO()):
        ratios = {name: ratio_of(ours, theirs, 3) for name, ours, theirs in small_files(tmp_path)}
    record_summary(record, "small files, opened and read", ratios, 1)


RATE, CHANNELS, SECONDS, GAIN = 30_000, 384, 10, np.float32(0.195)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """A proxy and a NumPy memory map of one file."""
    path = tmp_path_factory.mktemp("everyday") / "signal.raw"
    np.random.default_rng(0).integers(-2000, 2000, (SECONDS * RATE, CHANNELS), np.int16).tofile(path)
    reader = neofast.io.RawBinarySignalIO(path, nb_channel=CHANNELS, sampling_rate=RATE, signal_gain=float(GAIN))
    yield (
        reader.read_segment(lazy=True).analogsignals[0],
        np.asarray(np.memmap(path, np.int16, "r")).reshape(-1, CHANNELS),
    )
    with contextlib.suppress(PermissionError):  # Windows, while it is mapped
        path.unlink()


@pytest.mark.parametrize("order", ["scattered", "one after another, so that pages are given back"])
def test_three_channels(race, mapped, order):
    proxy, samples = mapped
    channels = [10, 11, 200]
    seconds = np.random.default_rng(0).permutation(SECONDS).tolist() if order == "scattered" else range(SECONDS)
    windows = itertools.cycle([(second * pq.s, (second + 1) * pq.s) for second in seconds])
    rows = itertools.cycle([slice(second * RATE, (second + 1) * RATE) for second in seconds])

    def ours():
        return proxy.load(next(windows), channel_indexes=channels)

    def bare():
        return samples[next(rows), channels] * GAIN

    np.testing.assert_allclose(ours().magnitude, bare(), rtol=1e-6)
    race(f"1 s of 3 of 384 channels, {order}", ours, {"A bare memory map": (bare, 1)})


@pytest.mark.parametrize("channels", [slice(100, 116), slice(0, CHANNELS)], ids=["16", "all"])
def test_short_windows(race, mapped, channels):
    proxy, samples = mapped
    firsts, indexes = np.random.default_rng(0).integers(0, SECONDS * RATE - 60, 1000), np.arange(CHANNELS)[channels]
    starts, duration = firsts / RATE * pq.s, 2 * pq.ms

    def ours():
        return proxy.load_windows(starts, duration, indexes)

    def bare():
        return samples[firsts[:, np.newaxis] + np.arange(60), channels] * GAIN

    np.testing.assert_allclose(ours().magnitude, bare(), rtol=1e-6)
    race(f"1,000 windows of 2 ms × {len(indexes)} channels", ours, {"A bare memory map": (bare, 2)})
