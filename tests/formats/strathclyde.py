import struct

import numpy as np

from tests.formats.case import Case


def header(keys, size, encoding="cp1252", newline="\r\n"):
    lines = (f"{key}={value}{newline}" for key, value in keys.items() if value is not None)
    return "".join(lines).encode(encoding).ljust(size, b"\0")


def channel_keys(columns, **each):
    keys = {}
    for n, column in enumerate(columns):
        keys |= {f"YO{n}": column, f"YN{n}": f"Ch.{n}", f"YU{n}": "mV"}
        keys |= {f"{key}{n}": value(n) for key, value in each.items()}
    return keys


def write_edr(path, samples, columns=None, changes=(), **text):
    """Channel n has 5 V / 2048 / (0.01 V/mV * (n + 1)) a step, and its zero at 10 n."""
    width = samples.shape[1]
    keys = {"VER": 6.4, "ADCMAX": 2047, "NBH": 2048, "NC": width, "AD": "5,0", "NP": samples.size, "DT": "0,0002"}
    keys |= channel_keys(columns or range(width), YCF=lambda _: 0.01, YAG=lambda n: n + 1, YZ=lambda n: 10 * n)
    path.write_bytes(header(keys | dict(changes), 2048, **text) + samples.tobytes())
    return path


def write_wcp(path, records, columns=None, ranges=None, intervals=None, changes=()):
    """Channel n has range / 2000 / (0.01 V/mV * (n + 1)) a step. The range is 10 V and the interval 1 ms by default."""
    width = records[0].shape[1]
    size, sectors = ((width - 1) // 8 + 1) * 1024, -(-records[0].nbytes // 512)
    keys = {"VER": 9, "RTIME": "21/11/2014 14:18:28", "NBH": size, "ADCMAX": 2000, "NC": width, "NBA": size // 512}
    keys |= {"NBD": sectors, "AD": 10, "NR": len(records), "DT": 0.001, "NP": len(records[0])}
    parts = [header(keys | channel_keys(columns or range(width), YG=lambda n: (n + 1) / 100) | dict(changes), size)]
    for n, samples in enumerate(records):
        values = (1, 2.5 * n, intervals[n] if intervals else 0.001, *[ranges[n] if ranges else 10] * width)
        parts.append(struct.pack(f"<8s4s{len(values)}f", b"ACCEPTED", b"TEST", *values).ljust(size, b"\0"))
        parts.append(samples.tobytes().ljust(512 * sectors, b"\0"))
    path.write_bytes(b"".join(parts))
    return path


def noise(random, *shape):
    return random.integers(-2000, 2000, shape).astype("<i2")


def edr(folder, random):
    samples = noise(random, 400, 3)
    path = write_edr(folder / "cell.EDR", samples, changes={"YZ1": 0, "YZ2": 0})
    expected = samples * (5 / 2048 / 0.01 / np.arange(1, 4))
    return Case("WinEdrIO", path, [[expected]])


def wcp(folder, random):
    records = noise(random, 3, 128, 2)
    return Case("WinWcpIO", write_wcp(folder / "cell.wcp", records), [[part * [0.5, 0.25]] for part in records])


def wide_wcp(folder, random):
    records, columns = noise(random, 2, 40, 10), list(range(10))[::-1]
    path = write_wcp(folder / "cell.WCP", records, columns, ranges=[10, 5], intervals=[0.001, 0.0005])
    signals = [[part[:, columns] * step / np.arange(1, 11)] for part, step in zip(records, [0.5, 0.25], strict=True)]
    return Case("WinWcpIO", path, signals, neo_agrees=False)


CASES = {"edr": edr, "wcp": wcp, "wcp-wide": wide_wcp}
