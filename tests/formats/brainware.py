import struct

import numpy as np

from tests.formats.case import Case


def f32(folder, random):
    """The second condition's parameter has the value of a mark."""
    np.array([-2, 999, 1, 5, -1, 125, 250, -1, -2, 800, 1, -1, -1, 500], "<f4").tofile(path := folder / "ch1.f32")
    return Case("BrainwareF32IO", path, spikes=[[[0.125, 0.25]], [[]], [[0.5]]])


def dam(folder, random):
    samples = random.integers(-3000, 3000, (2, 40)).astype("<i2")
    heads = [struct.pack("<d2hB4sfi", 0.5, index, 1, 4, b"freq", 440, 40) for index in (1, 2)]
    (path := folder / "ch1.dam").write_bytes(
        b"".join(head + row.tobytes() for head, row in zip(heads, samples, strict=True))
    )
    return Case(
        "BrainwareDamIO", path, [[row[:, None]] for row in samples], arguments={"sampling_rate": 1e4}, neo_agrees=False
    )


def listed(kind, *members):
    return struct.pack("<Hh4x", kind, len(members)) + b"".join(members)


def sweep(*times):
    spikes = [struct.pack("<HBf3bB", 29115, 3, time, 1, -2, 3, 9) for time in times]
    return struct.pack("<Hid", 29121, 0, 40000.5) + listed(0, *spikes)[2:]


def src(folder, random):
    unit = struct.pack("<H2xH2s5i", 29084, 2, b"u1", 1000, 0, 9, 0, 0) + listed(29083, sweep(500), sweep())
    condition = struct.pack("<2HhxB4sf", 29106, 29109, 1, 4, b"freq", 440)
    condition += listed(29083, sweep(125, 250), sweep(1000)) + listed(29091, unit) + struct.pack("<i", 1000)
    comment = struct.pack("<hdh2sh5s", 1, 40000.5, 2, b"me", 5, b"hello")
    (path := folder / "ch1.src").write_bytes(
        struct.pack("<HfB", 29114, 40, 1) + listed(0, condition)[2:] + b"L" + comment
    )
    return Case("BrainwareSrcIO", path, spikes=[[], [[0.125, 0.25], [0.5]], [[1.0], []]], events=[[[0]], [], []])


CASES = {"f32": f32, "dam": dam, "src": src}
