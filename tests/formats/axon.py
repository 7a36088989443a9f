import struct

import numpy as np

from tests.formats.case import Case

# 10 V in 32768 steps, over a scale factor of 0.01 * (channel + 1), a signal gain of 2 and a programmable gain of 4
SCALES = np.float32(0.01 * np.arange(1, 17)).astype(float)
GAINS = 10 / 32768 / (SCALES * 2 * 4)


def padded(data):
    return bytes(data).ljust(-(-len(data) // 512) * 512, b"\0")


def trailer(sweeps, starts, tags):
    """The table of sweeps and the tags, each (ticks, comment)."""
    table = b"".join(struct.pack("<II", start, sweep.size) for start, sweep in zip(starts, sweeps, strict=False))
    return table, b"".join(struct.pack("<I56shh", ticks, text.ljust(56), 1, 0) for ticks, text in tags)


def write_abf1(path, sweeps, version=1.83, mode=5, starts=(), unit=0.0, tags=(), sequence=None, changes=()):
    """Samples are 25 us apart, over all channels. `changes` are further (offset, format, values...) of the header."""
    width, header = sweeps[0].shape[1], bytearray(2048 if version < 1.6 else 5120 if version < 1.8 else 6144)
    samples, (table, tagged) = padded(np.concatenate(sweeps).tobytes()), trailer(sweeps, starts, tags)
    after = (len(header) + len(samples)) // 512
    sequence = [*(range(width) if sequence is None else sequence), *[-1] * (16 - width)]
    for offset, form, *values in [
        (0, "4sfhihiii", b"ABF ", version, mode, sum(s.size for s in sweeps), 0, len(sweeps), 20050611, 3723),
        (40, "iii", len(header) // 512, after + len(padded(table)) // 512, len(tags)),
        (92, "iih", after, len(starts), sweeps[0].dtype.kind == "f"),
        (120, "hffffi", width, 25.0, 0.0, unit, 0.0, sweeps[0].size),
        (244, "ffi", 10.0, 10.0, 32768),
        (378, "32h", *range(16), *sequence),
        (442, "10s" * 16 + "8s" * 16, *(f"IN {n}".ljust(10).encode() for n in range(16)), *[b"\xb5V      "] * 16),
        (730, "16f", *[4.0] * 16),
        (922, "16f", *SCALES),
        (1050, "16f", *[2.0] * 16),
        (1306, "10s" * 4 + "8s" * 4, *(f"OUT {n}".encode() for n in range(4)), *[b"mV"] * 4),
        *changes,
    ]:
        struct.pack_into(f"<{form}", header, offset, *values)
    path.write_bytes(header + samples + padded(table) + tagged)
    return path


def write_abf2(path, sweeps, mode=5, starts=(), unit=0.0, tags=(), epochs=(), output=(1, 1, 0), alternate=0):
    """Rows are 100 us apart. Output 0 holds at -70 mV; `output` is its enabling, source and inter-sweep setting.

    Epochs are (type, level, its increment, duration, its increment, period, width).
    """
    width, (table, tagged) = sweeps[0].shape[1], trailer(sweeps, starts, tags)
    texts = [b"Clampex", b"mV", b"Cmd 0", *(f"IN {n}".encode() for n in range(width))]
    protocol, inputs, dac = bytearray(512), bytearray(128 * width), bytearray(256)
    struct.pack_into("<hf4xIf4xi", protocol, 0, mode, 100.0, 1, unit, sweeps[0].size)
    struct.pack_into("<ffi", protocol, 110, 10.0, 10.0, 32768)
    struct.pack_into("<h", protocol, 182, alternate)
    for n in range(width):
        struct.pack_into("<h26xf8xfff22xii", inputs, 128 * n, n, 4.0, SCALES[n], 0.0, 2.0, 4 + n, 2)
    struct.pack_into("<12xf8xii8xhhh", dac, 0, -70.0, 3, 2, *output)
    steps = b"".join(struct.pack("<hhhffiiii18x", n, 0, *epoch) for n, epoch in enumerate(epochs))
    strings = b"SSCH".ljust(44, b"\0") + b"\0".join(texts) + b"\0"
    samples = np.concatenate(sweeps)
    header, body = bytearray(512), []
    struct.pack_into("<4s4BIIII", header, 0, b"ABF2", 0, 0, 6, 2, 512, len(sweeps), 20200616, 3_723_500)
    struct.pack_into("<h", header, 30, samples.dtype.kind == "f")
    for index, data, size in [
        (0, protocol, 512),
        (1, inputs, 128),
        (2, dac, 256),
        (5, steps, 48),
        (9, strings, len(strings)),
        (10, samples.tobytes(), samples.itemsize),
        (15, table, 8),
        (11, tagged, 64),
    ]:
        struct.pack_into("<IIq", header, 76 + 16 * index, 1 + sum(map(len, body)) // 512, size, len(data) // size)
        body.append(padded(data))
    path.write_bytes(b"".join([header, *body]))
    return path


def noise(random, lengths, width):
    return [random.integers(-30000, 30000, (length, width)).astype("<i2") for length in lengths]


def short_header(folder, random):
    sweeps = noise(random, [100] * 3, 2)
    path = write_abf1(folder / "old.ABF", sweeps, version=1.3)
    return Case("AxonIO", path, [[sweep * GAINS[:2]] for sweep in sweeps], neo_agrees=False)


def long_header(folder, random):
    sweeps = noise(random, [90] * 2, 2)
    path = write_abf1(folder / "one.abf", sweeps, starts=[0, 80000], unit=12.5, tags=[(400, b"on")], sequence=[5, 2])
    return Case("AxonIO", path, [[sweep * GAINS[[5, 2]]] for sweep in sweeps], events=[[[0.005]]] * 2)


def variable_length(folder, random):
    sweeps = noise(random, [50, 131, 7], 3)
    path = write_abf2(folder / "two.abf", sweeps, mode=1, starts=[30, 900, 3000])
    return Case("AxonIO", path, [[sweep * GAINS[:3]] for sweep in sweeps])


def gap_free_floats(folder, random):
    samples = random.normal(size=(400, 2)).astype("<f4")
    path = write_abf2(folder / "two.abf", [samples], mode=3, tags=[(200, b"a"), (600, b"b")])
    return Case("AxonIO", path, [[samples]], events=[[[0.01, 0.03]]])


CASES = {"1.3": short_header, "1.8": long_header, "2-variable": variable_length, "2-gap-free": gap_free_floats}
