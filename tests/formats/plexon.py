import struct

import numpy as np

from tests.formats.case import Case

CLOCK = 40000


def header(spikes=(), events=(), signals=(), version=106, bits=(12, 12)):
    """`spikes` and `events` are channel numbers, and `signals` are (name, channel, rate). All gains are 2 x 1000."""
    counts = len(spikes), len(events), len(signals)
    head = struct.pack("<4si128x6i", b"PLEX", version, CLOCK, *counts, 8, 3)
    head += struct.pack("<6i2id4B3H", 2015, 6, 7, 8, 9, 10, 0, CLOCK, 0, 1, 1, *bits, 3000, 5000, 1000)
    parts = [head.ljust(7504, b"\0")]
    parts += [struct.pack("<64s5i", b"sig%03d" % n, n, 10, n, 0, 2).ljust(1020, b"\0") for n in spikes]
    parts += [struct.pack("<32si", b"Event%03d" % n, n).ljust(296, b"\0") for n in events]
    parts += [struct.pack("<32s5i", name.encode(), n, hz, 2, 1, 1000).ljust(296, b"\0") for name, n, hz in signals]
    return b"".join(parts)


def block(kind, tick, channel, unit=0, samples=()):
    samples = np.atleast_2d(np.asarray(samples, "<i2"))
    shape = samples.shape if samples.size else (0, 0)
    return struct.pack("<HHI4H", kind, *divmod(tick, 1 << 32), channel, unit, *shape) + samples.tobytes()


def continuous(samples, channels, rate, lengths, start=0):
    """Return (tick, block) for the columns of `samples`, in blocks of these lengths."""
    edges = np.cumsum([0, *lengths]).tolist()
    return [
        (tick := start + first * CLOCK // rate, block(5, tick, channel, 0, samples[first : first + length, column]))
        for first, length in zip(edges, lengths, strict=False)
        for column, channel in enumerate(channels)
    ]


def write_plx(path, head, timed_blocks):
    path.write_bytes(head + b"".join(data for _, data in sorted(timed_blocks, key=lambda pair: pair[0])))


GAIN = 5000 / 2048 / 2000


def mixed(folder, random):
    wide, field = random.integers(-2000, 2000, (400, 3)), random.integers(-2000, 2000, (10, 2))
    signals = [(f"WB0{n + 1}", n, 40000) for n in range(3)] + [("FP01", 8, 1000), ("FP02", 9, 1000), ("AI01", 12, 1000)]
    blocks = continuous(wide, range(3), 40000, [70, 130, 1, 199]) + continuous(field, [8, 9], 1000, [4, 6])
    blocks += [(t, block(1, t, n, u, random.integers(99, size=8))) for t, n, u in [(40, 2, 1), (80, 1, 0), (200, 2, 1)]]
    blocks += [(120, block(4, 120, 257, 77))]
    write_plx(folder / "run.plx", header([1, 2], [1, 257], signals), blocks)
    spikes, events = [[[0.002], [0.001, 0.005]]], [[[], [0.003]]]
    return Case("PlexonIO", folder / "run.plx", [[field * GAIN, wide * GAIN]], spikes, events, neo_agrees=False)


def fragments(folder, random):
    samples = random.integers(-2000, 2000, (90, 2))
    blocks = continuous(samples[:50], [0, 1], 1000, [20, 30], 400) + continuous(samples[50:], [0, 1], 1000, [40], 80000)
    blocks += [(t, block(1, t, 1, 1, random.integers(99, size=(4, 8)))) for t in (800, 80400)]
    write_plx(folder / "RUN.PLX", header([1], [], [("AD01", 0, 1000), ("AD02", 1, 1000)], version=101), blocks)
    signals, spikes = [[samples[:50] * GAIN], [samples[50:] * GAIN]], [[[0.02]], [[2.01]]]
    return Case("PlexonIO", folder / "RUN.PLX", signals, spikes, arguments={"gap_tolerance_ms": 1}, neo_agrees=False)


def times_alone(folder, random):
    ticks = [40, (1 << 32) + 40]
    write_plx(folder / "run.plx", header([1], [258]), [(t, block(1, t, 1, 2)) for t in ticks] + [(0, block(4, 0, 258))])
    return Case("PlexonIO", folder / "run.plx", spikes=[[np.divide(ticks, CLOCK)]], events=[[[0.0]]])


CASES = {"mixed": mixed, "fragments": fragments, "times": times_alone}
