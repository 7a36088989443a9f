import struct

import numpy as np

from tests.formats.case import Case

WAVEFORMS = np.arange(12).reshape(3, 4)


def write_nex(path, samples, fragments=((1000, 0),)):
    """A variable of each kind, with ticks of 0.1 ms. A fragment is its tick and its first sample, at 1 kHz."""
    is_five = path.suffix == ".nex5"

    def ticks(*values):
        return np.array(values, "<i8" if is_five else "<i4").tobytes()

    starts, firsts = zip(*fragments, strict=True)
    stored = (samples * 0.5 + 1).astype("<f4") if is_five else samples.astype("<i2")
    labels = b"".join(
        name.ljust(64, b"\0") + values for name, values in [(b"code", b"a\0\0bc\0"), (b"side", b"L\0\0R\0\0")]
    )
    variables = [  # kind, name, count, points, data
        (0, b"unit a", 3, 0, ticks(100, 200, 5000)),
        (3, b"unit a_wf", 3, 4, ticks(100, 200, 5000) + WAVEFORMS.astype("<i2").tobytes()),
        (1, b"start", 1, 0, ticks(50)),
        (2, b"trials", 2, 0, ticks(10, 3000, 1010, 3500)),
        (6, b"strobes", 2, 0, ticks(70, 80) + labels),
        (5, b"lfp", len(starts), len(samples), ticks(*starts) + np.array(firsts, "<u4").tobytes() + stored.tobytes()),
    ]
    if is_five:
        head = struct.pack("<4si256sdqiQq56x", b"NEX5", 502, b"note", 1e4, 0, len(variables), 0, 9000)
    else:
        head = struct.pack("<4si256sd3i260x", b"NEX1", 106, b"note", 1e4, 0, 9000, len(variables))
    at = len(head) + len(variables) * (244 if is_five else 208)
    for kind, name, count, points, data in variables:
        if is_five:
            fields = kind, 500, name, at, count, 1, kind == 5, 1e3, b"mV", 0.5, 1, points, 0.002, 0, 2, 3, 0
            head += struct.pack("<2i64s2Q2id32s2dQd4i60x", *fields)
        else:
            head += struct.pack(
                "<2i64s4i24x2d3i2d52x", kind, 102, name, at, count, 4, 1, 1e3, 0.5, points, 2, 3, 1, 0.002
            )
        at += len(data)
    path.write_bytes(head + b"".join(variable[-1] for variable in variables))
    return path


def version(suffix, fragments):
    def write(folder, random):
        samples = random.integers(-3000, 3000, 200)
        path = write_nex(folder / f"session.{suffix}", samples, fragments)
        signals = np.split(samples[:, None] * 0.5 + 1, [first for _, first in fragments[1:]])
        spikes, events = [[[0.01, 0.02, 0.5]] * 2], [[[0.005], [0.007, 0.008], [0.001, 0.3]]]
        arguments = {"gap_tolerance_ms": 0} if fragments[1:] else {}
        return Case("NeuroExplorerIO", path, [signals], spikes, events, arguments, neo_agrees=suffix == "nex")

    return write


CASES = {"nex": version("nex", [(1000, 0)]), "nex5": version("nex5", [(1000, 0), (6000, 120)])}
