import json
import struct

import numpy as np
import pytest

from tests.formats.case import Case

GAIN = 8250 / 4096


def write_version_3(path, frames, sign=1, flat=True, **storage):
    with pytest.importorskip("h5py").File(path, "w") as file:
        values = {"BitDepth": np.uint8(12), "MinVolt": -4125.0, "MaxVolt": 4125.0, "NRecFrames": len(frames)}
        for name, value in (values | {"SamplingRate": 18000.0, "SignalInversion": float(sign)}).items():
            file[f"3BRecInfo/3BRecVars/{name}"] = [value]
        places = [(index // 64 + 1, index % 64 + 1) for index in range(frames.shape[1])]
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = np.array(places, [("Row", "<i2"), ("Col", "<i2")])
        file.create_dataset("3BData/Raw", data=(frames.ravel() if flat else frames).astype("<u2"), **storage)
        file["3BData"].attrs["Version"] = 102 if flat else 100


def write_version_4(path, toc, wells, **storage):
    scale = {"MinAnalogValue": -4125, "MaxAnalogValue": 4125, "MinDigitalValue": 0, "MaxDigitalValue": 4096}
    settings = {"ValueConverter": scale | {"ScaleFactor": 1}, "TimeConverter": {"FrameRate": 1000.0}}
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["ExperimentSettings"], file["TOC"] = [json.dumps(settings).encode()], toc
        for well, datasets in wells.items():
            for name, values in datasets.items():
                file.create_dataset(f"Well_{well}/{name}", data=values, **storage)


def pack_ranges(channels):
    """The bytes of one chunk, from {channel: [(first frame, samples), ...]}."""
    packed = b""
    for channel, ranges in channels.items():
        body = b"".join(struct.pack(f"<qq{len(values)}H", at, at + len(values), *values) for at, values in ranges)
        packed += struct.pack("<ii", channel, len(body)) + body
    return packed


def sparse_well(numbers, chunks):
    packed = [pack_ranges(chunk) for chunk in chunks]
    return {
        "StoredChIdxs": numbers,
        "EventsBasedSparseRaw": np.frombuffer(b"".join(packed), "u1"),
        "EventsBasedSparseRawTOC": np.cumsum([0, *map(len, packed)])[:-1],
    }


def inverted(folder, random):
    frames = random.integers(1, 4096, (150, 5))
    write_version_3(folder / "a.brw", frames, sign=-1)
    return Case("BiocamIO", folder / "a.brw", [[(2048 - frames) * GAIN]])


def chunked_version_4(folder, random):
    frames = random.integers(0, 4096, (150, 4)).astype("<u2")
    well = {"StoredChIdxs": np.arange(4), "Raw": frames.ravel()}
    write_version_4(folder / "a.brw", [[0, 100], [100, 150]], {"A1": well}, compression="gzip")
    return Case("BiocamIO", folder / "a.brw", [[frames * GAIN - 4125]])


def sparse(folder, random):
    frames = np.full((100, 3), 2048)
    frames[5:9, 2], frames[45:55, 0], frames[90:100, 2] = (random.integers(0, 4096, count) for count in (4, 10, 10))
    chunks = [{70: [(5, frames[5:9, 2])], 3: [(45, frames[45:55, 0])]}, {70: [(90, frames[90:, 2])]}]
    write_version_4(folder / "a.brw", [[0, 50], [50, 100]], {"A1": sparse_well([3, 4, 70], chunks)})
    arguments = {"fill_gaps_strategy": "zeros"}
    return Case("BiocamIO", folder / "a.brw", [[frames * GAIN - 4125]], arguments=arguments, neo_agrees=False)


CASES = {"3-inverted": inverted, "4-chunked": chunked_version_4, "4-sparse": sparse}
