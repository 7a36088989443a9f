import numpy as np

from tests.formats.case import Case

NCS = np.dtype([("stamp", "<u8"), ("channel", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("samples", "<i2", 512)])
EVENT = np.dtype("(3,)<i2, <u8, <i2, <i2, V38, S128")
START = 1_600_000_000_000_000


def header(name, ids, rate=32000, encoding="cp1252", **settings):
    """A step is 0.5 uV unless ADBitVolts is given. A setting of None is left out."""
    settings = {
        "TimeCreated": "2021/02/26 15:46:52",
        "ApplicationName": 'Cheetah "6.3.2"',
        "HardwareSubSystemType": "DigitalLynxSX",
        "AcqEntName": name,
        "ADChannel": " ".join(map(str, ids)) or None,
        "SamplingFrequency": rate,
        "ADBitVolts": "0.0000005",
        "InputRange": 1000 if ids else None,
        "InputInverted": False,
        "DspFilterDelay_µs": 484,
    } | settings
    lines = ["######## Neuralynx Data File Header", *(f"-{k} {v}" for k, v in settings.items() if v is not None)]
    return "\r\n".join([*lines, ""]).encode(encoding).ljust(16384, b"\0")


def write_ncs(path, number, samples, rate=32000, stamps=None, valid=512, **settings):
    """`samples` fill whole records."""
    records = np.zeros(len(samples) // 512, NCS)
    records["stamp"] = (
        START + np.round(np.arange(len(records)) * 512e6 / rate).astype(int) if stamps is None else stamps
    )
    records["channel"], records["rate"], records["valid"] = number, rate, valid
    records["samples"] = np.reshape(samples, (-1, 512))
    path.write_bytes(header(path.stem, [number], rate, **settings) + records.tobytes())


def write_spikes(path, stamps, cells, waveforms, **settings):
    """`waveforms` are (spike, wire, sample)."""
    _, wires, length = waveforms.shape
    fields = [("stamp", "<u8"), ("entity", "<u4"), ("cell", "<u4"), ("features", "V32")]
    records = np.zeros(len(stamps), [*fields, ("samples", "<i2", (length, wires))])
    records["stamp"], records["cell"], records["samples"] = stamps, cells, waveforms.transpose(0, 2, 1)
    path.write_bytes(header(path.stem, range(wires), WaveformLength=length, **settings) + records.tobytes())


def write_events(path, events):
    """`events` are (timestamp, id, TTL word, text)."""
    rows = [((0, 0, 2), stamp, key, ttl, b"", text.encode("cp1252")) for stamp, key, ttl, text in events]
    path.write_bytes(header("Events", []) + np.array(rows, EVENT).tobytes())


def noise(random, records, width=1):
    return random.integers(-3000, 3000, (records * 512, width))


def session(folder, random):
    fast, slow = noise(random, 4, 2), noise(random, 1)
    for number in range(2):
        write_ncs(folder / f"CSC{number}.ncs", number, fast[:, number], InputInverted=True)
    write_ncs(folder / "LFP.Ncs", 5, slow[:, 0], rate=8000)
    write_spikes(
        folder / "SE.nse", START + np.array([1000, 2000, 9000]), [1, 0, 1], random.integers(99, size=(3, 1, 32))
    )
    write_events(folder / "Events.nev", [(START, 19, 0, "Starting"), (START + 5000, 11, 4, "TTL")])
    return Case("NeuralynxIO", folder, [[fast * -0.5, slow * 0.5]], [[[0.002], [0.001, 0.009]]], [[[0.005], [0.0]]])


def interrupted(folder, random):
    """A short record whose gap is closed, and then a pause."""
    samples = noise(random, 5, 2)
    stamps, valid = START + np.array([0, 16000, 21000, 1_000_000, 1_016_000]), [512, 128, 512, 512, 100]
    for number in range(2):
        write_ncs(folder / f"CSC{number}.ncs", number, samples[:, number], stamps=stamps, valid=valid)
    write_spikes(folder / "ST.nst", START + np.array([3000, 900_000]), [0, 0], random.integers(99, size=(2, 2, 32)))
    signals = [[samples[np.r_[0:640, 1024:1536]] * 0.5], [samples[1536:2148] * 0.5]]
    spikes = [[[0.003]] * 2, [[0.9]] * 2]
    return Case("NeuralynxIO", folder, signals, spikes, arguments={"gap_tolerance_ms": 2}, neo_agrees=False)


def tetrode(folder, random):
    write_spikes(folder / "TT1.ntt", 500 + np.arange(6) * 1000, [0, 2] * 3, random.integers(99, size=(6, 4, 32)))
    return Case("NeuralynxIO", folder, spikes=[[[0, 0.002, 0.004], [0.001, 0.003, 0.005]] * 4])


CASES = {"session": session, "interrupted": interrupted, "tetrode": tetrode}
