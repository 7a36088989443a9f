"""What is written comes back, in every format that stores Blocks."""

import os
import warnings

import numpy as np
import pytest
import quantities as pq
from hypothesis import Phase, given, settings

import neofast as nf
from neofast.io import get_io
from tests.io.storage.blocks import assert_same, blocks, full_block

EXAMPLES = {"h5": 30, "pkl": 8, "mat": 15, "nix": 5, "nwb": 2}
ROUNDS = int(os.environ.get("NEOFAST_STORAGE_ROUNDS", "1"))


@pytest.mark.parametrize("extension", EXAMPLES)
def test_random_blocks(extension, tmp_path):
    @settings(max_examples=EXAMPLES[extension] * ROUNDS, phases=[Phase.generate])
    @given(blocks())
    def check(block):
        path = tmp_path / f"random.{extension}"
        path.unlink(missing_ok=True)
        get_io(path).write_block(block)
        assert_same(get_io(path).read_block(), block)

    check()


@pytest.mark.parametrize("extension", EXAMPLES)
def test_a_block_with_everything(extension, tmp_path):
    block, path = full_block(regions=extension != "nix"), tmp_path / f"full.{extension}"
    with get_io(path) as writer, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*where Neo does not look", nf.NeoReadWriteWarning)
        writer.write_block(block)
    for lazy in (False, True):
        for cascade in (True, "lazy"):
            assert_same(get_io(path).read_block(lazy=lazy, cascade=cascade), block)


@pytest.mark.parametrize("extension", EXAMPLES)
def test_inverted_counts_flat_waveforms_and_a_view_in_a_segment(extension, tmp_path):
    segment, store = nf.Segment(), get_io(tmp_path / f"a.{extension}")
    signal = nf.AnalogSignal(np.array([2, -4], "i2"), pq.CompoundUnit("-0.5*uV"), sampling_rate=1 * pq.Hz)
    segment.add(signal, nf.SpikeTrain([1, 2], 3, "s", waveforms=np.ones((2, 5)) * pq.V, sampling_rate=None))
    segment.channelviews.append(nf.ChannelView(signal, [0]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(where Neo does not look|to base units)", nf.NeoReadWriteWarning)
        store.write_segment(segment)
    read = store.read_segment(lazy=True, load_waveforms=True)
    np.testing.assert_allclose(read.analogsignals[0].load().rescale("uV").magnitude, [[-1], [2]])
    train = read.spiketrains[0].load()
    assert (train.waveforms.shape, train.sampling_rate) == ((2, 5), None)
    assert read.channelviews[0].obj is read.analogsignals[0]
    for method in (store.read, store.read_block, store.read_segment):
        with pytest.raises(TypeError, match="time_slice"):
            method(time_slice=(0 * pq.s, 1 * pq.s))
