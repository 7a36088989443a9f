"""A small lazy recording with gains and a probe."""

import numpy as np
import quantities as pq

import neofast as nf
from neofast.io.proxies import AnalogSignalProxy
from neofast.rawio.engine.source import ArraySource

COUNTS = np.random.default_rng(0).normal(0, 40, (50_000, 6)).astype("i2")
COUNTS[:2] = [[32767], [-32768]]
GAINS = np.array([0.5, 0.5, 0.25, 0.25, 2.0, 1.0])
PLACES = np.column_stack([np.arange(6) % 2 * 250.0, np.arange(6) * 20.0])


def probe_signal(counts=COUNTS, start=2.0, name="ap"):
    arrays = {"x": PLACES[:, 0] * pq.um, "y": PLACES[:, 1] * pq.um, "shank": np.arange(6) % 2}
    arrays |= {"channel_names": np.array(list("abcdeµ")), "channel_ids": np.array([f"id{n}" for n in range(6)])}
    notes = {"name": name, "depth": 3 * pq.mm}
    return AnalogSignalProxy._from_source(ArraySource(counts), "uV", start * pq.s, 10 * pq.kHz, notes, arrays, GAINS)


def block_of(*segments):
    block = nf.Block(name="run")
    for objects in segments or [[probe_signal()]]:
        block.segments.append(segment := nf.Segment())
        segment.add(*objects)
    return block


def first_signal(path, **options):
    return nf.io.get_io(path, **options).read_block(lazy=True).segments[0].analogsignals[0]


def flip_a_byte(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x10
    path.write_bytes(content)
