import numpy as np
import pytest

from tests.formats.case import Case


def paused(folder, random):
    """Written by CED's library, with ticks of 10 µs: two channels at 1 kHz that pause twice, and marks of each kind."""
    sonpy = pytest.importorskip("sonpy")
    samples, path = random.integers(-3000, 3000, (90, 2)), folder / "rat.smrx"
    file = sonpy.SonFile(str(path), 8)
    file.SetTimeBase(1e-5)
    for channel in (0, 1):
        file.SetWaveChannel(channel, 100, sonpy.DataType.Adc)
        file.SetChannelScale(channel, 6553.6 / 4)
        file.SetChannelUnits(channel, "mV")
        for part in range(3):
            file.WriteInts(channel, samples[30 * part : 30 * part + 30, channel].tolist(), 100_000 * part + 500)
    file.SetWaveMarkChannel(2, 10.0, 3, 2, -1, 100, 1)
    marks = [(1000, 1), (1500, 2), (101_000, 1)]
    file.WriteWaveMarks(2, [sonpy.WaveMarker([[1, 2], [3, 4], [5, code]], tick, code) for tick, code in marks])
    file.SetEventChannel(3, 10.0)
    file.WriteEvents(3, [700, 203_000])
    file.SetMarkerChannel(4, 10.0)
    file.WriteMarkers(4, [sonpy.DigMark(800, 65)])
    file.SetTextMarkChannel(5, 10.0, 16)
    note = sonpy.TextMarker(900)
    note.SetString("drug")
    file.WriteTextMarks(5, [note])
    file.SetEventChannel(6, 10.0, sonpy.DataType.EventBoth)
    file.WriteEvents(6, [600, 650])
    file.SetRealMarkChannel(7, 10.0, 3)
    file.WriteRealMarks(7, [sonpy.RealMarker([1.5, 2.5, 3.5], 950)])
    del file
    spikes, events = (
        [[[0.01], [0.015]], [[1.01], []], [[], []]],
        [[[0.007], [0.008], [0.009], [0.006, 0.0065], [0.0095]], [[]] * 5, [[2.03], [], [], [], []]],
    )
    return Case("CedIO", path, [[part / 4] for part in np.split(samples, 3)], spikes, events, neo_agrees=False)


CASES = {"paused": paused}
