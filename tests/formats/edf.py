import numpy as np

from tests.formats.case import Case


def write_edf(path, signals, counts, lists=None, kind="", duration=1, stated=None):
    """`signals` maps a label to its integers, of which `counts` go in a record. A value is 0.5 * raw + 10 uV.

    `lists` holds the annotation bytes of each record. A path that ends in .bdf gets 24 bits.
    """
    size = 3 if path.suffix == ".bdf" else 2
    high = 2 ** (8 * size - 1) - 2
    rows = [
        (label, "AgCl", "uV", -high // 2 + 10, high // 2 + 10, -high, high, "HP:1Hz", n, "")
        for label, n in zip(signals, counts, strict=True)
    ]
    parts = [
        np.asarray(values, "<i4").view("u1").reshape(-1, 4)[:, :size].reshape(-1, count * size)
        for values, count in zip(signals.values(), counts, strict=True)
    ]
    if lists is not None:
        rows.append((f"{path.suffix[1:].upper()} Annotations", "", "", -1, 1, -high - 2, high + 1, "", 40, ""))
        parts.append(
            np.frombuffer(b"".join(text.ljust(40 * size, b"\0") for text in lists), "u1").reshape(len(lists), -1)
        )
    fields = [("P7 F 02-MAY-1951 Ann_Lee", 80), ("Startdate 02-MAR-2002 A1 NN Amp_3", 80), ("02.03.0213.14.15", 16)]
    fields += [(256 * (len(rows) + 1), 8), (kind, 44), (stated or len(parts[0]), 8), (duration, 8), (len(rows), 4)]
    fields += [(row[index], width) for index, width in enumerate([16, 80, 8, 8, 8, 8, 8, 80, 8, 32]) for row in rows]
    text = "".join(str(value).ljust(width) for value, width in fields)
    path.write_bytes((b"\xffBIOSEMI" if size == 3 else b"0       ") + text.encode() + np.hstack(parts).tobytes())
    return path


def stamps(*onsets):
    return [b"+%g\x14\x14\0" % onset for onset in onsets]


def continuous(suffix, limit):
    def write(folder, random):
        fast, slow = random.integers(-limit, limit, (120, 19)), random.integers(-limit, limit, 30)
        lists = stamps(0, 1, 2)
        lists[1] += b"+0.5\x14go\x14\0+1.25\x150.5\x14sleep\x14\0"
        signals = {f"E{index}": values for index, values in enumerate(fast.T)} | {"slow": slow}
        path = write_edf(folder / f"night.{suffix}", signals, [40] * 19 + [10], lists, f"{suffix.upper()}+C")
        values = [fast * 0.5 + 10, slow[:, None] * 0.5 + 10]
        return Case("EDFIO", path, [values], events=[[[0.5], [1.25]]], neo_agrees=False)

    return write


def discontinuous(folder, random):
    samples, lists = random.integers(-999, 999, 40), stamps(0.25, 1.25, 7.25, 8.25)
    lists[2] += b"+7.75\x14again\x14\0"
    path = write_edf(folder / "night.edf", {"Cz": samples}, [10], lists, "EDF+D")
    signals = [[part[:, None] * 0.5 + 10] for part in (samples[:20], samples[20:])]
    events = [[[], []], [[7.5], []]]
    return Case("EDFIO", path, signals, events=events, arguments={"gap_tolerance_ms": 0}, neo_agrees=False)


CASES = {"edf": continuous("edf", 2**15), "bdf": continuous("bdf", 2**23), "gaps": discontinuous}
