"""is_block_rawio_compatible."""

import neo.utils
import numpy as np
import pytest
import quantities as pq

import neofast
from neofast.core import NeoReadWriteError
from neofast.utils import is_block_rawio_compatible


def segment_of(package, shape=(3, 1), rate=1 * pq.kHz, units="V", extra=lambda package: ()):
    segment = package.Segment()
    segment.add(package.AnalogSignal(np.zeros(shape), units, sampling_rate=rate), *extra(package))
    return segment


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"shape": (9, 1), "rate": 1000 * pq.Hz}, None),
        ({"shape": (3, 2)}, "number of channels"),
        ({"rate": 1 * pq.Hz}, "sampling rate"),
        ({"units": "mV"}, "units"),
        ({"extra": lambda package: [package.Event()]}, "1 events"),
        ({"extra": lambda package: [package.IrregularlySampledSignal([1] * pq.s, [1] * pq.V)]}, "Irregular"),
    ],
)
def test_verdicts_are_neos(change, problem):
    ours, theirs = neofast.Block(), neo.Block()
    for block, package in ((ours, neofast), (theirs, neo)):
        block.add(segment_of(package), segment_of(package, **change))
    verdict, problems = is_block_rawio_compatible(ours, return_problems=True)
    assert verdict == is_block_rawio_compatible(ours) == neo.utils.is_block_rawio_compatible(theirs)
    assert [problem in text for text in problems] == ([True] if problem else [])


def test_an_empty_block_is_refused():
    with pytest.raises(NeoReadWriteError, match="without segments"):
        is_block_rawio_compatible(neofast.Block())
