import h5py
import numpy as np

from tests.formats.case import Case


def write_raw(path, samples, zero, names="El_47;El_48;El_12"):
    lines = ["MC_DataTool binary conversion", "Version 2.6.15", "Sample rate = 25000", f"ADC zero = {zero}"]
    lines += ["El = 0.125µV/AD", "An = 0.5mV/AD", f"Streams = {names}", "EOH", ""]
    path.write_bytes("\r\n".join(lines).encode("cp1252") + samples.tobytes())
    return path


def raw(folder, random):
    samples = random.integers(0, 65536, (100, 3)).astype("<u2")
    return Case("RawMCSIO", write_raw(folder / "mea.raw", samples, 32768), [[(samples - 32768.0) * 0.125]])


def table(**columns):
    return np.rec.fromarrays(list(map(np.array, columns.values())), names=list(columns))


def hdf5(folder, random):
    """Two channels at 1 kHz that are stored in reverse, with a pause of 0.95 s."""
    samples, path = random.integers(-30000, 30000, (100, 2)), folder / "mea.h5"
    info = {"ChannelID": [7, 9], "RowIndex": [1, 0], "GroupID": [0, 0], "Label": [b"A", b"B"], "Unit": [b"V"] * 2}
    info |= {"Exponent": [-9] * 2, "ADZero": [4] * 2, "Tick": [1000] * 2, "ConversionFactor": [250, 500]}
    with h5py.File(path, "w") as file:
        file.attrs["McsHdf5ProtocolType"] = np.bytes_("RawData")
        group = file.create_group("Data/Recording_0")
        for name, values in {
            "AnalogStream/Stream_0/InfoChannel": table(**info),
            "AnalogStream/Stream_0/ChannelData": samples.T[::-1].astype("i4"),
            "AnalogStream/Stream_0/ChannelDataTimeStamps": [[0, 0, 49], [1_000_000, 50, 99]],
            "EventStream/Stream_0/InfoEvent": table(EventID=[0], Label=[b"light"]),
            "EventStream/Stream_0/EventEntity_0": [[10_000, 1_010_000], [5000, 5000]],
            "SegmentStream/Stream_0/SourceInfoChannel": table(**info),
            "SegmentStream/Stream_0/InfoSegment": table(
                SegmentID=[0], Label=[b""], PreInterval=[1000], SourceChannelIDs=[b"9"]
            ),
            "SegmentStream/Stream_0/SegmentData_0": np.arange(12, dtype="i4").reshape(4, 3),
            "SegmentStream/Stream_0/SegmentData_ts_0": [[20_000, 30_000, 1_020_000]],
            "TimeStampStream/Stream_0/InfoTimeStamp": table(TimeStampEntityID=[2], Label=[b"A"], Exponent=[-6]),
            "TimeStampStream/Stream_0/TimeStampEntity_2": [[40_000]],
        }.items():
            group[name] = values
    signals = [[(part - 4) * [0.25, 0.5]] for part in (samples[:50], samples[50:])]
    spikes, events = [[[0.02, 0.03], [0.04]], [[1.02], []]], [[[0.01]], [[1.01]]]
    return Case("MCSHdf5IO", path, signals, spikes, events, {"gap_tolerance_ms": 0}, neo_agrees=False)


CASES = {"raw": raw, "hdf5": hdf5}
