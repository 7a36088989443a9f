import struct

import numpy as np

from tests.formats.case import Case

RATE, STEP = 20000.0, 2.0**-20  # the step of the stimulation current, in A
RHD = {0: ["A-000", "A-001", "A-002"], 1: ["A-AUX1"], 2: ["A-VDD1"], 3: ["ANALOG-IN-1"]}
RHD |= {4: ["DIGITAL-IN-01", "DIGITAL-IN-02"]}
RHS = {0: ["A-000", "A-001"], 3: ["ANALOG-IN-1"], 4: ["ANALOG-OUT-1"], 6: ["DIGITAL-OUT-01", "DIGITAL-OUT-02"]}
BITS = np.array([1, 4])  # of the two digital lines


def text(value):
    return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le") if value else b"\xff" * 4


def header(family, channels, version=(3, 0), sensors=0, mode=13, rate=RATE):
    """A header with one port for each signal type, and a disabled channel in each."""
    notes = text("µ note") + text("") * 2
    if family == "rhd":
        head = struct.pack("<Ihhfh6fh2f", 0xC6912702, *version, rate, 1, *[1.0] * 6, 1, 1e3, 1e3) + notes
        head += struct.pack("<h", sensors) * (version >= (1, 1)) + struct.pack("<h", mode) * (version >= (1, 3))
        head += text("n/a") * (version >= (2, 0))
    else:
        head = struct.pack("<Ihhfh8fh2f", 0xD69127AC, *version, rate, 1, *[1.0] * 8, 0, 1e3, 1e3)
        head += struct.pack("<hh3f", 0, 0, STEP, 0, 0) + notes + struct.pack("<hh", 1, 14) + text("n/a")
    head += struct.pack("<h", len(channels))
    for kind, names in channels.items():
        head += text("Port") + text("P") + struct.pack("<3h", 1, len(names) + 1, 0)
        for index, name in enumerate([*names, "off"]):
            order = BITS[index] if name.startswith("DIG") else index
            head += text(name) + text(name.lower()) + struct.pack("<4h", order, index, kind, name != "off")
            head += bytes(12 if family == "rhd" else 14) + struct.pack("<2f", 5e5, -60)
    return head


def blocks(times, lanes, length):
    """Data blocks of timestamps and of (sample, channel) arrays, each of which lasts as long as the timestamps."""
    count = len(times) // length
    parts = [np.asarray(times).astype("<i4").view("<u2").reshape(count, -1)]
    parts += [lane.astype("<u2").reshape(count, -1, lane.shape[1]).swapaxes(1, 2).reshape(count, -1) for lane in lanes]
    return np.hstack(parts).tobytes()


def words(random, *shapes):
    return [random.integers(0, 65536, shape) for shape in shapes]


def current(raw):
    return np.where(raw & 256, -1, 1) * (raw % 256) * STEP


def rhd_attached(version, length, sensors):
    def write(folder, random):
        count = 3 * length
        amplifier, aux, supply, analog, digital = words(random, (count, 3), (count // 4, 1), (3, 1), *[(count, 1)] * 2)
        heat = [np.array([[3650], [-125], [3700]])] * sensors
        lanes = [amplifier, aux, supply, *heat, analog, digital]
        head = header("rhd", RHD, version, sensors, mode=0 if sensors else 13)
        (folder / "a.rhd").write_bytes(head + blocks(np.arange(count) - 7, lanes, length))
        volts = analog * 50.354e-6 if sensors else (analog - 32768) * 312.5e-6
        signals = [(amplifier - 32768) * 0.195, aux * 37.4e-6, supply * 74.8e-6, volts, digital >> BITS & 1]
        return Case("IntanIO", folder / "a.rhd", [signals + [one / 100 for one in heat]], neo_agrees=not sensors)

    return write


def rhs(layout):
    def write(folder, random):
        amplifier, dc, stim, inward, outward, digital = words(random, *[(256, 2)] * 3, *[(256, 1)] * 3)
        path, lines, dc = folder / "info.rhs", digital >> BITS & 1, dc % 1024
        if layout == "attached":
            path = folder / "a.RHS"
            lanes = [amplifier, dc, stim, inward, outward, digital]
            path.write_bytes(header("rhs", RHS, (1, 0)) + blocks(np.arange(256), lanes, 128))
        else:
            path.write_bytes(header("rhs", RHS))
            np.arange(256, dtype="<i4").tofile(folder / "time.dat")
            lanes = [("amp", 0, amplifier - 32768), ("dc", 0, dc), ("stim", 0, stim)]
            for prefix, kind, values in [*lanes, ("board", 3, inward), ("board", 4, outward), ("board", 6, lines)]:
                for name, lane in zip(RHS[kind], values.T, strict=True):
                    lane.astype("<u2").tofile(folder / f"{prefix}-{name}.dat")
        volts = [(one - 32768) * 312.5e-6 for one in (inward, outward)]
        signals = [(amplifier - 32768) * 0.195, *volts, lines, (dc - 512) * -19.23, current(stim)]
        return Case("IntanIO", path, [signals], neo_agrees=False)  # Neo gives the DC amplifier the other sign

    return write


def rhd_by_signal(folder, random):
    amplifier, aux, supply, analog, digital = words(random, (128, 3), (32, 1), (1, 1), (128, 1), (128, 1))
    aux, supply, amplifier = aux.repeat(4, 0), supply.repeat(128, 0), amplifier - 32768
    (folder / "info.rhd").write_bytes(header("rhd", RHD))
    np.arange(128, dtype="<i4").tofile(folder / "time.dat")
    files = {"amplifier": amplifier, "auxiliary": aux, "supply": supply, "analogin": analog, "digitalin": digital}
    for name, values in files.items():
        values.astype("<u2").tofile(folder / f"{name}.dat")
    signals = [amplifier * 0.195, aux * 37.4e-6, supply * 74.8e-6, (analog - 32768) * 312.5e-6, digital >> BITS & 1]
    return Case("IntanIO", folder / "info.rhd", [signals], neo_agrees=False)  # Neo slows the repeated samples down


CASES = {
    "rhd-3.0": rhd_attached((3, 0), 128, 0),
    "rhd-1.5": rhd_attached((1, 5), 60, 1),
    "rhd-by-signal": rhd_by_signal,
    "rhs": rhs("attached"),
    "rhs-by-channel": rhs("channel"),
}
