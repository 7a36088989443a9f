import numpy as np

from tests.formats.case import Case

HEADING = "# NEST version: 3.8\n# RecordingBackendASCII version: 2\n"


def spikes(folder, random):
    (path := folder / "spike_detector-12-0.gdf").write_bytes(b"7\t1.500\t\n3\t2.000\t\n7\t0.100\t\n7\t12.250\t\n")
    return Case("NestIO", path, spikes=[[[0.002], [0.0001, 0.0015, 0.01225]]])


def traces(folder, random):
    values = random.integers(-70000, -50000, (20, 2, 2)) / 1000
    rows = [
        f"{n + 1}\t{(at + 1) / 10:.3f}\t{v:.3f}\t{g:.3f}\n" for at in range(20) for n, (v, g) in enumerate(values[at])
    ]
    (path := folder / "multimeter-3-0.dat").write_bytes(
        f"{HEADING}sender\ttime_ms\tV_m\tg_ex\n{''.join(rows)}".encode()
    )
    return Case("NestIO", path, [np.split(values.reshape(20, 4), 4, axis=1)], neo_agrees=False)


CASES = {"2-spikes": spikes, "3-traces": traces}
