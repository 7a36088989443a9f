import itertools
import json
import zlib

import numpy as np

from tests.formats.case import Case


def write_pair(path, tags, samples, encoding="utf-8", newline="\n"):
    """Write `path` + .meta and .bin. A tag of None is left out, and the tables come last, as SpikeGLX has them."""
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.asarray(samples).astype("<i2")
    tags = {
        "fileName": f"D:\\data\\{path.name}.bin",
        "fileSizeBytes": samples.nbytes,
        "firstSample": 0,
        "nSavedChans": samples.shape[1],
    } | tags
    text = "".join(f"{key}={value}{newline}" for key, value in sorted(tags.items()) if value is not None)
    path.with_name(f"{path.name}.meta").write_bytes(text.encode(encoding))
    samples.tofile(path.with_name(f"{path.name}.bin"))
    return path.with_name(f"{path.name}.bin")


def channel_map(heading, names_and_indexes):
    return f"({heading})" + "".join(f"({name};{index}:{index})" for name, index in names_and_indexes)


def np1_tags(channels, band="AP", sync=True, gains=None, **changes):
    """`gains` is an (AP, LF) pair for each of the 384 channels."""
    indexes = [channel + 384 * (band == "LF") for channel in channels]
    saved = [(f"{band}{index % 384}", index) for index in indexes] + [("SY0", 768)] * sync
    rows = "".join(f"({c} 0 0 {ap} {lf} 1)" for c, (ap, lf) in enumerate(gains or [(500, 250)] * 384))
    return {
        "acqApLfSy": "384,384,1",
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "imDatPrb_type": 0,
        "imSampRate": 30000 if band == "AP" else 2500,
        "snsApLfSy": f"{len(indexes)},0,{sync:d}" if band == "AP" else f"0,{len(indexes)},{sync:d}",
        "snsSaveChanSubset": ",".join(str(index) for _, index in saved),
        "typeThis": "imec",
        "~imroTbl": f"(0,384){rows}",
        "~snsChanMap": channel_map("384,384,1", saved),
    } | changes


def ni_tags(mn=0, ma=0, xa=1, words=1, **changes):
    names = [f"MN0C{i}" for i in range(mn)] + [f"MA0C{i}" for i in range(ma)]
    names += [f"XA{i}" for i in range(xa)] + [f"XD{i}" for i in range(words)]
    return {
        "acqMnMaXaDw": f"{mn},{ma},{xa},{words}",
        "niAiRangeMax": 5,
        "niMAGain": 2,
        "niMNGain": 200,
        "niSampRate": 1000,
        "niXDBytes1": 1,
        "niXDChans1": "0:1",
        "snsMnMaXaDw": f"{mn},{ma},{xa},{words}",
        "snsSaveChanSubset": "all",
        "typeThis": "nidq",
        "~snsChanMap": channel_map(f"0,0,32,{xa},{words}", [(name, index) for index, name in enumerate(names)]),
    } | changes


def onebox_tags():
    return {
        "acqXaDwSy": "2,1,1",
        "obAiRangeMax": 2.5,
        "obMaxInt": 32768,
        "obSampRate": 30303,
        "snsSaveChanSubset": "all",
        "snsXaDwSy": "2,1,1",
        "typeThis": "obx",
        "~snsChanMap": channel_map("2,1,1", [("XA0", 0), ("XA1", 1), ("XD0", 2), ("SY0", 3)]),
    }


def compress(path, width, chunk_samples, **changes):
    """Replace a .bin by a .cbin and a .ch with mtscomp's default settings."""
    samples = np.fromfile(path, "<i2").reshape(-1, width)
    bounds = [*range(0, len(samples), chunk_samples), len(samples)]
    chunks = [
        zlib.compress(np.diff(samples[a:b], axis=0, prepend=np.int16(0)).tobytes("F"), 1)
        for a, b in itertools.pairwise(bounds)
    ]
    index = {
        "algorithm": "zlib",
        "chunk_bounds": bounds,
        "chunk_offsets": np.cumsum([0, *map(len, chunks)]).tolist(),
        "chunk_order": "F",
        "do_spatial_diff": False,
        "do_time_diff": True,
        "dtype": "int16",
        "n_channels": width,
        "sample_rate": 30000.0,
    }
    path.with_suffix(".cbin").write_bytes(b"".join(chunks))
    path.with_suffix(".ch").write_text(json.dumps(index | changes))
    path.unlink()
    return path.with_suffix(".cbin")


