"""Damage, shared ids and digital lines in TDT and Alpha Omega files."""

import numpy as np
from numpy.testing import assert_array_equal

from neofast.io import AlphaOmegaIO, TdtIO
from tests.formats import alphaomega
from tests.formats.tdt import BlockWriter
from tests.rawio.opening import edges_of, warned_once

SAMPLES = np.arange(64, dtype="<i2").reshape(32, 2)


def test_a_broken_tdt_block_costs_only_itself_and_units_have_their_own_ids(tmp_path):
    for name in "AB":
        block = BlockWriter(tmp_path / "tank", name)
        block.stream("Wav1", SAMPLES, 16)
        block.snippets("eNe1", [(0.001, 1, 0), (0.002, 2, 0)], np.ones((2, 4)))
        block.close(1)
    block.path(".tsq").write_bytes(bytes(400))
    reader = warned_once("tank_B.tsq is left out", TdtIO, tmp_path / "tank")
    assert_array_equal(reader.get_analogsignal_chunk(), SAMPLES)
    assert len(set(reader.header["spike_channels"]["id"])) == 2


def test_a_broken_alpha_omega_file_costs_only_itself_and_lines_have_edges(tmp_path):
    changes = [alphaomega.edge(6, 10, 0), alphaomega.word(7, 20, 0b101), alphaomega.word(7, 30, 0b100)]
    alphaomega.write_mpx(tmp_path / "F1.mpx", [*alphaomega.DEFINITIONS, *changes], 0.0, 1.0)
    (tmp_path / "F2.mpx").write_bytes(b"\x5a" * 400)
    segment = warned_once("F2.mpx is left out", AlphaOmegaIO, tmp_path, digital_events=True).read_segment()
    assert edges_of(segment) == {
        "TTL 001 line": [(0.001, "OFF")],
        "InPort 001 bit 0": [(0.002, "ON"), (0.003, "OFF")],
        "InPort 001 bit 2": [(0.002, "ON")],
    }
