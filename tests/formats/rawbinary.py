import numpy as np

from tests.formats.case import Case


def plain(folder, random):
    samples = random.integers(-3000, 3000, (700, 5)).astype("<i2")
    samples.tofile(folder / "signal.raw")
    arguments = {"nb_channel": 5, "signal_gain": 0.195, "sampling_rate": 2500.0}
    return Case("RawBinarySignalIO", folder / "signal.raw", [[samples * 0.195]], arguments=arguments)


def swapped_after_odd_header(folder, random):
    samples = random.normal(size=(300, 3)).astype(">f4")
    (folder / "signal.BIN").write_bytes(b"abc" + samples.tobytes())
    arguments = {"nb_channel": 3, "dtype": ">f4", "bytesoffset": 3, "signal_offset": 2.0}
    return Case("RawBinarySignalIO", folder / "signal.BIN", [[samples.astype(np.float64) + 2]], arguments=arguments)


CASES = {"plain": plain, "swapped": swapped_after_odd_header}
