import struct

from tests.formats.case import Case

RECORD = struct.Struct("<ii4sHHd8sif")
FORMATS = ["float32", "int32", "int16", "int8", "float64", "int64"]
START, RATE = 1_600_000_000.0, 3051.7578125
ONSET, OFFSET, SCALAR, STREAM, SNIPPET, MARK = 0x101, 0x102, 0x201, 0x8101, 0x8201, 0x8801


def write_sev(path, store, channel, samples, version=3):
    """At RATE, which is 25 MHz * 2 ** (2 - 12) / 8."""
    code = FORMATS.index(samples.dtype.name)
    fields = (b"SEV", version, store.encode(), channel, 0, samples.itemsize, 0, code, 8, 2)
    head = struct.pack("<Q3sB4s4H2BH12x", 40 + samples.nbytes, *fields) if version else bytes(40)
    path.write_bytes(head + samples.tobytes())


class BlockWriter:
    """Times are in seconds from the block's start."""

    def __init__(self, tank, name, start=START):
        self.folder, self.start, self.stem = tank / name, start, f"{tank.name}_{name}"
        self.folder.mkdir(parents=True)
        self.records, self.stores, self.data = [], [], bytearray(40)

    def path(self, ending):
        return self.folder / f"{self.stem}{ending}"

    def declare(self, store, kind, channels=0, points=0, code=4, rate=0.0):
        values = {"StoreName": store, "HeadName": store, "Enabled": 1, "CircType": 5, "NumChan": channels}
        values |= {"StrobeMode": 0, "TankEvType": kind, "NumPoints": points, "DataFormat": code, "SampleFreq": rate}
        self.stores.append("".join(f"NAME={key};TYPE=T;VALUE={value};\n" for key, value in values.items()))

    def _add(self, kind, store, channel, unit, time, samples, rate, offset=None):
        if offset is None:
            offset = len(self.data)
            self.data += samples.tobytes()
        words, code, place = 10 + samples.nbytes // 4, FORMATS.index(samples.dtype.name), struct.pack("<q", offset)
        self.records.append((words, kind, store.encode(), channel, unit, self.start + time, place, code, rate))

    def stream(self, store, samples, points, sev=False, rate=RATE, times=None):
        kind = STREAM | 0x10 * sev
        self.declare(store, kind, samples.shape[1], points, FORMATS.index(samples.dtype.name), rate)
        for first in range(0, len(samples), points):
            time = first / rate if times is None else times[first // points]
            offset = 40 + first * samples.itemsize if sev else None
            for channel, lane in enumerate(samples[first : first + points].T, 1):
                self._add(kind, store, channel, 0, time, lane, rate, offset)
        for channel, lane in enumerate(samples.T if sev else [], 1):
            write_sev(self.path(f"_{store}_Ch{channel}.sev"), store, channel, lane)

    def snippets(self, store, spikes, waveforms):
        """`spikes` are (time, channel, unit)."""
        self.declare(store, SNIPPET, max(channel for _, channel, _ in spikes), waveforms.shape[1], 0, RATE)
        for (time, channel, unit), waveform in zip(spikes, waveforms.astype("<f4"), strict=True):
            self._add(SNIPPET, store, channel, unit, time, waveform, RATE)

    def events(self, store, times, values, kind=ONSET, channel=0):
        self.declare(store, kind)
        for time, value in zip(times, values, strict=True):
            self.records.append(
                (10, kind, store.encode(), channel, 0, self.start + time, struct.pack("<d", value), 4, 0)
            )

    def close(self, duration):
        start, stop = ((10, MARK, bytes([n]), 0, 0, self.start + t, b"", 0, 0) for n, t in [(1, 0), (2, duration)])
        records = [start, *sorted(self.records, key=lambda record: record[5]), stop]
        index = b"".join(RECORD.pack(*record) for record in records)
        self.path(".tsq").write_bytes(struct.pack("<q32x", len(index) + 40) + index)
        self.path(".tev").write_bytes(self.data)
        self.path(".Tdx").write_bytes(b"")
        items = "".join(f"{store}[STOREHDRITEM]" for store in self.stores)
        self.path(".Tbk").write_bytes(f"Tank[USERNOTEDELIMITER]{items}[USERNOTEDELIMITER]".encode())
        return self.path(".tsq")


def tank(folder, random):
    signals = []
    for name, start in [("B", START), ("A", START + 8)]:
        signals.append([random.normal(size=(96, 3)).astype("<f4"), random.integers(-999, 999, (64, 2)).astype("<i2")])
        block = BlockWriter(folder / "tank", name, start)
        block.stream("Wave", signals[-1][0], 32)
        block.stream("LFP1", signals[-1][1], 16)
        block.snippets("eNeu", [(1 / 128, 2, 1), (1 / 64, 1, 0), (1 / 32, 2, 1)], random.normal(size=(3, 30)))
        block.events("Tick", [0.25, 0.5], [1, 2.5])
        block.close(1)
    spikes = [[[start + 1 / 64], [start + 1 / 128, start + 1 / 32]] for start in (0, 8)]
    return Case("TdtIO", folder / "tank", signals, spikes, [[[0.25, 0.5]], [[8.25, 8.5]]])


def own_files(folder, random):
    samples, block = random.normal(size=(128, 2)).astype("<f4"), BlockWriter(folder / "tank", "A")
    block.stream("RAW1", samples, 64, sev=True)
    return Case("TdtIO", block.close(1), [[samples]])


def streamer(folder, random):
    """.sev files alone, a new one each hour."""
    samples = random.integers(-999, 999, (90, 2)).astype("<i2")
    for channel, lane in enumerate(samples.T, 1):
        write_sev(folder / f"tank_A_RSn1_ch{channel}.sev", "RSn1", channel, lane[:50])
        write_sev(folder / f"tank_A_RSn1_ch{channel}-1h.SEV", "RSn1", channel, lane[50:])
    return Case("TdtIO", folder, [[samples]], neo_agrees=False)


CASES = {"tank": tank, "sev": own_files, "streamer": streamer}
