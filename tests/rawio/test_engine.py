"""The decoder against its slow twin, and the sources built on it."""

import os
import pickle
import re
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast._core.formats.byte_layouts import Part
from neofast._core.formats.decoder import SAMPLE_TYPES, Decoder, Scale
from neofast._core.runtime import file_maps
from neofast.rawio.engine import copying, source
from neofast.rawio.engine.joining import Transformed, end_to_end, side_by_side
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.records import Waveforms
from neofast.rawio.engine.source import ArraySource, Constant

ARRANGEMENTS = ["interleaved", "padded rows", "channel-major", "row blocks", "lane blocks", "table"]


@pytest.fixture(params=["map", "read"])
def access(request, monkeypatch):
    monkeypatch.setenv("NEOFAST_ACCESS", request.param)


def geometry(arrangement, size, samples, channels, random):
    lanes, block = np.arange(channels), int(random.integers(1, 40))
    if arrangement == "interleaved":
        return {"channel_offsets": lanes * size, "sample_stride": channels * size}
    if arrangement == "padded rows":
        return {"channel_offsets": lanes * size + 3, "sample_stride": channels * size + int(random.choice([5, 9000]))}
    if arrangement == "channel-major":
        return {"channel_offsets": lanes * (samples * size + int(random.choice([0, 20_000]))), "sample_stride": size}
    blocks = {"block_samples": block, "block_stride": block * channels * size + 7}
    if arrangement == "row blocks":
        return {"channel_offsets": lanes * size, "sample_stride": channels * size, **blocks}
    if arrangement == "lane blocks":
        return {"channel_offsets": lanes * block * size, "sample_stride": size, **blocks}
    starts = np.sort(np.concatenate([[0, samples], random.integers(0, samples + 1, 6)]))
    offsets = random.permutation(7) * (samples * channels * size + 11)
    rows = {"channel_offsets": lanes * size, "sample_stride": channels * size}
    return {**rows, "block_offsets": offsets, "block_starts": starts}


def slow_addresses(samples, start, channel_offsets, sample_stride, **blocks):
    """The byte offset of every sample, worked out one at a time."""
    rows = []
    for sample in range(samples):
        if "block_starts" in blocks:
            block = max(index for index, first in enumerate(blocks["block_starts"]) if first <= sample)
            base, within = blocks["block_offsets"][block], sample - blocks["block_starts"][block]
        else:
            block, within = divmod(sample, blocks.get("block_samples", samples))
            base = block * blocks.get("block_stride", 0)
        rows.append(start + base + within * sample_stride + channel_offsets)
    return np.array(rows)


def write_layout(path, dtype, arrangement, samples, channels, random):
    dtype, start = np.dtype(dtype), int(random.integers(0, 9))
    arguments = geometry(arrangement, dtype.itemsize, samples, channels, random)
    addresses = slow_addresses(samples, start, **arguments)
    if dtype.kind == "f":
        values = (random.normal(size=addresses.shape) * 1000).astype(dtype)
    else:
        values = random.integers(0, 256, addresses.size * dtype.itemsize, np.uint8).view(dtype).reshape(addresses.shape)
    content = np.full(addresses.max() + dtype.itemsize, 0xEE, np.uint8)
    content[addresses[..., None] + np.arange(dtype.itemsize)] = values.view(np.uint8).reshape(*addresses.shape, -1)
    content.tofile(path)
    return Layout(path, dtype, samples, start=start, **arguments), values.astype(dtype.newbyteorder("="))


def check_reads(found, values, random):
    start, stop = np.sort(random.integers(0, len(values) + 1, 2)).tolist()
    width = values.shape[1]
    first = random.integers(width)
    channels = [None, random.integers(0, width, random.integers(1, 20)), np.arange(first, width)][random.integers(3)]
    chosen = values if channels is None else values[:, channels]
    assert_array_equal(found.fetch(start, stop, channels), chosen[start:stop], strict=True)
    gains, offsets = random.normal(size=(2, chosen.shape[1]))
    if random.integers(2):  # takes the single-precision loop
        gains, offsets = gains.astype(np.float32).astype(float), offsets * 0
    starts = random.integers(0, len(values) - (stop - start) + 1, 3)
    for dtype in (np.float32, np.float64):
        expected = (chosen.astype(np.float64) * gains + offsets).astype(dtype)
        out = np.empty((stop - start, chosen.shape[1]), dtype)
        found.read(start, channels, out, Scale(gains, offsets))
        assert_array_equal(out, expected[start:stop])
        windows = np.empty((3, *out.shape), dtype)
        found.read_windows(starts, channels, windows, Scale(gains, offsets))
        assert_array_equal(windows, [expected[at : at + len(out)] for at in starts])


