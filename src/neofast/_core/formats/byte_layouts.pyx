"""Byte layouts, proven to be inside their file or array before the decoder may touch them."""

cimport cython

import numpy as np

cnp.import_array()


cdef cnp.ndarray as_table(values):
    return None if values is None else np.array(values, dtype=np.int64, order="C", ndmin=1).ravel()


@cython.final
cdef class Part:
    """Where the samples of some channels lie in a MappedFile or an array, proven here to be inside it.

    Sample `i` of block `b` and channel `c` is at byte
    `start + (block_offsets[b] or b * block_stride) + i * sample_stride + channel_offsets[c]`.
    Blocks hold `block_samples` each, or begin at the sample numbers `block_starts` (one more than there are blocks).
    """

    def __cinit__(
        self, store not None, int64_t item_size, int64_t sample_count, channel_offsets not None, int64_t sample_stride,
        int64_t start=0, block_samples=None, int64_t block_stride=0, block_offsets=None, block_starts=None,
    ):
        self.item_size, self.sample_count = item_size, sample_count
        self.channel_offsets = as_table(channel_offsets)
        self.block_offsets, self.block_starts = as_table(block_offsets), as_table(block_starts)
        if block_samples is None:
            block_samples = max(sample_count, 1)
        if sample_count < 0 or block_samples < 1 or sample_stride < 0 or block_stride < 0 or item_size < 1:
            raise ValueError("counts and strides of samples cannot be negative, and a block holds at least one sample")
        lengths = None
        if block_starts is None:
            block_count = (<object>sample_count + block_samples - 1) // block_samples
        else:
            lengths = np.diff(self.block_starts)
            block_count = len(lengths)
            if block_offsets is None or self.block_starts[:1].tolist() != [0] or (self.block_starts < 0).any() \
                    or (lengths < 0).any() or self.block_starts[block_count] != sample_count:
                raise ValueError("block lengths must come with block offsets and add up to the number of samples")
        if block_offsets is not None and len(self.block_offsets) < block_count:
            raise ValueError(f"{len(self.block_offsets)} block offsets are too few for {block_count} blocks")
        self.layout = nf_part(
            NULL, start, sample_stride, block_stride, block_samples, block_count,
            table(self.block_offsets), table(self.block_starts),
        )
        if isinstance(store, MappedFile):
            self.file = store
            size = self.file.size
        else:
            self.array = store
            self.layout.base = <const char*>cnp.PyArray_DATA(self.array)
            if min(store.strides, default=0) < 0:
                raise ValueError("an array with negative strides must be copied first")
            size = store.itemsize + sum([(n - 1) * step for n, step in zip(store.shape, store.strides)])
            size = size if store.size else 0
        if sample_count and len(self.channel_offsets):
            self.prove_inside(size, lengths)

    cdef int prove_inside(self, size, lengths) except -1:
        # Python integers and floats throughout: nothing that a header says can overflow them.
        count, block_count, step = self.sample_count, self.layout.block_count, self.layout.sample_stride
        full = min(self.layout.block_samples, self.sample_count)
        last = count - (block_count - 1) * full
        if self.block_offsets is None:
            lowest, highest = 0, (block_count - 1) * self.layout.block_stride + (last - 1) * step
            if block_count > 1:
                highest = max(highest, (block_count - 2) * self.layout.block_stride + (full - 1) * step)
            self.ascending = block_count == 1 or self.layout.block_stride >= (full - 1) * step
        else:
            if lengths is None:
                lengths = np.full(block_count, full)
                lengths[block_count - 1] = last
            used = lengths > 0
            begins = self.block_offsets[:block_count][used].astype(float)
            ends = begins + (lengths[used] - 1) * float(step)
            lowest, highest = int(begins.min()), int(ends.max())
            self.ascending = (begins[1:] >= ends[:len(ends) - 1]).all()
        nearest, farthest = int(self.channel_offsets.min()), int(self.channel_offsets.max()) + self.item_size
        first, end = lowest + nearest + self.layout.start, highest + farthest + self.layout.start
        if first < 0 or end > size or max(map(abs, (lowest, highest, nearest, farthest))) > 2.0 ** 52:
            raise ValueError(f"its samples would lie at bytes {first} to {end}, but it has {size} bytes")
        self.first_byte, self.end_byte, self.nearest, self.farthest = first, end, nearest, farthest
        return 0

    cdef (int64_t, int64_t) byte_range(self, int64_t start, int64_t stop) noexcept:
        if not self.ascending:
            return self.first_byte, self.end_byte
        return (
            nf_seek(&self.layout, start).offset + self.nearest, nf_seek(&self.layout, stop - 1).offset + self.farthest
        )
