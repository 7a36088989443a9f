"""The stores of whole Blocks. Our own writers make these files; tests/io/storage has those of other programs."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import quantities as pq

import neofast as nf
from tests.formats.case import Case

SAMPLES = np.random.default_rng(0).normal(size=(2, 200, 3)).astype("f4")
SPIKES, CUES = np.array([0.01, 0.07, 0.12, 0.19]), np.array([0.02, 0.15])


@functools.cache
def content(io, extension):
    """NIX and NWB take long to write, and the contract test asks for each file many times."""
    block = nf.Block()
    for samples in SAMPLES:
        segment = nf.Segment()
        names = {"channel_names": ["a", "b", "c"]}
        segment.add(nf.AnalogSignal(samples, "mV", sampling_rate=1 * pq.kHz, name="v", array_annotations=names))
        segment.add(nf.SpikeTrain(SPIKES, 0.2, "s", waveforms=samples[:8].reshape(4, 2, 3) * pq.mV, name="unit"))
        segment.add(nf.Event(CUES * pq.s, ["on", "off"]), nf.Epoch(CUES * pq.s, 0.01 * pq.s, ["x", "y"]))
        block.segments.append(segment)
    with tempfile.TemporaryDirectory() as folder:
        getattr(nf.io, io)(Path(folder, f"block.{extension}")).write_block(block)
        return Path(folder, f"block.{extension}").read_bytes()


def stored(io, extension, folder, random):
    path = folder / f"block.{extension}"
    path.write_bytes(content(io, extension))
    expected = [[samples] for samples in SAMPLES], [[SPIKES]] * 2, [[CUES, CUES]] * 2
    return Case(io, path, *expected, neo_agrees=io in ("NixIO", "NeoMatlabIO"))


_EXTENSIONS = {"NeoHdf5IO": "h5", "PickleIO": "pkl", "NixIO": "nix", "NeoMatlabIO": "mat", "NWBIO": "nwb"}
CASES = {extension: functools.partial(stored, io, extension) for io, extension in _EXTENSIONS.items()}


def packed(io, name, folder, random):
    samples = random.integers(-99, 99, (2500, 3), np.int16)
    segment = nf.Segment()
    segment.add(nf.AnalogSignal(samples, "uV", sampling_rate=1 * pq.kHz))
    getattr(nf.io, io)(folder / name).write_segment(segment)
    return Case(io, folder / name, [[samples]], neo_agrees=False)


CASES["zarr"] = functools.partial(packed, "ZarrIO", "probe.zarr")
CASES["cbin"] = functools.partial(packed, "MtscompIO", "probe.cbin")
