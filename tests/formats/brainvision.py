import numpy as np

from tests.formats.case import Case

TYPES = {"i2": "INT_16", "u2": "UINT_16", "i4": "INT_32", "f4": "IEEE_FLOAT_32"}
MARKERS = "Mk1=New Segment,,1,1,0,20200102030405000006\nMk2=Stimulus,S  1,39,1,0\nMk3=Stimulus,a\\1b,60,5,2\n"


def write_brainvision(folder, samples, in_rows=True, text=False, data_name="rec.eeg", unit="µV", encoding="utf-8"):
    """At 256 Hz. Channel n has a step of n / 2."""
    stored = samples if in_rows else samples.T
    if text:
        lines = ["names", *(" ".join(["x", *(f"{value:.2f}" for value in row)]) for row in stored)]
        (folder / data_name).write_bytes(("\r\n".join(lines) + "\r\n").replace(".", ",").encode())
        layout = "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1"
    else:
        stored.tofile(folder / data_name)
        layout = f"[Binary Infos]\nBinaryFormat={TYPES[samples.dtype.str[1:]]}"
        layout += "\nUseBigEndianOrder=YES" * (samples.dtype.str[0] == ">")
    channels = "".join(f"Ch{n}=E{n},,{n / 2},{unit}\n" for n in range(1, samples.shape[1] + 1))
    (folder / "rec.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={data_name}\n"
        f"MarkerFile=rec.vmrk\nDataFormat={'ASCII' if text else 'BINARY'}\nDataPoints={len(samples)}\n"
        f"DataOrientation={'MULTIPLEXED' if in_rows else 'VECTORIZED'}\nNumberOfChannels={samples.shape[1]}\n"
        f"SamplingInterval=3906.25\n{layout}\n[Channel Infos]\n{channels}",
        encoding=encoding,
    )
    (folder / "rec.vmrk").write_text(f"[Marker Infos]\n{MARKERS}", encoding=encoding)
    return folder / "rec.vhdr"


def stored_as(dtype, neo_agrees=False, **options):
    def write(folder, random):
        samples = random.integers(-3000, 3000, (80, 3)).astype(dtype)
        path, events = write_brainvision(folder, samples, **options), [[[0], np.array([38, 59]) / 256]]
        return Case("BrainVisionIO", path, [[samples * [0.5, 1, 1.5]]], events=events, neo_agrees=neo_agrees)

    return write


CASES = {
    "rows": stored_as("<i2", True),
    "channels": stored_as(">f4", in_rows=False, encoding="latin-1"),
    "text": stored_as("<f4", text=True, data_name="rec.dat", unit=""),
}