@settings(max_examples=120)
@given(
    st.sampled_from(SAMPLE_TYPES),
    st.sampled_from("<>"),
    st.sampled_from(ARRANGEMENTS),
    st.integers(1, 130),
    st.sampled_from([1, 2, 3, 8, 17, 70, 140]),
    st.integers(0, 2**32),
)
def test_any_layout_equals_the_slow_twin(tmp_path_factory, simd, access, code, order, arrangement, rows, width, seed):
    random = np.random.default_rng(seed)
    path = tmp_path_factory.getbasetemp() / f"layout-{os.urandom(6).hex()}"
    layout, values = write_layout(path, order + code, arrangement, rows, width, random)
    check_reads(layout, values, random)
    start, stop = np.sort(random.integers(0, rows + 1, 2))
    channels = random.integers(0, width, 4)
    check_reads(
        pickle.loads(pickle.dumps(layout.cut(start, stop).pick(channels))), values[start:stop, channels], random
    )
    path.unlink()


@pytest.mark.parametrize("arrangement", ["interleaved", "channel-major", "lane blocks"])
def test_large_reads_do_not_depend_on_threads_or_pieces(tmp_path, threads, access, arrangement, monkeypatch):
    monkeypatch.setattr(copying, "PIECE_BYTES", 100_000)
    random = np.random.default_rng(0)
    layout, values = write_layout(tmp_path / "a", "<i2", arrangement, 6000, 130, random)
    assert_array_equal(layout.fetch(), values)
    for _ in range(3):
        check_reads(layout, values, random)


def test_hand_worked_values(tmp_path):
    (tmp_path / "a").write_bytes(b"x" + struct.pack(">4H", 0, 32768, 65535, 1))
    out = np.empty((2, 2), np.float32)
    Layout.interleaved(tmp_path / "a", ">u2", 2, start=1).read(0, None, out, Scale([0.5, 2], [-16384, 1]))
    assert out.tolist() == [[-16384, 65537], [16383.5, 3]]


def test_joined_sources(tmp_path, access, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 300)
    random = np.random.default_rng(0)
    made = [write_layout(tmp_path / name, "<i2", name, 90, 5, random) for name in ARRANGEMENTS]
    layouts, arrays = zip(*made, strict=True)
    swapped, other = write_layout(tmp_path / "swapped", ">i4", "interleaved", 90, 2, random)
    cases = [
        (side_by_side(layouts), np.hstack(arrays)),
        (side_by_side([layouts[0], swapped, ArraySource(other[::-1])]), np.hstack([arrays[0], other, other[::-1]])),
        (
            end_to_end([layouts[0], layouts[1].cut(4, 4), Constant(7, "i2", 3, 5), layouts[3].cut(5, 80)]),
            np.vstack([arrays[0], np.full((3, 5), 7, "i2"), arrays[3][5:80]]),
        ),
        (
            Transformed(layouts[0].pick([1]), lambda rows, bits: rows >> bits & 1, "u1", 4),
            (arrays[0][:, 1:2] >> np.arange(4) & 1).astype("u1"),
        ),
    ]
    for found, values in cases:
        assert_array_equal(np.concatenate([piece for _, piece in found.pieces()]), values)
        for _ in range(8):
            check_reads(found, values, random)


def test_waveforms_are_gathered(tmp_path, access):
    np.arange(40, dtype="<i2").tofile(tmp_path / "a")
    offsets = np.array([60, 2, 20])
    assert Waveforms(tmp_path / "a", "<i2", offsets, 2, 2)(np.array([0, 2])).tolist() == [
        [[30, 31], [32, 33]],
        [[10, 11], [12, 13]],
    ]
    assert Waveforms(tmp_path / "a", "<i2", offsets, 2, 3, True)(np.array([1])).tolist() == [[[1, 3, 5], [2, 4, 6]]]


