"""The text formats, PyNN's archives and TIFF stacks."""

import numpy as np
import pytest
import quantities as pq

from tests.formats.case import Case


def ascii_signal(folder, random):
    values = random.normal(size=(40, 3))
    np.savetxt(folder / "a.csv", values, delimiter=",", header="left,middle,right", comments="")
    signals = [[values[:, [column]] for column in range(3)]]
    return Case("AsciiSignalIO", folder / "a.csv", signals, neo_agrees=False, cut_unnoticed=("a.csv",))


def ascii_trains(folder, random):
    trains = [random.uniform(0, 9, count) for count in (5, 1, 12)]
    (folder / "a.txt").write_text("".join("\t".join(map(str, times.tolist())) + "\n" for times in trains))
    return Case("AsciiSpikeTrainIO", folder / "a.txt", spikes=[trains], found_by_get_io=False)


def klustakwik(folder, random):
    ticks, clusters = np.sort(random.integers(0, 90_000, 30)), np.arange(30) % 3
    rows = np.column_stack([random.integers(-99, 99, (30, 2)), ticks])
    np.savetxt(folder / "day 1.fet.1", rows, "%d", header="3", comments="")
    np.savetxt(folder / "day 1.clu.1", clusters, "%d", header="3", comments="")
    np.savetxt(folder / "day 1.res.2", ticks[:4], "%d")
    return Case("KlustaKwikIO", folder, spikes=[[*(ticks[unit::3] / 30_000 for unit in range(3)), ticks[:4] / 30_000]])


def pynn_rows(values):
    return np.column_stack([values.ravel(), np.tile([0, 1], len(values))])


def pynn_text(folder, random):
    values = random.normal(size=(30, 2))
    np.savetxt(folder / "a.v", pynn_rows(values), delimiter="\t", header="first_id = 0\nn = 60\nvariable = v\ndt = 0.1")
    return Case("PyNNTextIO", folder / "a.v", [[values]], neo_agrees=False)


def pynn_numpy(folder, random):
    values = random.normal(size=(30, 2))
    np.savez(folder / "a.npz", data=pynn_rows(values), metadata=np.array([("variable", "v"), ("dt", "0.1")], "S"))
    return Case("PyNNNumpyIO", folder / "a.npz", [[values]], neo_agrees=False)


def tiff(folder, random):
    pytest.importorskip("tifffile").imwrite(folder / "a.TIF", random.integers(0, 999, (5, 6, 7), np.uint16))
    return Case("TiffIO", folder / "a.TIF", arguments={"sampling_rate": 10 * pq.Hz})


CASES = {case.__name__: case for case in (ascii_signal, ascii_trains, klustakwik, pynn_text, pynn_numpy, tiff)}
