import struct

import numpy as np
import pytest

from tests.formats.case import Case


def wave(name, samples, order="<", units=b"mV", axis=b"ms"):
    """Version 5, of float32 values that start at 1 in steps of 0.5. Units of over 3 letters follow the note."""
    data, note, long_units = samples.astype(f"{order}f4").tobytes("F"), b"gain:2;", units * (len(units) > 3)
    header = bytearray(
        struct.pack(f"{order}2h4i44x", 5, 0, 320 + len(data), 0, len(note), len(long_units)) + bytes(320)
    )
    struct.pack_into(f"{order}ih8xh32s", header, 76, samples.size, 2, 1, name)
    shape = (*samples.shape, 0, 0, 0)[:4]
    struct.pack_into(
        f"{order}4i8d4s4s", header, 132, *shape, 0.5, 1, 1, 1, 1, 0, 0, 0, b"" if long_units else units, axis
    )
    struct.pack_into(f"{order}H", header, 2, -sum(struct.unpack(f"{order}192H", header)) % 65536)
    return bytes(header) + data + note + long_units


def single(folder, random):
    pytest.importorskip("igor2")
    samples = random.integers(-99, 99, (30, 2))
    (path := folder / "cell.ibw").write_bytes(wave(b"vm", samples, ">"))
    return Case("IgorIO", path, [[samples]], neo_agrees=False)


def experiment(folder, random):
    pytest.importorskip("igor2")
    first, second = random.integers(-99, 99, (2, 30))
    records = [(4, b"history"), (9, b"cell\0"), (3, wave(b"vm", first, units=b"millivolt")), (10, b"")]
    records += [(0x8003, wave(b"old", first)), (3, wave(b"im", second, units=b"pA"))]
    (path := folder / "day.pxp").write_bytes(
        b"".join(struct.pack("<Hhi", kind, 0, len(data)) + data for kind, data in records)
    )
    return Case("IgorIO", path, [[first[:, np.newaxis], second[:, np.newaxis]]], neo_agrees=False)


CASES = {"wave": single, "experiment": experiment}
