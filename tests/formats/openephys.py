import numpy as np

from tests.formats.case import Case

RECORD = np.dtype(
    [("tick", "<i8"), ("count", "<u2"), ("recording", "<u2"), ("samples", ">i2", 1024), ("end", "u1", 10)]
)


def header(**fields):
    fields = {"format": "'Open Ephys Data Format'", "version": 0.4, "date_created": "'1-Jan-2020 120000'"} | fields
    return "".join(f"header.{name} = {value};\n" for name, value in fields.items()).encode().ljust(1024)


def write_continuous(path, samples, ticks, recordings=0, rate=1000, gain=0.195, channel="CH1"):
    records = np.zeros(len(ticks), RECORD)
    records["tick"], records["count"], records["recording"] = ticks, 1024, recordings
    records["samples"], records["end"] = np.reshape(samples, (-1, 1024)), [*range(9), 255]
    path.write_bytes(header(channel=f"'{channel}'", sampleRate=rate, bitVolts=gain) + records.tobytes())


def write_spikes(path, ticks, clusters, waveforms, gains, recordings=0, electrode="ST 1"):
    _, channels, samples = waveforms.shape
    fields = {
        "type": "u1",
        "tick": "<i8",
        "software": "V10",
        "shape": ("<u2", 2),
        "cluster": "<u2",
        "display": "V15",
        "rate": "<u2",
        "waveform": ("<u2", (channels, samples)),
        "gains": ("<f4", channels),
        "thresholds": ("<u2", channels),
        "recording": "<u2",
    }
    records = np.zeros(len(ticks), list(fields.items()))
    values = {"tick": ticks, "shape": (channels, samples), "cluster": clusters, "rate": 1000, "recording": recordings}
    for name, value in (values | {"waveform": waveforms + 32768, "gains": gains}).items():
        records[name] = value
    path.write_bytes(header(electrode=f"'{electrode}'", num_channels=channels, sampleRate=1000) + records.tobytes())


def write_events(path, ticks, states, recordings=0, **fields):
    records = np.zeros(len(ticks), "<i8,<i2,u1,u1,u1,u1,<u2")
    for name, value in zip(records.dtype.names, (ticks, 0, 3, 100, states, 2, recordings), strict=True):
        records[name] = value
    path.write_bytes(header(**fields) + records.tobytes())


def restarted(folder, random):
    signals = []
    for suffix, first in [("", 2048), ("_2", 100)]:
        samples = random.integers(-999, 999, (2048, 3))
        for lane, name in zip(samples.T, ["CH2", "CH10", "ADC1"], strict=True):
            write_continuous(folder / f"100_{name}{suffix}.continuous", lane, [first, first + 1024], channel=name)
        write_events(folder / f"all_channels{suffix}.events", [first + 5, first + 9], [1, 0], sampleRate=1000)
        signals.append([samples[:, :2] * 0.195, samples[:, 2:] * 0.195])
    # After a restart, Neo puts the samples of CH10 under the name CH2.
    return Case("OpenEphysIO", folder, signals, events=[[[2.053, 2.057]], [[0.105, 0.109]]], neo_agrees=False)


def paused_in_0_6(folder, random):
    node, samples = folder / "Record Node 105", random.integers(-999, 999, (3072, 2))
    node.mkdir()
    for lane, name in zip(samples.T, ["CH1", "CH2"], strict=True):
        write_continuous(node / f"100_probe_{name}.continuous", lane, [0, 1024, 9000], [0, 0, 1], channel=name)
    shapes = random.integers(-999, 999, (4, 2, 6))
    write_spikes(node / "ST1_probe.spikes", [10, 700, 8990, 9500], [0, 3, 0, 0], shapes, 5000, [0, 0, 1, 1])
    write_events(node / "100_probe.events", [20, 9020], [1, 0], [0, 1])
    (node / "messages.events").write_text("0, Start Time for Reader (100) - probe @ 1000 Hz\n9100, reward\n")
    signals = [[samples[:2048] * 0.195], [samples[2048:] * 0.195]]
    spikes, events = [[[0.01], [0.7]], [[8.99, 9.5], []]], [[[0.02], []], [[9.02], [9.1]]]
    return Case("OpenEphysIO", folder, signals, spikes, events, neo_agrees=False)


CASES = {"restarted": restarted, "paused": paused_in_0_6}
