"""Large raw chunks as private views of their file, which cost only what is touched.

Everything else that a reader returns is a copy, and so outlives its file. A view can be written to, and that never
reaches the file; but where it has not been, it shows the file as it is, and cutting the file short under it is fatal.
"""

from typing import Any

import numpy as np

from neofast._core.runtime.file_maps import MappedFile, PrivateMap
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.source import Channels, Source
from neofast.rawio.sweeps import Sweep

# Above the second or so of a probe that pipelines read at a time: they use all of it, and a copy is as quick.
LARGEST_COPY_BYTES = 32 << 20


def view_of_file(source: Source, start: int, stop: int, channels: Channels) -> np.ndarray | None:
    """Return raw samples as a view, or None if they are few, or are not evenly spaced in a mapped file."""
    width = source.n_channels if channels is None else len(channels)
    if (stop - start) * width * source.dtype.itemsize <= LARGEST_COPY_BYTES:
        return None
    if isinstance(source, Sweep):
        source, start, stop = source.whole, source.start + start, source.start + stop
    if not (isinstance(source, Layout) and isinstance(source.file, MappedFile) and source._is_mapped):
        return None
    is_blocked = source.block_samples is not None or source.block_offsets is not None
    firsts = source.runs(start, stop)[0].tolist() if is_blocked else [source.start + start * source.sample_stride]
    size = source.stored.itemsize
    offsets = source.channel_offsets if channels is None else source.channel_offsets[channels]
    step = int(offsets[1] - offsets[0]) if width > 1 else size
    if len(firsts) > 1 or step < size or (offsets[1:] - offsets[:-1] != step).any() or not source.stored.isnative:
        return None
    first, strides = int(firsts[0] + offsets[0]), (source.sample_stride, step)
    if any(place % size for place in (first, *strides)):  # compiled code may count on alignment
        return None
    source.file.check()
    try:
        mapped: Any = PrivateMap(source.file)
    except OSError:  # a copy may still fit, or else its reading names the cause
        return None
    return np.ndarray((stop - start, width), source.dtype, mapped, first, strides)
