import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import SpikeGadgetsIO, get_io
from neofast.rawio.spikegadgets import packets
from tests.formats.spikegadgets import header, write_rec
from tests.oracle import assert_agrees_with_neo, neo_reader, quietly


def write(folder, head, width, counters=range(50)):
    return folder / "rat.rec", write_rec(folder / "rat.rec", head, counters, width, np.random.default_rng(0))


def extents(reader):
    """The first tick and the length of each segment."""
    segments = range(reader.segment_count(0))
    return [(round(reader.get_signal_t_start(0, i, 0) * 20000), reader.get_signal_size(0, i, 0)) for i in segments]


@pytest.mark.parametrize(
    ("head", "order"),
    [
        (header(range(8), 8), [0, 4, 1, 5, 2, 6, 3, 7]),
        (header([7, 1, 4], 8), [4, 1, 7]),
        (header([7, 1, 4], 8, displayed_only=0), [0, 4, 1, 5, 2, 6, 3, 7]),
        (header([7, 1, 4], 8, displayed_only=1), [0, 4, 1, 5, 2, 6, 3, 7]),
        (header([2, 1, 0], 3, 'chanPerChip="1645402192"'), [0, 1, 2]),
    ],
)
def test_order_of_channels(tmp_path, head, order):
    path, stored = write(tmp_path, head, len(order))
    (signal,) = SpikeGadgetsIO(path, "trodes").read_segment().analogsignals
    assert signal.array_annotations["channel_ids"].tolist() == list(map(str, order))
    assert_allclose(signal.magnitude, stored["electrodes"] * 0.195, rtol=2e-7)


def test_analog_inputs_listed_out_of_order_keep_their_own_bytes(tmp_path):
    head = (
        header([], 0)
        .replace(b'log" startByte="2"', b'log" startByte="00"')
        .replace(b'log" startByte="0"', b'log" startByte="2"')
    )
    _, stored = write(tmp_path, head, 0)
    assert_array_equal(get_io(tmp_path).get_analogsignal_chunk(), stored["analog"][:, ::-1])


def test_gaps(tmp_path):
    path, _ = write(tmp_path, header([0], 1), 1, np.r_[0:10, 12:20, 120:125] + 2**32 - 5)
    with pytest.warns(NeoReadWriteWarning, match="2 gap"):
        assert extents(SpikeGadgetsIO(path)) == [(0, 10), (12, 8), (120, 5)]
    assert extents(SpikeGadgetsIO(path, gap_tolerance_ms=1)) == [(0, 18), (120, 5)]


@given(st.lists(st.tuples(st.integers(1, 900), st.integers(1, 10**6)), min_size=1, max_size=6))
def test_the_search_finds_every_lost_packet(tmp_path, monkeypatch, runs):
    monkeypatch.setattr(packets, "_SCANNED_WHOLE", 40)
    starts = np.cumsum([0] + [length + lost for length, lost in runs]).tolist()
    expected = [(start, length) for start, (length, _) in zip(starts, runs, strict=False)]
    counters = np.concatenate([np.arange(start, start + length) for start, length in expected])
    folder = tmp_path / str(len(list(tmp_path.iterdir())))
    folder.mkdir()
    assert extents(SpikeGadgetsIO(write(folder, header([0], 1), 1, counters)[0], gap_tolerance_ms=0)) == expected


def test_errors(tmp_path):
    path, _ = write(tmp_path, header(range(8), 8), 7)
    with pytest.raises(NeoReadWriteError, match="packets of 26 bytes"):
        SpikeGadgetsIO(path)
    content = write(tmp_path, header(range(8), 8), 8, range(100))[0].read_bytes()
    with pytest.raises(NeoReadWriteError, match=r"names 'lfp', but its streams are \['ECU', 'trodes'\]"):
        SpikeGadgetsIO(path, ["lfp"])
    path.write_bytes(content[:300])
    with pytest.raises(NeoReadWriteError, match="</Configuration>"):
        SpikeGadgetsIO(path)


@pytest.mark.parametrize("case", ["gin-sample", "np1-2probes-header"])
def test_real_files_agree_with_neo(corpus, case):
    (path,) = (corpus / "spikegadgets" / case).glob("*.rec")
    ours, theirs = get_io(path), neo_reader("SpikeGadgetsIO", path)
    assert_agrees_with_neo(ours, theirs)
    assert ours.header["signal_channels"].tolist() == theirs.header["signal_channels"].tolist()


def test_a_real_file_whose_third_packet_lacks_a_byte(corpus):
    (path,) = (corpus / "spikegadgets" / "np2-4shank-header").glob("*.rec")
    with pytest.warns(NeoReadWriteWarning, match="are no sound packets"):
        ours = get_io(path)
    theirs = neo_reader("SpikeGadgetsIO", path)
    assert ours.header["signal_channels"].tolist() == theirs.header["signal_channels"].tolist()
    sound, shifted = ours.get_analogsignal_chunk(), theirs.get_analogsignal_chunk()
    assert_array_equal(sound, shifted[:2])
    assert not (sound % 16).any() and (shifted[2:] % 16).any()  # the probe's 12 bits are the upper ones


def test_real_positions_agree_with_probeinterface_up_to_origin_and_side(corpus):
    probeinterface = pytest.importorskip("probeinterface")
    (path,) = (corpus / "spikegadgets" / "np1-2probes-header").glob("*.rec")
    arrays = SpikeGadgetsIO(path).read_segment(lazy=True).analogsignals[0].array_annotations
    ours = np.column_stack([-arrays["x"].magnitude, arrays["y"].magnitude])
    with quietly():
        probes = probeinterface.read_spikegadgets_neuropixels(path).probes
    for probe in probes:
        assert_array_equal(np.ptp(ours[probe.device_channel_indices] - probe.contact_positions, axis=0), 0)
