import json

import numpy as np

from tests.formats.case import Case


def write_allego(folder, samples, stamps):
    """Two channels of the probe, an auxiliary one and a digital one, at 1 kHz."""
    status = {"samp_freq": 1000, "shape": list(samples.shape), "start_time": "2024-07-01T13:04:49.4972245-04:00"}
    status |= {
        "timestamp_range": [int(stamps[0]), int(stamps[-1])],
        "t_range": [stamps[0] / 1e3, (stamps[-1] + 1) / 1e3],
    }
    names = ["pri_0", "pri_1", "aux_1", "din_1"]
    sites = {"chan_name": names, "ntv_chan_name": names, "chan_type": ["ai0", "ai0", "ai1", "din0"]}
    path = folder / "run.xdat.json"
    path.write_text(json.dumps({"status": status, "sapiens_base": {"biointerface_map": sites}}), encoding="utf-8")
    samples.astype("<f4").tofile(folder / "run_data.xdat")
    np.asarray(stamps, "<i8").tofile(folder / "run_timestamp.xdat")
    return path


def allego(folder, random):
    samples = random.normal(size=(60, 4)).astype("f4")
    return Case("NeuroNexusIO", write_allego(folder, samples, np.arange(500, 560)), [np.split(samples, [2, 3], axis=1)])


CASES = {"allego": allego}
