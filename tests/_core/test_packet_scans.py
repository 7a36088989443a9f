"""The kernels that walk packets and number keys, against their slow twins."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast._core.formats.packet_scans import find_neuralynx_runs, walk_blackrock, walk_plexon
from neofast._core.objects.key_numbers import number_keys
from neofast.rawio.engine.files import as_file
from neofast.rawio.engine.packets import walk_packets
from tests.formats.blackrock import nsx_packet
from tests.formats.plexon import block


def slow_plexon(data):
    rows, at = [], 0
    while at + 16 <= len(data):
        kind, high, low, channel, unit, waveforms, words = struct.unpack_from("<HHI4H", data, at)
        if kind not in (1, 4, 5):
            return rows, at, True
        key = (kind * 2**16 + channel) * 2**16 + unit * (kind == 1)
        rows.append([at + 16, high * 2**32 + low, key, (unit * 2**16 + waveforms) * 2**16 + words])
        at += 16 + 2 * waveforms * words
    return rows, at, False


def slow_blackrock(data, major, row_bytes):
    rows, at, header = [], 0, struct.Struct("<BqI" if major == 3 else "<BII")
    while at + header.size <= len(data):
        flag, stamp, count = header.unpack_from(data, at)
        if flag != 1:
            return rows, at, True
        rows.append([at + header.size, stamp, count])
        at += header.size + count * row_bytes
    return rows, at, False


def fast(walker, rows, data, *arguments):
    table = np.zeros((rows, len(data) + 1), np.int64)
    count, end, broken = walker(np.frombuffer(data, np.uint8), 0, table, *arguments)
    return table[:, :count].T.tolist(), end, broken


words = st.integers(0, 0xFFFF)


@given(
    st.lists(st.tuples(st.sampled_from([1, 4, 5]), st.integers(0, 2**48 - 1), words, words, st.integers(0, 9))),
    st.binary(max_size=40),
    st.integers(0, 30),
)
def test_plexon_walk_equals_its_twin(blocks, tail, cut):
    data = b"".join(block(*head, np.zeros((2, length))) for *head, length in blocks) + tail
    data = data[: max(0, len(data) - cut)]
    assert fast(walk_plexon, 4, data) == slow_plexon(data)


@pytest.mark.parametrize("major", [2, 3])
@given(st.lists(st.tuples(st.integers(0, 2**64 - 1), st.integers(0, 9))), st.binary(max_size=30), st.integers(0, 30))
def test_blackrock_walk_equals_its_twin(major, packets, tail, cut):
    limit = 2 ** (32 * (major - 1))
    data = b"".join(nsx_packet(stamp % limit, np.zeros((count, 3)), major) for stamp, count in packets) + tail
    data = data[: max(0, len(data) - cut)]
    assert fast(walk_blackrock, 3, data, 4 * (major - 1), 6) == slow_blackrock(data, major, 6)


@given(st.lists(st.tuples(st.sampled_from([-40, 0, 37, 38, 40, 42, 43]), st.sampled_from([0, 7, 8, 8, 8, 9]))))
def test_neuralynx_runs_equal_their_twin(records):
    """Full records hold 8 samples of 5 ticks."""
    steps, counts = np.array(records, np.int64).reshape(-1, 2).T
    expected = [i for i in range(len(records)) if not i or counts[i - 1] != 8 or abs(steps[i] - 40) > 2.5]
    words, firsts = np.column_stack([np.cumsum(steps), counts << 32 | 32000]), np.empty(len(records), np.int64)
    assert firsts[: find_neuralynx_runs(words, 8, 5.0, firsts)].tolist() == expected


def test_a_walk_goes_on_across_pieces_and_as_its_table_grows(tmp_path):
    lengths = [60_000, 60_000, *np.random.default_rng(0).integers(0, 90, 12_000).tolist(), 60_000, *[0] * 9000]
    data = b"".join(block(5, tick, tick % 7, 0, np.zeros(length)) for tick, length in enumerate(lengths))
    (tmp_path / "chain").write_bytes(data)
    table, end, broken = walk_packets(as_file(tmp_path / "chain"), 0, walk_plexon, 4)
    assert (table.T.tolist(), end, broken) == slow_plexon(data)


@given(st.lists(st.integers(-3, 3) | st.integers(-(2**63), 2**63 - 1)))
def test_keys_are_numbered_as_they_first_occur(keys):
    distinct, numbers = number_keys(np.array(keys, np.int64))
    expected = list(dict.fromkeys(keys))
    assert (distinct.tolist(), numbers.tolist()) == (expected, [expected.index(key) for key in keys])


def test_more_keys_than_the_first_table_holds():
    keys = np.random.default_rng(0).integers(0, 50_000, 100_000) << 24
    distinct, numbers = number_keys(keys)
    assert_array_equal(distinct[numbers], keys)
    assert len(distinct) == len(set(keys.tolist()))
