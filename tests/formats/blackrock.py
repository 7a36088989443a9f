import struct

import numpy as np

from tests.formats.case import Case

DATE = struct.pack("<8H", 2021, 3, 4, 18, 9, 30, 15, 250)


def nsx_header(width, period=30, version=(2, 3), resolution=30000):
    """Electrodes count from 1, at 0.25 uV a step."""
    magic = b"BRSMPGRP" if version[0] == 3 else b"NEURALCD"
    head = struct.pack("<8s2BI16s256s2I", magic, *version, 314 + 66 * width, b"group", b"", period, resolution)
    ranges, filters = (-32764, 32764, -8191, 8191), (300, 1, 1, 7500000, 3, 1)
    channels = [
        struct.pack("<2sH16s2B4h16sIIHIIH", b"CC", n, b"elec%d" % n, 1, n % 256, *ranges, b"uV", *filters)
        for n in range(1, width + 1)
    ]
    return head + DATE + struct.pack("<I", width) + b"".join(channels)


def nsx_packet(stamp, samples, major=2, count=None):
    head = struct.pack("<BQI" if major == 3 else "<BII", 1, stamp, len(samples) if count is None else count)
    return head + np.asarray(samples, "<i2").tobytes()


def write_nsx(path, packets, period=30, version=(2, 3), resolution=30000):
    """`packets` are (timestamp, samples)."""
    head = nsx_header(np.shape(packets[0][1])[1], period, version, resolution)
    path.write_bytes(head + b"".join(nsx_packet(stamp, samples, version[0]) for stamp, samples in packets))


def write_ptp(path, stamps, samples, period=1):
    fields = [("flag", "u1"), ("stamp", "<u8"), ("count", "<u4"), ("samples", "<i2", (samples.shape[1],))]
    packets = np.ones(len(stamps), fields)
    packets["stamp"], packets["samples"] = stamps, samples
    path.write_bytes(nsx_header(samples.shape[1], period, (3, 0), 10**9) + packets.tobytes())


def write_nev(path, packets, version=(2, 3), resolution=30000, electrodes=(1, 2), room=48, width=24, flags=1, gain=250):
    """`packets` are (timestamp, id, the two bytes after it, payload)."""
    stamp = "Q" if version[0] == 3 else "I"
    layout = struct.Struct(f"<{stamp}HH{room}s")
    magic, start = b"BREVENTS" if version[0] == 3 else b"NEURALEV", 336 + 64 * len(electrodes)
    head = struct.pack("<8s2BH4I", magic, *version, flags, start, layout.size, resolution, 30000) + DATE
    head += struct.pack("<288sI", b"test", 2 * len(electrodes))
    for n in electrodes:
        head += struct.pack("<8sH2B2H2h2BH8x", b"NEUEVWAV", n, 1, n % 256, gain, 0, 0, -60, 0, 1 + flags, width)
        head += struct.pack("<8sH22s", b"NEUEVLBL", n, b"elec%d" % n)
    path.write_bytes(head + b"".join(layout.pack(*packet) for packet in packets))


def spike(stamp, electrode=1, unit=0, waveform=range(24)):
    return stamp, electrode, unit, np.asarray(waveform, "<i2").tobytes()


def digital(stamp, value, reason=1):
    return stamp, 0, reason, struct.pack("<H", value)


def comment(stamp, text, wide=False, flag=0):
    return (
        stamp,
        0xFFFF,
        int(wide) | flag << 8,
        struct.pack("<I", 0xFF00) + text.encode("utf-16-le" if wide else "cp1252"),
    )


def noise(random, length, width=3):
    return random.integers(-3000, 3000, (length, width))


def plain(folder, random):
    samples = noise(random, 200, 2)
    head = struct.pack("<8s16s4I", b"NEURALSG", b"1 kS/s", 30, 2, 1, 2)
    (folder / "run.ns2").write_bytes(head + samples.astype("<i2").tobytes())
    write_nev(folder / "run.nev", [spike(30), digital(60, 7), spike(90, 2), spike(300)], (2, 1))
    events = [[[0.002], *[[]] * 7]]
    return Case(
        "BlackrockIO", folder / "run.ns2", [[samples / 4]], [[[0.001, 0.01], [0.003]]], events, neo_agrees=False
    )


def paused(folder, random):
    slow, fast = [noise(random, 40), noise(random, 30)], [noise(random, 400, 2), noise(random, 300, 2)]
    write_nsx(folder / "run.ns2", [(0, slow[0]), (60000, slow[1])])
    write_nsx(folder / "run.ns4", [(0, fast[0]), (60000, fast[1])], period=3)
    packets = [spike(300), comment(600, "go"), spike(900, 2, 1, range(24, 48)), digital(60030, 5), spike(60300)]
    write_nev(folder / "run.nev", packets)
    signals = [[slow[index] / 4, fast[index] / 4] for index in range(2)]
    spikes, events = [[[0.01], [0.03]], [[2.01], []]], [[[], [], [0.02]], [[2.001], [], []]]
    return Case("BlackrockIO", folder / "run.nev", signals, spikes, events, neo_agrees=False)


def reset(folder, random):
    parts = [noise(random, 100), noise(random, 80)]
    write_nsx(folder / "RUN.NS2", [(90000, parts[0]), (30, parts[1][:50]), (1530, parts[1][50:])], version=(3, 0))
    write_nev(folder / "RUN.NEV", [spike(90300), spike(91500), spike(600), spike(1200)], (3, 0))
    signals, spikes = [[part / 4] for part in parts], [[[3.01, 3.05]], [[0.02, 0.04]]]
    return Case("BlackrockIO", folder / "RUN.NS2", signals, spikes, neo_agrees=False)


def ptp(folder, random):
    """Neo agrees, but leaves the file open, so it is compared in the format's own tests."""
    samples, numbers = noise(random, 300), np.r_[0:100, 103:200, 3000:3103]
    stamps = 1_700_000_000 * 10**9 + numbers * 10**9 // 1000 + random.integers(0, 80, 300)
    write_ptp(folder / "hub.ns2", stamps, samples, period=30)
    signals = [[samples[:197] / 4], [samples[197:] / 4]]
    return Case("BlackrockIO", folder / "hub.ns2", signals, arguments={"gap_tolerance_ms": 10}, neo_agrees=False)


CASES = {"plain": plain, "paused": paused, "reset": reset, "ptp": ptp}
