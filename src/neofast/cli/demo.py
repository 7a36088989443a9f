"""Write a made-up Neuropixels recording, clean it, read windows from it, and show how fast that was.

The recording is in SpikeGLX's format, in a temporary folder that is removed afterwards unless --keep names another.
It has stripes, a dead and a noisy channel, and an NI card with a sync pulse and a stimulus. Every read is checked
against plain NumPy on a memory map of the same file, which is timed too.
"""

import argparse
import contextlib
import gc
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_LEAST_SECONDS = 1.0
_TIMING_SECONDS = 0.15


class _Read(NamedTuple):
    title: str
    ours: Callable[[], Any]
    plain: Callable[[], np.ndarray]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    parser.add_argument("--seconds", type=float, default=3.0, help="length of the recording, 23 MB each (default: 3)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the samples and the windows (default: 0)")
    parser.add_argument("--keep", metavar="FOLDER", help="leave the recording in FOLDER/synthetic_g0, to try things on")


def run(arguments: argparse.Namespace) -> int:
    """Run the demo. The status is 1 if a result is wrong."""
    if not arguments.seconds >= _LEAST_SECONDS:
        raise ValueError(f"--seconds must be at least {_LEAST_SECONDS:g}, not {arguments.seconds:g}")
    if arguments.seed < 0:
        raise ValueError(f"--seed must be at least 0, not {arguments.seed}")
    if arguments.keep is not None and Path(arguments.keep, "synthetic_g0").exists():
        raise FileExistsError(f"{Path(arguments.keep, 'synthetic_g0')} exists: remove it, or --keep another folder")
    with contextlib.ExitStack() as stack:
        folder = arguments.keep or stack.enter_context(tempfile.TemporaryDirectory(prefix="neofast-demo-"))
        is_right = _show(folder, arguments.seconds, arguments.seed)
        gc.collect()  # Windows removes no file that is still mapped
    print("\nNumPy gives bare numbers from a memory map; neofast also checks the file and adds units and metadata.")
    print("Times are medians, with the file in the page cache.")
    print(
        f"The recording is in {Path(folder, 'synthetic_g0')}." if arguments.keep else "The recording has been removed."
    )
    return 0 if is_right else 1


def _show(folder: str, seconds: float, seed: int) -> bool:
    from neofast.cli.demorun import write_run
    from neofast.io import SpikeGLXIO
    from neofast.rawio.spikeglx import synthetic

    run_folder = write_run(folder, seconds, seed)
    (path,) = run_folder.rglob("*.ap.bin")
    print(f"Wrote {seconds:g} s of a Neuropixels 1.0 probe ({path.stat().st_size / 1e6:.0f} MB) to {path}")
    start = time.perf_counter()
    signal = SpikeGLXIO(run_folder).read_segment(lazy=True).analogsignals[0]
    print(
        f"Opened it in {_duration(time.perf_counter() - start)}: stream {signal.name}, {signal.shape[1]} channels "
        f"in {signal.units.dimensionality}, {signal.shape[0]} samples at {signal.sampling_rate}\n"
    )
    is_clean = _clean(signal)
    stored = np.asarray(np.memmap(path, "<i2", "r")).reshape(-1, synthetic.CHANNELS + 1)[:, : synthetic.CHANNELS]
    gain = np.float32(synthetic.MICROVOLTS_PER_BIT)
    print(f"{'Read, scaled to float32':<34}{'neofast':>10}{'NumPy':>10}{'ratio':>8}  values")
    return all([is_clean, *(_report(read) for read in _reads(signal, stored, gain, synthetic.RATE, seed))])


def _clean(signal: Any) -> bool:
    """Destripe, and tell whether the faults that were put in were found and removed."""
    from neofast._core.runtime.cpu import get_num_threads
    from neofast.cli.demorun import DEAD_CHANNEL, NOISY_CHANNEL
    from neofast.preprocessing import destripe

    clean = destripe(signal)
    labels = clean.array_annotations["channel_labels"]
    bad = {int(channel): str(labels[channel]) for channel in np.flatnonzero(labels != "good")}
    seconds = _median_time(lambda: [len(chunk) for chunk in clean.iter_chunks(1.0)])
    before, after = (np.median(one.load((0, 0.5)).magnitude.std(axis=0)) for one in (signal, clean))
    print("Destriped it: high-pass, sampling delays, bad channels interpolated, spatial high-pass")
    print(f"  bad channels  {', '.join(f'{channel} ({label})' for channel, label in bad.items()) or 'none'}")
    print(f"  noise         {before:.1f} uV before, {after:.1f} uV after")
    speed = float(signal.duration) / seconds
    print(f"  speed         {_duration(seconds)} on {get_num_threads()} thread(s), {speed:.0f} times real time\n")
    return bad == {DEAD_CHANNEL: "dead", NOISY_CHANNEL: "noise"} and after < before / 2


def _reads(signal: Any, stored: np.ndarray, gain: np.float32, rate: int, seed: int) -> list[_Read]:
    random = np.random.default_rng(seed)

    def window(title: str, length: int, channels: Any) -> _Read:
        first = int(random.integers(len(stored) - length + 1))
        edges = (first / rate, (first + length) / rate)
        return _Read(
            title,
            lambda: signal.load(time_slice=edges, channel_indexes=channels),
            lambda: stored[first : first + length, channels] * gain,
        )

    short, everything, some = rate // 500, slice(None), slice(100, 116)
    firsts = random.integers(len(stored) - short + 1, size=1000)
    return [
        window("2 ms, all channels", short, everything),
        window("100 ms, all channels", rate // 10, everything),
        window("1 s, all channels", rate, everything),
        window("1 s, channels 3, 40 and 41", rate, [3, 40, 41]),
        window("1 s, every 12th channel", rate, slice(None, None, 12)),
        _Read(
            "1,000 windows of 2 ms, 16 channels",
            lambda: signal.load_windows(firsts / rate, short / rate, some),
            lambda: stored[firsts[:, np.newaxis] + np.arange(short), some] * gain,
        ),
    ]


def _report(read: _Read) -> bool:
    """Print one row, and tell whether the two results are the same."""
    agrees = np.array_equal(read.ours().magnitude, read.plain())
    ours, plain = _median_time(read.ours), _median_time(read.plain)
    verdict = "identical" if agrees else "DIFFERENT"
    print(f"{read.title:<34}{_duration(ours):>10}{_duration(plain):>10}{plain / ours:>7.1f}x  {verdict}")
    return agrees


def _median_time(function: Callable[[], Any]) -> float:
    times: list[float] = []
    deadline = time.perf_counter() + _TIMING_SECONDS
    while len(times) < 3 or time.perf_counter() < deadline:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.0f} us" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"
