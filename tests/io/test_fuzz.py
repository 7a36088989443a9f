"""Damaged copies of the generated files give data or NeoReadWriteError, within a cap on memory and time.

NEOFAST_FUZZ_ROUNDS sets how many copies of each are tried.
"""

import contextlib
import os
import re
import signal
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest

import neofast
from tests.formats.case import all_cases, segments_of, write_case

ROUNDS = int(os.environ.get("NEOFAST_FUZZ_ROUNDS", "40"))
SECONDS, EXTRA_BYTES, LOADED_VALUES = 20, 2 << 30, 10_000_000
PICKLES = (b"\x80\x04", b"\x80\x05")
NUMBERS = [b"0", b"-1", b"", b"99999999999", b"1e308", b"nan", b"x", b"9" * 30, b"0.5"]
WORDS = [b"\0" * 8, b"\xff" * 8, b"\xff\xff\xff\x7f" * 2, b"\0\0\0\x80" * 2, b"\xff\x7f" * 4, b"\x01\0\0\0" * 2]


def damage(content, random):
    """Headers come first in a file, so early bytes are hit most."""
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        if not content:
            break
        at = int(len(content) ** random.random()) - 1 if random.random() < 0.7 else random.integers(len(content))
        kind, numbers = random.integers(10), list(re.finditer(rb"\d[\d.]*", bytes(content[:20_000])))
        if kind == 0:
            del content[at:]
        elif kind < 4 and numbers:
            found, text = numbers[random.integers(len(numbers))], NUMBERS[random.integers(len(NUMBERS))]
            content[found.start() : found.end()] = text.ljust(len(found[0]))[: len(found[0])] if kind == 1 else text
        elif kind < 8:
            size = 2 ** random.integers(4)
            at -= at % min(size, 2)
            content[at : at + size] = WORDS[random.integers(len(WORDS))][:size]
        else:
            content[at] ^= 1 << random.integers(8)
    return bytes(content)


@contextlib.contextmanager
def capped():
    if sys.platform == "win32":  # which has neither limit
        yield
        return
    import resource

    def expire(*_):
        pytest.fail(f"still reading after {SECONDS} s of processor time")

    limits, handler = resource.getrlimit(resource.RLIMIT_DATA), signal.signal(signal.SIGPROF, expire)
    if sys.platform == "linux":
        used = int(Path("/proc/self/statm").read_bytes().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (used + EXTRA_BYTES, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_DATA, limits)


def read_all(case):
    for segment in segments_of(case.open(), lazy=True)[:20]:
        for proxy in segment.data_children[:50]:
            if proxy.proxy_for is neofast.SpikeTrain:
                assert proxy.load(load_waveforms=True).shape <= proxy.shape  # a time that is NaN is left out
            elif np.prod(proxy.shape, dtype=float) < LOADED_VALUES:  # sparse formats may rightly describe more
                assert proxy.load().shape == proxy.shape


def damage_dataset(path, random):
    """HDF5 parses the file, and we what its datasets hold. Those of bytes are our catalogue and BioCAM's ranges."""
    with h5py.File(path, "r+") as file:
        found = []
        file.visititems(lambda _, item: found.append(item))
        found = [item for item in found if isinstance(item, h5py.Dataset) and item.size and not item.dtype.hasobject]
        of_bytes = [item for item in found if item.dtype == np.uint8]
        found = of_bytes if of_bytes and random.random() < 0.8 else found
        dataset = found[random.integers(len(found))]
        before, name = np.asarray(dataset[()]), dataset.name
        content = damage(before.tobytes(), random)
        if dataset.ndim == 1 and len(content) != before.nbytes:
            attributes = dict(dataset.attrs)
            del file[name]
            file[name] = np.frombuffer(content, before.dtype, len(content) // before.itemsize)
            file[name].attrs.update(attributes)
        else:
            content = content.ljust(before.nbytes, b"\0")
            dataset[()] = np.frombuffer(content, before.dtype, before.size).reshape(before.shape)
    return name


@pytest.mark.parametrize("name", all_cases())
def test_damaged_files_give_data_or_a_clear_error(name, tmp_path):
    case, random = write_case(name, tmp_path), np.random.default_rng(int(os.environ.get("NEOFAST_FUZZ_SEED", "3")))
    files = {path: path.read_bytes() for path in sorted(tmp_path.rglob("*")) if path.is_file()}
    files = {path: content for path, content in files.items() if not content.startswith(PICKLES)}
    if not files:
        pytest.skip("no parser of ours reads these bytes")
    for round_number in range(ROUNDS):
        path, part = list(files)[random.integers(len(files))], ""
        if files[path].startswith(b"\x89HDF"):
            part = damage_dataset(path, random)
        else:
            path.write_bytes(damage(files[path], random))
        try:
            with capped(), warnings.catch_warnings(), contextlib.suppress(neofast.NeoReadWriteError):
                warnings.simplefilter("ignore", neofast.NeoReadWriteWarning)
                read_all(case)
        except BaseException as error:
            error.add_note(f"round {round_number} damaged {path} {part}")
            raise
        path.write_bytes(files[path])
