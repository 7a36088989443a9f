from tests.formats.case import Case


def header_lines(width, version="V2", bits=16):
    """`width` channels at 500 Hz, with a gain of 0.5 uV and an offset of 10 uV."""
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    lines = [version, "Sujet é", "run 2", "27-3-2008", "14:45:14", "-1", "reserved", "-1", "0.002", width + 2]
    lines += [*(f"Cz.{n}" for n in range(width)), "Num1", "Num2"]
    for value in ("Electrode", "microV", low / 2 + 10, high / 2 + 10, low, high, "hipass 1 Hz", 1, "reserved"):
        lines += [value] * (width + 2)
    return [str(line) for line in lines]


def write_elan(path, samples, version="V2", bits=16):
    """The samples include the two trailing channels."""
    samples.tofile(path)
    header = "\n".join(header_lines(samples.shape[1] - 2, version, bits)) + "\n"
    path.with_name(f"{path.name}.ent").write_text(header.replace("é", "e"))
    path.with_name(f"{path.name}.pos").write_text("     10   201     0\n    150    7     4\n")
    return path


def version(name, dtype):
    def write(folder, random):
        samples = random.integers(-30000, 30000, (300, 5)).astype(dtype)
        path = write_elan(folder / "run.eeg", samples, name, 8 * samples.itemsize)
        return Case("ElanIO", path, [[samples[:, :3] * 0.5 + 10]], events=[[[0.02, 0.3]]])

    return write


CASES = {"V2": version("V2", ">i2"), "V3": version("V3", ">i4")}
