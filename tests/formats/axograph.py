import struct

from tests.formats.case import Case


def text(value):
    return struct.pack(">i", 2 * len(value)) + value.encode("utf-16-be")


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def episodic(folder, random):
    """Version 6: two episodes of two channels at 1 kHz, each trace with its own gain."""
    samples, gains = random.integers(-3000, 3000, (4, 50)), [0.5, 2, 0.25, 2]
    parts = [b"axgx", ints(6, 5, 50, 9), text("Time (s)"), struct.pack(">2d", 0, 0.001)]
    for index, (values, gain) in enumerate(zip(samples, gains, strict=True)):
        title = text(f"Cell {index % 2} (V)")
        parts += [ints(50, 10), title, struct.pack(">2d", gain, 1), values.astype(">i2").tobytes()]
    parts += [text("hello"), text("Created on Wed Feb 27 2019\nStart data acquisition at 10:11:12"), ints(4)]
    parts += [ints(2, 0, column, -1, -1, (column - 1) % 2) + bytes(140) for column in range(1, 5)]
    parts += [ints(2), (ints(1) + text("g") + bytes(2) + text("V") + bytes(10)) * 2, bytes(36), ints(2, 1, 1) * 3]
    parts += [bytes(68), (text("Arial") + bytes(7) + b"\x32\0") * 4, bytes(72), (text("s") + bytes(2)) * 2, bytes(108)]
    parts += [ints(1, 1, 20, 1), text("tag"), bytes(28), ints(1), text("bar"), struct.pack(">3d", 0.01, 0.03, 0)]
    (path := folder / "cell.axgd").write_bytes(b"".join(parts))
    signals = [[(samples[at : at + 2].T * gains[at : at + 2]) + 1] for at in (0, 2)]
    return Case(
        "AxographIO", path, signals, events=[[[0.02], [0.01]]] * 2, neo_agrees=False, cut_unnoticed=("cell.axgd",)
    )


def classic(folder, random):
    """Version 1, whose times are a column of float32 values."""
    columns = [(b"Time (s)", [index / 1024 for index in range(40)]), (b"I (A)", random.integers(-99, 99, 40).tolist())]
    content = b"".join(struct.pack(">i80p40f", 40, title, *values) for title, values in columns)
    (path := folder / "cell").write_bytes(b"AxGr" + struct.pack(">2H", 1, 2) + content)
    return Case("AxographIO", path, [[[[value] for value in columns[1][1]]]])


CASES = {"episodic": episodic, "classic": classic}
