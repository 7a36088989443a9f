import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neofast._core.formats.block_chains import follow_lengths, follow_links


def slow_links(content, link, unit):
    rows, seen = [], set()
    while link > 0 and link * unit + 20 <= len(content):
        if link in seen:
            return None
        seen.add(link)
        following, tick, count = struct.unpack_from("<4xii6xH", content, link * unit)
        rows.append((link * unit + 20, tick, count))
        link = following
    return rows, link <= 0


def slow_lengths(piece, start):
    rows, used = [], 0
    while len(piece) - used >= 2:
        length = int.from_bytes(piece[used : used + 2], "little")
        block = piece[used : used + length]
        if length == 0xFFFF or not any(piece[used:]):
            return rows, used, length == 0xFFFF
        if length < 4:
            return None
        if len(block) < length:
            break
        if block[2] in b"52b":
            if length < 10:
                return None
            kind, unit, channel, head = struct.unpack_from("<2xBBhI", block)
            word = int.from_bytes(block[10:12], "little") if length >= 12 else 0
            rows.append((start + used, head, int.from_bytes(block[-4:], "little"), length, word, channel, kind, unit))
        used += length
    return rows, used, False


@given(
    st.permutations(range(1, 30)), st.integers(1, 29), st.integers(-1, 33), st.sampled_from([1, 32]), st.integers(0, 4)
)
def test_links_as_the_slow_twin(tmp_path_factory, order, length, last, unit, expected):
    content, path = bytearray(np.random.default_rng(0).bytes(32 * 30)), tmp_path_factory.mktemp("links") / "file"
    for place, following in zip(order[:length], [*order[1:length], last], strict=True):
        struct.pack_into("<i", content, 32 * place + 4, following * 32 // unit)
    path.write_bytes(content)
    first = order[0] * 32 // unit
    with open(path, "rb") as file:
        if (slow := slow_links(content, first, unit)) is None:
            with pytest.raises(ValueError, match="circle"):
                follow_links(file.fileno(), first, unit, expected)
        else:
            rows, ends = follow_links(file.fileno(), first, unit, expected)
            assert (rows.tolist(), ends) == slow


def test_links_in_a_closed_file():
    with pytest.raises(OSError, match="descriptor"):
        follow_links(-1, 512, 1, 1)


@given(
    st.lists(st.tuples(st.sampled_from(b"5552bE"), st.binary(min_size=7, max_size=30))),
    st.sampled_from(
        [b"", b"\xff\xff\xff", b"\0" * 9, b"\0\0\1", b"\3\0\0", b"\x08\x005\0\0\0\0\0", b"\x20\x005\0", b"\7"]
    ),
)
def test_lengths_as_the_slow_twin(blocks, end):
    piece = b"".join(struct.pack("<HB", 3 + len(body), kind) + body for kind, body in blocks) + end
    if (slow := slow_lengths(piece, 2**33)) is None:
        with pytest.raises(ValueError, match="bytes long"):
            follow_lengths(np.frombuffer(piece, np.uint8), 2**33)
    else:
        rows, used, ended = follow_lengths(np.frombuffer(piece, np.uint8), 2**33)
        assert (rows.tolist(), used, ended) == slow