def edge_times(words, line, first, rate):
    levels = [(int(word) >> line) & 1 for word in words]
    return [(first + i) / rate for i in range(1, len(levels)) if levels[i] != levels[i - 1]]


def run_with_two_triggers(folder, random):
    gains = [(250 * (1 + c % 4), 125 * (1 + c % 2)) for c in range(384)]
    ap_gains, lf_gains = (1171.875 / np.array([*column[:6], 1]) for column in zip(*gains, strict=True))
    signals, events = [], []
    for trigger in range(2):
        name = f"run_g0_t{trigger}"
        ap, lf, ni = (random.integers(-500, 500, shape) for shape in [(240, 7), (20, 7), (30, 3)])
        for band, samples, first in [("AP", ap, 6000 * trigger), ("LF", lf, 500 * trigger)]:
            tags = np1_tags(range(6), band, gains=gains, firstSample=first)
            write_pair(folder / "run_g0_imec0" / f"{name}.imec0.{band.lower()}", tags, samples)
        write_pair(folder / f"{name}.nidq", ni_tags(xa=2, firstSample=200 * trigger), ni)
        ap, lf = ap * ap_gains, lf * lf_gains
        signals.append([ap[:, :6], lf[:, :6], ni * 5 / 32768, ap[:, 6:], lf[:, 6:]])
        events.append([edge_times(ni[:, 2], line, 200 * trigger, 1000) for line in range(2)])
    return Case("SpikeGLXIO", folder, signals, events=events)


def onebox(folder, random):
    samples = random.integers(0, 4096, (90, 4))
    write_pair(folder / "run_g0_t0.obx0.obx", onebox_tags() | {"firstSample": 77}, samples)
    volts = samples * 2.5 / 32768
    events = [edge_times(samples[:, 2], line, 77, 30303) for line in range(12)]
    return Case("SpikeGLXIO", folder, [[volts[:, :3], volts[:, 3:]]], events=[events])


def four_shanks_given_as_a_file(folder, random):
    samples = random.integers(-2048, 2048, (200, 4))
    tags = {
        "acqApLfSy": "384,0,1",
        "imAiRangeMax": 0.62,
        "imChan0apGain": 100,
        "imDatPrb_pn": "NP2013",
        "imDatPrb_type": 2013,
        "imMaxInt": 2048,
        "imSampRate": 29999.7,
        "snsApLfSy": "4,0,0",
        "snsSaveChanSubset": "2:3,100:101",
        "typeThis": "imec",
        "~imroTbl": "(2013,384)" + "".join(f"({c} {c // 96} 0 0 {c % 96})" for c in range(384)),
        "~snsChanMap": channel_map("384,0,1", [(f"AP{c}", c) for c in (2, 3, 100, 101)]),
        "~snsGeomMap": "(NP2013,4,250,70)(0:27:15:1)(0:59:15:1)(1:27:30:1)(1:59:30:1)",
    }
    path = write_pair(folder / "run_g1_tcat.imec2.ap", tags, samples)
    return Case("SpikeGLXIO", path, [[samples * (0.62e6 / 2048 / 100)]], neo_agrees=False)


def compressed(folder, random):
    samples = random.integers(-32768, 32768, (330, 6))
    compress(write_pair(folder / "run_g0_t0.imec0.ap", np1_tags(range(5)), samples), 6, 50)
    return Case("SpikeGLXIO", folder, [[samples[:, :5] * 2.34375, samples[:, 5:] * 1171.875]], neo_agrees=False)


CASES = {
    "triggers": run_with_two_triggers,
    "onebox": onebox,
    "shanks": four_shanks_given_as_a_file,
    "compressed": compressed,
}
