import struct

from tests.formats.case import Case

ZONES = ["ORDER", "LABCOD", "NOTE", "FLAGS", "TRONCA", "IMPED_B", "IMPED_E", "MONTAGE", "COMPRESS", "AVERAGE"]


def write_micromed(path, samples, pieces=(), triggers=(), notes=(), intervals=()):
    """At 256 Hz, in steps of 0.25 uV from 32768. The electrodes are listed in reverse."""
    width = samples.shape[1]
    electrode = struct.Struct("<2x6s6s5ih8xH82x")
    content = {
        "ORDER": struct.pack(f"<{width}H", *range(width)[::-1]),
        "LABCOD": b"".join(
            electrode.pack(b"E%d" % n, b"G2", 0, 65535, 32768, -8192, 8192, 0, 1) for n in range(width)[::-1]
        ),
        "NOTE": b"".join(struct.pack("<I40s", *note) for note in notes) + bytes(44),
        "TRONCA": b"".join(struct.pack("<2I", *piece) for piece in pieces) + bytes(16),
        "EVENT A": b"".join(struct.pack("<3I", *interval) for interval in intervals) + bytes(12),
        "EVENT B": bytes(12),
        "TRIGGER": b"".join(struct.pack("<IH", *trigger) for trigger in triggers) + b"\xff" * 6,
    }
    table, body = b"", b""
    for name in (*ZONES, "HISTORY", "DVIDEO", "EVENT A", "EVENT B", "TRIGGER"):
        table += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), len(content.get(name, b"")))
        body += content.get(name, b"")
    header = struct.pack("<64s22s20s22x6B", b"* MICROMED  Brain-Quick file *", b"Lee", b"Ann", 2, 3, 104, 5, 6, 7)
    header += struct.pack("<4xI5H23xB", 640 + len(body), width, 2 * width, 256, 2, 0, 4)
    path.write_bytes((header + table).ljust(640, b"\0") + body + samples.astype("<u2").tobytes())
    return path


def reduced(folder, random):
    samples = random.integers(0, 65536, (200, 3))
    marks = {"triggers": [(64, 7), (164, 8)], "notes": [(32, b"\xe9veil")], "intervals": [(1, 16, 48)]}
    path = write_micromed(folder / "eeg.TRC", samples, [(256, 0), (2560, 100)], **marks)
    signals = [[(part - 32768) * 0.25] for part in (samples[:100], samples[100:])]
    return Case("MicromedIO", path, signals, events=[[[1.25], [1.125], [1.0625], []], [[10.25], [], [], []]])


CASES = {"reduced": reduced}
