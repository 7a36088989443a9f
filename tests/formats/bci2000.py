import numpy as np

from tests.formats.case import Case


def write_bci2000(path, samples, codes, gain="0.25muV"):
    """At 200 Hz, with an offset of 3. `codes` is a state of 11 bits that begins at bit 6, between two others."""
    width = samples.shape[1]
    lines = ["[ State Vector Definition ] ", "Running 6 0 0 0", "StimulusCode 11 0 0 6", "SourceTime 15 0 2 1"]
    lines += ["[ Parameter Definition ] ", "Source int SamplingRate= 200Hz 256Hz 1 % // the rate"]
    lines += [f"Source floatlist SourceChGain= {width} {f'{gain} ' * width}0.003 % % // gains"]
    lines += [
        f"Source floatlist SourceChOffset= {width} {'3 ' * width}0 % %",
        f"Source list ChannelNames= {width} {' '.join(f'eye%20{n}' for n in range(width))}",
    ]
    lines += ["Storage string StorageTime= Thu%20Sep%2004%2012:59:22%202008", "App matrix Targets= { a b } 1 x % // ok"]
    rest = "\r\n".join([*lines, "", ""])
    first = f"BCI2000V= 1.1 HeaderLen= {{:6}} SourceCh= {width} StatevectorLen= 4 DataFormat= {samples.dtype.name}\r\n"
    rows = np.empty(len(samples), [("samples", samples.dtype, (width,)), ("states", "<u4")])
    rows["samples"], rows["states"] = samples, 63 | np.asarray(codes) << 6 | np.arange(len(samples)) // 16 % 2**15 << 17
    path.write_bytes((first.format(len(first.format(0) + rest)) + rest).encode() + rows.tobytes())
    return path


def stored_as(dtype):
    def write(folder, random):
        samples = random.integers(-3000, 3000, (100, 3)).astype(dtype)
        path = write_bci2000(folder / "S001R01.dat", samples, np.repeat([5, 2047, 0, 0], 25))
        return Case("BCI2000IO", path, [[(samples - 3) * 0.25]], events=[[[], [0.125, 0.25], []]], neo_agrees=False)

    return write


CASES = {"int16": stored_as("<i2"), "float32": stored_as("<f4")}
