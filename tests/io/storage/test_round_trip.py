"""What is written comes back, in every format that stores Blocks."""

import os
import warnings

import pytest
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
