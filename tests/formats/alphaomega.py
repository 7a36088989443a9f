import struct

import numpy as np

from tests.formats.case import Case

GAIN = 40 / 20  # a resolution of 40 uV, amplified 20 times


def block(kind, body, unit=0):
    body += b"\0" * (len(body) % 2)
    return struct.pack("<HcB", 4 + len(body), kind, unit) + body


def analog(number, name, kilohertz, segmented=False, percent=2000):
    settings = struct.pack("<ff6xH", 0.4, 0.4, percent) if segmented else struct.pack("<fH", 1000.0, percent)
    return block(b"2", struct.pack("<4x3h4xhff4x", 1, 1, number, segmented, 40, kilohertz) + settings + name + b"\0")


def digital(number, name, kilohertz):
    return block(b"2", struct.pack("<4x3h4xf8x", 0, 1, number, kilohertz) + name + b"\0")


def port(number, name, kilohertz):
    return block(b"b", struct.pack("<4xif2x", number, kilohertz) + name + b"\0")


def data(number, tick, samples, unit=0):
    return block(b"5", struct.pack("<h", number) + samples.tobytes() + struct.pack("<I", tick % 2**32), unit)


def run(number, tick, samples, step=64):
    return [data(number, tick + at, samples[at : at + step]) for at in range(0, len(samples), step)]


def edge(number, tick, value):
    return block(b"5", struct.pack("<hIh", number, tick, value))


def word(number, tick, value):
    return block(b"5", struct.pack("<hHI", number, value, tick))


def write_mpx(path, blocks, t_start, t_stop, version=4):
    header = struct.pack("<6x6BH2xdd4xB10s9x", 15, 23, 15, 0, 19, 11, 2021, t_start, t_stop, version, b"ARS")
    path.write_bytes(b"".join([block(b"h", header), *blocks, b"\xff" * 5]))
    return path


def noise(random, *shape):
    return random.integers(-30000, 30000, shape).astype("<i2")


DEFINITIONS = [
    analog(1, b"RAW 001", 10),
    analog(2, b"RAW 002", 10),
    analog(3, b"LFP 001", 1),
    analog(4, b"SEG 001", 10, segmented=True),
    analog(5, b"RAW 003", 10),
    digital(6, b"TTL 001", 10),
    port(7, b"InPort 001", 10),
]


def write_part(path, random, tick, version=4):
    """Write 20 ms. Return the raw LFP and RAW samples."""
    raw, lfp = noise(random, 2, 200), noise(random, 1, 20)
    pairs = zip(run(1, tick, raw[0], 50), run(2, tick, raw[1], 61), strict=True)
    blocks = [*DEFINITIONS, *(part for pair in pairs for part in pair), block(b"E", b"a message")]
    blocks += [*run(3, tick // 10, lfp[0]), edge(6, tick + 5, 1), word(7, tick + 6, 40000)]
    blocks += [data(4, tick + at, noise(random, 8), unit=1) for at in (10, 120)]
    write_mpx(path, blocks, tick / 1e4, (tick + 199) / 1e4, version)
    return lfp.T, raw.T


def session(folder, random):
    parts = [write_part(folder / f"F{n}.mpx", random, tick) for n, tick in enumerate([70000, 70200, 90000])]
    signals = [[np.concatenate(pair) * GAIN for pair in zip(*parts[:2], strict=True)], [x * GAIN for x in parts[2]]]
    spikes = [[[7.001, 7.012, 7.021, 7.032]], [[9.001, 9.012]]]
    events = [[[7.0005, 7.0205], [7.0006, 7.0206]], [[9.0005], [9.0006]]]
    # With the first file cut, the second is a segment of its own.
    return Case("AlphaOmegaIO", folder, signals, spikes, events, neo_agrees=False, cut_unnoticed=("F0.mpx",))


def old_map(folder, random):
    signals = write_part(folder / "OLD.MAP", random, 500, version=2)
    return Case("AlphaOmegaIO", folder / "OLD.MAP", [signals], [[[0.051, 0.062]]], neo_agrees=False)


CASES = {"mpx": session, "map": old_map}