def test_samples_past_4_gb(tmp_path, access):
    with open(tmp_path / "a", "wb") as file:
        file.seek(6 * 900_000_000)
        file.write(struct.pack("<3h", 1, -2, 3))
    layout = Layout.interleaved(tmp_path / "a", "<i2", 3)
    assert layout.fetch(899_999_999).tolist() == [[0, 0, 0], [1, -2, 3]]
    assert Layout.interleaved(tmp_path / "a", "u1", 1).fetch(5_400_000_004).tolist() == [[3], [0]]


@pytest.mark.parametrize(
    "arguments",
    [
        {"n_samples": 11},
        {"start": -2},
        {"channel_offsets": [0, 4]},
        {"sample_stride": 2**62},
        {"n_samples": 2**70},
        {"block_samples": 5, "block_stride": 22},
        {"block_samples": 5, "block_offsets": [0]},
        {"block_samples": 5, "block_offsets": [0, 2**63 - 4]},
        {"block_offsets": [0, 0], "block_starts": [0, 12, 10]},
        {"dtype": "c8"},
    ],
)
def test_a_layout_outside_its_file_is_refused(tmp_path, arguments):
    (tmp_path / "a").write_bytes(bytes(40))
    valid = {"dtype": "i2", "n_samples": 10, "channel_offsets": [0, 2], "sample_stride": 4}
    assert Layout(tmp_path / "a", **valid).fetch().shape == (10, 2)
    with pytest.raises(NeoReadWriteError, match=re.escape(str(tmp_path))):
        Layout(tmp_path / "a", **valid | arguments)


def test_the_kernel_checks_its_own_arguments():
    decoder = Decoder([Part(np.zeros((4, 2), "i2"), 2, 4, [0, 2], 4)], "i2")
    for start, channels, out in [(1, None, (4, 2)), (-1, None, (1, 2)), (0, np.array([2]), (1, 1))]:
        with pytest.raises(IndexError):
            decoder.read(start, channels, np.empty(out, "i2"), None)
    for out in (np.empty((2, 3), "i2"), np.empty((2, 4), "i2")[:, ::2], np.empty((2, 2), "i1")):
        with pytest.raises((TypeError, ValueError)):
            decoder.read(0, None, out, None)


def test_a_cut_file_gives_whole_rows_and_a_warning(tmp_path):
    (tmp_path / "a").write_bytes(bytes(43))
    with pytest.warns(NeoReadWriteWarning, match="cut short.*3 bytes"):
        assert Layout.interleaved(tmp_path / "a", "i2", 2).n_samples == 10
    with pytest.warns(NeoReadWriteWarning, match="10 whole records of the 12"):
        assert Layout.interleaved(tmp_path / "a", "i2", 2, n_samples=12).n_samples == 10


@pytest.mark.parametrize("change", ["shrank", "replaced", "no such file"])
def test_a_file_that_changed_gives_an_error(tmp_path, access, change):
    path = tmp_path / "a"
    path.write_bytes(bytes(1 << 16))
    layout = Layout.interleaved(path, "i2", 2)
    layout.fetch()
    if change == "shrank":
        os.truncate(path, 10)
    elif change == "replaced":
        (tmp_path / "b").write_bytes(bytes(1 << 16))
        os.replace(tmp_path / "b", path)
    else:
        path.unlink()
    with pytest.raises(NeoReadWriteError, match=change):
        layout.fetch()


def test_a_pickle_opens_a_copy_of_its_file_but_no_other(tmp_path):
    path, other = tmp_path / "a", tmp_path / "b"
    path.write_bytes(bytes(range(8)))
    stored = pickle.dumps(Layout.interleaved(path, "u1", 2))
    other.write_bytes(bytes(range(12)))  # it may have grown
    os.replace(other, path)
    assert pickle.loads(stored).fetch().ravel().tolist() == list(range(8))
    path.write_bytes(bytes(8))
    with pytest.raises(NeoReadWriteError, match="replaced"):
        pickle.loads(stored)


