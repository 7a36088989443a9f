import struct

import numpy as np

from tests.formats.case import Case

TICK = 1e-5


def wave(runs, interval=10, scale=2.0, offset=0.0, units=b"mV", **more):
    """A channel of runs (first tick, samples)."""
    kind = 9 if runs[0][1].dtype.kind == "f" else 1
    runs = [(tick + interval * np.arange(len(samples)), samples) for tick, samples in runs]
    return {"kind": kind, "runs": runs, "interval": interval, "scale": scale, "offset": offset, "units": units, **more}


def marks(kind, ticks, codes=None, extra=None, **more):
    """A channel of events, or of markers with codes and an array of extra items each."""
    columns = [np.asarray(ticks, "<i4")] + ([] if codes is None else [np.asarray(codes, "<i4")])
    columns += [] if extra is None else [np.ascontiguousarray(extra)]
    items = np.hstack([column.view("u1").reshape(len(ticks), -1) for column in columns])
    return {"kind": kind, "runs": [(np.asarray(ticks), items)], "extra": max(0, items.shape[1] - 8), **more}


def counted(text):
    return bytes([len(text)]) + text


def write_smr(path, channels, version=6, block_bytes=512):
    """Ticks are 10 us. The blocks of all channels are stored in order of time."""
    blocks = []
    for number, channel in enumerate(channels):
        for ticks, items in channel["runs"]:
            step = (block_bytes - 20) // items[:1].nbytes
            blocks += [(ticks[i], number, ticks[i : i + step], items[i : i + step]) for i in range(0, len(ticks), step)]
    blocks.sort(key=lambda block: block[:2])
    start, unit = 512 + -(-140 * len(channels) // 512) * 512, 512 if version == 9 else 1
    content = bytearray(start + block_bytes * len(blocks))
    struct.pack_into("<h10s8sHHhih", content, 0, version, b"(C) CED 87", b"", 10, 2, 1, start, len(channels))
    struct.pack_into("<d6BH", content, 44, 1e-6, 50, 3, 2, 1, 6, 4, 2017)
    for number, channel in enumerate(channels):
        own = [(start + index * block_bytes, block) for index, block in enumerate(blocks) if block[1] == number]
        links = [-1, *(place // unit for place, _ in own), -1]
        for index, (place, (_, _, ticks, items)) in enumerate(own):
            around = (links[index], links[index + 2])
            struct.pack_into("<iiiiHH", content, place, *around, ticks[0], ticks[-1], number + 1, len(ticks))
            content[place + 20 : place + 20 + items.nbytes] = items.tobytes()
        at, get = 512 + 140 * number, channel.get
        counts = (len(own) & 0xFFFF, get("extra", 0), get("pretrigger", 0), len(own) >> 16, block_bytes)
        struct.pack_into("<6xiiHHhHH2x72s", content, at, links[1], links[-2], *counts, counted(b"a comment"))
        title, interval = counted(get("title", f"chan{number}".encode())), get("interval", 10)
        struct.pack_into("<ih10sfB", content, at + 102, interval * (version > 5), number, title, 9999, get("kind"))
        divide = get("traces", 1) if version > 5 else interval // 2
        scaling = (get("scale", 1.0), get("offset", 0.0), counted(get("units", b"mV")))
        struct.pack_into("<ff6sH", content, at + 124, *scaling, divide)
    path.write_bytes(content)
    return path


def noise(random, *shape):
    return random.integers(-30000, 30000, shape).astype("<i2")


def every_kind(folder, random):
    samples, slow = noise(random, 2, 600), random.normal(size=150).astype("<f4")
    ticks = np.arange(20, 5900, 197)
    codes = np.arange(len(ticks)) % 2 + 1
    channels = [
        wave([(0, samples[0])], offset=0.5),
        marks(3, ticks + 1),
        wave([(2, slow)], interval=40),
        wave([(1, samples[1])], offset=0.5),
        marks(6, ticks, codes, noise(random, len(ticks), 16), pretrigger=8),
        marks(8, [50, 70], [0, 0], np.array([b"start", b"stop"], "S12")),
    ]
    signals = [[slow[:, None], samples.T * (2 / 6553.6) + 0.5]]
    spikes, events = [[ticks[0::2] * TICK, ticks[1::2] * TICK]], [[(ticks + 1) * TICK, [50 * TICK, 70 * TICK]]]
    return Case("Spike2IO", write_smr(folder / "all.smr", channels), signals, spikes, events)


def paused(version):
    def write(folder, random):
        runs = [(100, noise(random, 300, 2)), (90000, noise(random, 500, 2))]
        channels = [wave([(tick, samples[:, n].copy()) for tick, samples in runs]) for n in range(2)]
        channels.append(marks(5, [150, 90100, 90200], [65, 66, 67]))
        path = write_smr(folder / "PAUSED.SMR", channels, version)
        signals = [[samples * (2 / 6553.6)] for _, samples in runs]
        return Case("Spike2IO", path, signals, events=[[[0.0015]], [[0.901, 0.902]]])

    return write


CASES = {"6": every_kind, "4-paused": paused(4), "9-paused": paused(9)}
