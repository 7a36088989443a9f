import numpy as np
import pytest

from tests.formats.case import Case


def mapping(channels):
    rows = [(channel, 100 + index, 17.5 * index, 35.0) for index, channel in enumerate(channels)]
    return np.array(rows, [("channel", "<i4"), ("electrode", "<i4"), ("x", "<f8"), ("y", "<f8")])


def write_wells(path, recordings, mapped=None, **storage):
    """Write {"well/rec": (samples, frame numbers)}, whose channels are 0, 2, 4, ..."""
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["version"] = [b"20190530"]
        for name, (samples, frames) in recordings.items():
            group, channels = file.create_group(f"wells/{name}"), 2 * np.arange(samples.shape[1], dtype="u2")
            group["settings/sampling"], group["settings/lsb"] = [10000.0], [6.25e-6]
            group["settings/mapping"] = mapping(channels if mapped is None else mapped)
            group["groups/routed/channels"] = channels
            group.create_dataset("groups/routed/frame_nos", data=np.asarray(frames, "u8"), compression="gzip")
            group.create_dataset("groups/routed/raw", data=samples.T.astype("u2"), **storage)


def two_wells(folder, random):
    first, second = random.integers(0, 1024, (300, 4)), random.integers(0, 1024, (250, 3))
    wells = {"well000/rec0000": (first, range(77, 377)), "well001/rec0000": (second, range(80, 330))}
    write_wells(folder / "a.raw.h5", wells, chunks=(2, 64), compression="gzip")
    return Case("MaxwellIO", folder / "a.raw.h5", [[first * 6.25, second * 6.25]])


def first_version(folder, random):
    rows, frames = random.integers(0, 1024, (1028, 40)), 65530 + np.arange(40)
    rows[-2:] = frames % 65536, frames // 65536
    with pytest.importorskip("h5py").File(folder / "a.raw.h5", "w") as file:
        file["version"], file["settings/gain"] = [b"20160704"], [1024.0]
        file["sig"], file["mapping"] = rows.astype("u2"), mapping([900, -1, 7])
    # Neo returns every row, whichever channels were routed.
    return Case("MaxwellIO", folder / "a.raw.h5", [[rows[[900, 7]].T * 3.3e6 / 1024**2]], neo_agrees=False)


CASES = {"wells": two_wells, "2016": first_version}