@pytest.mark.parametrize("dtype", ["<i2", ">f4"])
@pytest.mark.parametrize("block_stride", [100 * 160 + 9, 200_000])
def test_windows_scattered_over_a_large_file(tmp_path, threads, dtype, block_stride):
    random, size = np.random.default_rng(0), np.dtype(dtype).itemsize
    blocks = 2**32 // block_stride
    chosen, values = random.choice(blocks // 2, 40, replace=False) * 2, random.integers(-99, 99, (40, 200, 40))
    with open(tmp_path / "a", "wb") as file:
        file.truncate(2**32 + 5)
        for block, rows in zip(np.ravel([chosen, chosen + 1], "F"), values.reshape(80, 100, 40), strict=True):
            file.seek(5 + block * block_stride)
            file.write(rows.astype(dtype).tobytes())
    layout = Layout(tmp_path / "a", dtype, blocks * 100, np.arange(40) * size, 40 * size, 5, 100, block_stride)
    within = random.integers(0, 171, 40)
    expected = np.array([rows[at : at + 30] for rows, at in zip(values, within, strict=True)])
    for channels in (np.array([39, 0, 7]), np.arange(40)):
        raw, scaled = (np.empty((40, 30, len(channels)), kind) for kind in (layout.dtype, "f4"))
        layout.read_windows(chosen * 100 + within, channels, raw, None)
        layout.read_windows(chosen * 100 + within, channels, scaled, Scale(channels, channels * 0))
        assert_array_equal(raw, expected[..., channels])
        assert_array_equal(scaled, expected[..., channels] * channels)


def test_maps_are_bounded_in_number(tmp_path):
    layouts = []
    for index in range(4500):
        (tmp_path / str(index)).write_bytes(struct.pack("<h", index))
        layouts.append(Layout.interleaved(tmp_path / str(index), "<i2", 1))
    for _ in range(2):
        assert [layout.fetch().item() for layout in layouts] == list(range(4500))
        assert file_maps.map_count() <= 4096


def test_an_unknown_access_mode_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("NEOFAST_ACCESS", "fast")
    (tmp_path / "a").write_bytes(bytes(4))
    with pytest.raises(ValueError, match="NEOFAST_ACCESS"):
        Layout.interleaved(tmp_path / "a", "i2", 2)


@pytest.mark.parametrize("dtype", ["<i2", ">f4", "<f8"])
@pytest.mark.parametrize("file_count", [1, 3, 45])
def test_a_part_for_each_channel(tmp_path, simd, threads, access, dtype, file_count):
    """The channels take turns in their files, with blocks of unequal length."""
    random, size, layouts = np.random.default_rng(0), np.dtype(dtype).itemsize, []
    values, contents = random.integers(-999, 999, (5000, 45)).astype(dtype), [bytearray() for _ in range(file_count)]
    starts = np.sort(np.hstack([np.full((45, 2), [0, 5000]), random.integers(0, 5001, (45, 12))]))
    offsets = np.zeros((45, 13), np.int64)
    for block, channel in np.ndindex(13, 45):
        content = contents[channel % file_count]
        offsets[channel, block] = len(content)
        content += values[starts[channel, block] : starts[channel, block + 1], channel].tobytes() + b"odd"
    for number, content in enumerate(contents):
        (tmp_path / str(number)).write_bytes(content)
    for channel in range(45):
        tables = {"block_offsets": offsets[channel], "block_starts": starts[channel]}
        layouts.append(Layout(tmp_path / str(channel % file_count), dtype, 5000, [0], size, **tables))
    joined, values = side_by_side(layouts), values.astype(values.dtype.newbyteorder("="))
    assert_array_equal(joined.fetch(), values)
    for _ in range(4):
        check_reads(joined, values, random)
    os.truncate(tmp_path / str(file_count - 1), 10)
    with pytest.raises(NeoReadWriteError, match="shrank"):
        joined.fetch()


def test_a_read_longer_than_one_copy(tmp_path, access):
    values = np.arange(2 * 2_500_001, dtype="<i4").reshape(2, -1)
    for number, lane in enumerate(values):
        lane.tofile(tmp_path / str(number))
    joined = side_by_side([Layout.interleaved(tmp_path / name, "<i4", 1) for name in "01"])
    assert np.array_equal(joined.fetch(3, channels=np.array([1, 0])), values[::-1, 3:].T)
