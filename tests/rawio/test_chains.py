"""An index that is scanned in pieces gives the same recording, wherever the pieces end."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from neofast.io import PlexonIO, TdtIO
from neofast.rawio import plexon
from neofast.rawio.tdt import block
from tests.formats import plexon as plx
from tests.formats.tdt import RATE, BlockWriter
from tests.rawio.opening import timing

RAMP = np.arange(1, 121).reshape(60, 2)


def assert_holds(reader, starts, samples, spikes):
    assert timing(reader) == [(round(start, 6), len(part)) for start, part in zip(starts, samples, strict=True)]
    for index, part in enumerate(samples):
        assert_array_equal(reader.get_analogsignal_chunk(0, index), part)
    assert [reader.get_spike_timestamps(0, index).tolist() for index in range(len(starts))] == spikes


@pytest.mark.parametrize("piece", [1, 2, 3, 5, 14, 15, 16, 1000])
@pytest.mark.parametrize("lost", [0, 1])
def test_plexon(tmp_path, monkeypatch, piece, lost):
    blocks = plx.continuous(RAMP[:30], [0, 1], 1000, [12, 12, 6])
    blocks += plx.continuous(RAMP[30:], [0, 1], 1000, [5, 15, 10], start=40_000)
    blocks += [(tick, plx.block(1, tick, 1, 0, range(8))) for tick in (40, 700, 40_040)]
    path = tmp_path / "a.plx"
    plx.write_plx(path, plx.header([1], [], [("AD01", 0, 1000), ("AD02", 1, 1000)]), blocks)
    path.write_bytes(path.read_bytes()[: -lost or None])
    monkeypatch.setattr(plexon, "_PIECE_BLOCKS", piece)
    with warnings.catch_warnings(action="ignore" if lost else "error"):
        reader = PlexonIO(path, gap_tolerance_ms=0)
    assert_holds(reader, [0, 1], [RAMP[:30], RAMP[30 : 60 - lost]], [[40, 700], [40_040]])


@pytest.mark.parametrize("piece", [1, 2, 3, 7, 1000])
@pytest.mark.parametrize("sev", [False, True])
def test_tdt(tmp_path, monkeypatch, piece, sev):
    writer = BlockWriter(tmp_path / "tank", "A")
    writer.stream("Wave", RAMP.astype("<f4"), 16, sev, times=[0.25, 0.25 + 16 / RATE, 2, 2 + 16 / RATE])
    writer.snippets("eNeu", [(0.125, 1, 0), (0.5, 1, 0), (2.5, 1, 0)], np.ones((3, 4)))
    monkeypatch.setattr(block, "_PIECE_RECORDS", piece)
    reader = TdtIO(writer.close(3), gap_tolerance_ms=0)
    assert_holds(reader, [0.25, 2], [RAMP[:32], RAMP[32:]], [[0.125, 0.5], [2.5]])
