"""Gathers, converts and scales stored samples in one pass. The loops are in decode.h."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from posix.unistd cimport close, pread

from neofast._core.mapping cimport (
    MappedFile, over_budget, page_budget, read_ahead, release_all_pages, release_pages, stays_mapped,
)
from neofast._core.runtime cimport is_serial, parallel_for, simd_level

import numpy as np

cnp.import_array()

cdef extern from "decode.h" nogil:
    enum:
        NF_TO_RAW, NF_TO_F32_SHORT, NF_TO_F32, NF_TO_F64, NF_LINE

    ctypedef struct nf_part:
        const char* base
        int64_t start, sample_stride, block_stride, block_samples, block_count
        const int64_t* block_offsets
        const int64_t* block_starts

    ctypedef struct nf_cursor:
        int64_t offset

    ctypedef struct nf_columns:
        const int64_t* offsets
        const int64_t* lines
        int64_t count, line_count
        bint adjacent

    ctypedef struct nf_scale:
        const double* gains
        const double* offsets
        const float* short_gains
        int64_t period

    ctypedef struct nf_plan:
        const nf_part** parts
        nf_columns columns
        nf_scale scale
        int level, type, size, output
        bint swapped, interleaved

    nf_cursor nf_seek(const nf_part* part, int64_t sample)
    int64_t nf_result_size(const nf_plan* plan)
    bint nf_in_place(const nf_plan* plan)
    void nf_decode_tile(const nf_plan* plan, int64_t sample, int64_t rows, char* tile, char* target)

SAMPLE_TYPES = ("i1", "u1", "i2", "u2", "f4", "i4", "u4", "i8", "u8", "f8")  # in the order of convert.h

cdef enum:
    MIN_PERIOD = 256
    ROW_TILE_BYTES = 16 << 10  # stays in the first-level cache
    LANE_TILE_BYTES = 256 << 10  # lanes must be read in long runs, so these use the second level
    MAX_LINES = 16
    STREAMING_STEPS = 3  # reads in a row that must move forwards; fewer often do so by chance
    THREAD_GRAIN_BYTES = 256 << 10
    FAULT_BYTES = 1 << 20  # what one jump in a file is counted as, for the page budget
    TILE_SPAN_BYTES = 4 << 20
    MAX_AHEAD_BYTES = 64 << 20
    MAX_COPIED_BYTES = 128 << 10  # a longer window is cheaper to map than to copy


cdef inline int64_t* table(cnp.ndarray array) noexcept:
    return NULL if array is None else <int64_t*>cnp.PyArray_DATA(array)


cdef cnp.ndarray as_table(values):
    return None if values is None else np.array(values, dtype=np.int64, order="C", ndmin=1).ravel()


@cython.final
cdef class Scale:
    """A gain and an offset for each column of a result."""

    cdef nf_scale factors
    cdef void* memory
    cdef readonly int64_t width
    cdef bint short

    def __cinit__(self, gains, offsets):
        cdef cnp.ndarray gain_array = cnp.PyArray_FROMANY(gains, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_CARRAY_RO)
        cdef cnp.ndarray offset_array = cnp.PyArray_FROMANY(offsets, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_CARRAY_RO)
        cdef int64_t width = gain_array.shape[0], period = width, i, column = 0
        if offset_array.shape[0] != width:
            raise ValueError(f"{width} gains do not go with {offset_array.shape[0]} offsets")
        while 0 < period < MIN_PERIOD:
            period *= 2
        self.memory = malloc(period * (2 * sizeof(double) + sizeof(float)) + NF_LINE)
        if self.memory == NULL:
            raise MemoryError
        cdef double* all_gains = <double*>((<size_t>self.memory // NF_LINE + 1) * NF_LINE)
        cdef double* all_offsets = all_gains + period
        cdef float* short_gains = <float*>(all_offsets + period)
        cdef double gain, offset
        self.short = True
        for i in range(period):
            gain = (<double*>cnp.PyArray_DATA(gain_array))[column]
            offset = (<double*>cnp.PyArray_DATA(offset_array))[column]
            all_gains[i] = gain
            all_offsets[i] = offset if offset != 0 else -0.0  # adding -0.0 changes no number, not even a zero's sign
            short_gains[i] = <float>gain
            self.short &= offset == 0 and short_gains[i] == gain
            column = column + 1 if column + 1 < width else 0
        self.width = width
        self.factors = nf_scale(all_gains, all_offsets, short_gains, period)

    def __dealloc__(self):
        free(self.memory)

    def __reduce__(self):
        return Scale, (
            [self.factors.gains[i] for i in range(self.width)], [self.factors.offsets[i] for i in range(self.width)]
        )


@cython.final
cdef class Part:
    """Where the samples of some channels lie in a MappedFile or an array, proven here to be inside it.

    Sample `i` of block `b` and channel `c` is at byte
    `start + (block_offsets[b] or b * block_stride) + i * sample_stride + channel_offsets[c]`.
    Blocks hold `block_samples` each, or begin at the sample numbers `block_starts` (one more than there are blocks).
    """

    cdef nf_part layout
    cdef MappedFile file
    cdef cnp.ndarray array, channel_offsets, block_offsets, block_starts
    cdef int64_t item_size, sample_count, first_byte, end_byte, nearest, farthest
    cdef bint ascending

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


ctypedef struct Held:  # a mapped range that a job reads
    const char* address
    int64_t begin, end


ctypedef struct Job:
    nf_plan plan
    const int64_t* starts
    int64_t length, tile_rows, row_span
    char* target
    Held* held
    int64_t held_count, budget
    bint streaming, released, out_of_memory


cdef void decode_rows(void* context, int64_t begin, int64_t end) noexcept nogil:
    """Decode rows `begin` to `end` of all windows laid end to end."""
    cdef Job* job = <Job*>context
    cdef int64_t width = job.plan.columns.count, result_bytes = width * nf_result_size(&job.plan)
    cdef int64_t window = begin // job.length, row = begin % job.length, rows, touched, i
    cdef char* tile = NULL
    if job.plan.output != NF_TO_RAW and not nf_in_place(&job.plan):
        tile = <char*>malloc(min(job.tile_rows, job.length) * width * job.plan.size)
        if tile == NULL:
            job.out_of_memory = True
            return
    while begin < end:
        rows = min(job.tile_rows, job.length - row, end - begin)
        nf_decode_tile(&job.plan, job.starts[window] + row, rows, tile, job.target + begin * result_bytes)
        touched = rows * job.row_span + (FAULT_BYTES if row == 0 else 0)
        if job.held_count and over_budget(touched, job.budget):
            job.released = True
            for i in range(job.held_count):
                release_pages(job.held[i].address, job.held[i].begin, job.held[i].end)
        begin += rows
        row += rows
        if row == job.length:
            window += 1
            row = 0
    free(tile)


ctypedef struct Copying:
    const Job* job
    int64_t nearest, farthest
    int descriptor
    bint failed


cdef void decode_copies(void* context, int64_t begin, int64_t end) noexcept nogil:
    """Decode windows of one ascending, interleaved part from copies of their bytes."""
    cdef Copying* copying = <Copying*>context
    cdef const Job* job = copying.job
    cdef nf_plan plan = job.plan
    cdef nf_part part = job.plan.parts[0][0]
    cdef const nf_part* only = &part
    cdef int64_t items = job.length * plan.columns.count, window, first, size
    cdef char* buffer = <char*>malloc(MAX_COPIED_BYTES + items * plan.size)
    plan.parts, plan.columns.line_count, part.base = &only, 0, buffer
    for window in range(begin, end):
        first = nf_seek(job.plan.parts[0], job.starts[window]).offset + copying.nearest
        size = nf_seek(job.plan.parts[0], job.starts[window] + job.length - 1).offset + copying.farthest - first
        if buffer == NULL or size > MAX_COPIED_BYTES or pread(copying.descriptor, buffer, size, first) != size:
            copying.failed = True
            break
        part.start = job.plan.parts[0].start - first
        nf_decode_tile(
            &plan, job.starts[window], job.length, buffer + MAX_COPIED_BYTES,
            job.target + window * items * nf_result_size(&plan),
        )
    free(buffer)


cdef bint copy_scattered(Job* job, Part part, int64_t window_count, int64_t earliest, int64_t latest) except -1:
    """Copy short windows that are scattered over a large file: a page fault for each would cost more.

    Returns False if they are not such windows, or could not all be copied.
    """
    if window_count == 1 or part.file is None or not (job.plan.interleaved and part.ascending):
        return False
    cdef int64_t sample_bytes = (part.end_byte - part.first_byte) // part.sample_count
    cdef int64_t window_bytes = max(sample_bytes, job.plan.columns.count * job.plan.size) * job.length
    if window_bytes > MAX_COPIED_BYTES or stays_mapped(part.end_byte - part.first_byte):
        return False
    if (latest - earliest) * sample_bytes < window_count * window_bytes * 2:  # so close that they share pages
        return False
    cdef Copying copying = Copying(job, part.nearest, part.farthest, part.file.open(), False)
    with nogil:
        parallel_for(window_count, 1 + 2 * THREAD_GRAIN_BYTES // (window_bytes + 4096), decode_copies, &copying)
        close(copying.descriptor)
    return not copying.failed


cdef void find_lines(nf_columns* columns, int64_t* lines, int64_t size, int64_t stride) noexcept:
    """List the cache lines that a row needs, if they are so few that the processor would not foresee them."""
    cdef int64_t count = 0, i, offset, newest = 0
    columns.lines, columns.line_count = lines, 0
    for i in range(columns.count):
        offset = columns.offsets[i]
        if count == 0 or not newest <= offset < newest + NF_LINE:
            if count == MAX_LINES - 1:
                return
            lines[count] = newest = offset
            count += 1
    lines[count] = columns.offsets[columns.count - 1] + size - 1
    if stride > NF_LINE:
        columns.line_count = count + (lines[count] >= newest + size)


@cython.final
cdef class Decoder:
    """Reads windows from Parts of one sample type and length, whose channels stand side by side."""

    cdef list parts
    cdef cnp.ndarray part_of_channel, channel_offsets
    cdef cnp.dtype native
    cdef int type
    cdef bint swapped
    cdef int64_t sample_count, previous_start, previous_stop, steps

    def __cinit__(self, parts, dtype):
        cdef Part part
        dtype = np.dtype(dtype)
        if dtype.str[1:] not in SAMPLE_TYPES:
            raise ValueError(f"samples of type {dtype} cannot be decoded")
        self.type, self.swapped = SAMPLE_TYPES.index(dtype.str[1:]), not dtype.isnative
        self.native = dtype.newbyteorder("=")
        self.parts = list(parts)
        tables = []
        for part in self.parts:
            if part is None or part.item_size != dtype.itemsize:
                raise ValueError(f"every part must hold samples of {dtype.itemsize} bytes")
            self.sample_count = min(self.sample_count, part.sample_count) if tables else part.sample_count
            tables.append(part.channel_offsets)
        self.channel_offsets = np.concatenate(tables)
        self.part_of_channel = np.repeat(np.arange(len(tables), dtype=np.int64), [len(offsets) for offsets in tables])

    def read(self, starts, cnp.ndarray channels, cnp.ndarray out not None, Scale scale):
        """Fill `out`, a C-ordered (sample, channel) array for one start or (window, sample, channel) for many.

        `channels` is an int64 array, or None for all. With no `scale`, samples keep their type, in native order.
        Returns False, with nothing read, if the system will not map a file.
        """
        cdef Job job
        cdef Part part
        cdef int64_t only_start, window_count = 1, i
        cdef int dimensions = 2
        if cnp.PyArray_Check(starts):
            check_indexes(starts, "starts")
            job.starts, window_count, dimensions = table(starts), len(starts), 3
        else:
            only_start = starts
            job.starts = &only_start
        if channels is not None:
            check_indexes(channels, "channels")
        cdef int64_t width = (self.channel_offsets if channels is None else channels).shape[0]
        if out.ndim != dimensions or out.shape[dimensions - 1] != width or not cnp.PyArray_ISCARRAY(out) \
                or (dimensions == 3 and out.shape[0] != window_count):
            raise ValueError("the result must be a writable, aligned, C-ordered array with a column for each channel")
        job.length = out.shape[dimensions - 2]
        job.target = <char*>cnp.PyArray_DATA(out)
        self.plan_conversion(&job.plan, out, scale, width)

        cdef int64_t earliest = self.sample_count, latest = 0
        for i in range(window_count):
            if not 0 <= job.starts[i] <= self.sample_count - job.length:
                raise IndexError(f"{job.length} samples from {job.starts[i]} are not within 0 to {self.sample_count}")
            earliest, latest = min(earliest, job.starts[i]), max(latest, job.starts[i] + job.length)
        if not (width and job.length and window_count):
            return True
        job.streaming = window_count == 1 and self.previous_start < earliest <= self.previous_stop < latest
        self.previous_start, self.previous_stop = earliest, latest
        self.steps = self.steps + 1 if job.streaming else 0

        cdef int64_t part_count = len(self.parts)
        cdef int64_t* memory = <int64_t*>malloc((2 * width + MAX_LINES) * 8 + part_count * (sizeof(Held) + 1))
        if memory == NULL:
            raise MemoryError
        job.held = <Held*>(memory + 2 * width + MAX_LINES)
        cdef char* used = <char*>(job.held + part_count)
        try:
            self.plan_columns(&job, table(channels), width, memory, used)
            part = self.parts[table(self.part_of_channel)[0 if channels is None else table(channels)[0]]]
            if copy_scattered(&job, part, window_count, earliest, latest):
                return True
            return self.run(&job, used, window_count, earliest, latest)
        finally:
            free(memory)

    cdef int plan_conversion(self, nf_plan* plan, cnp.ndarray out, Scale scale, int64_t width) except -1:
        cdef int kind = cnp.PyArray_TYPE(out)
        plan.level, plan.type, plan.size, plan.swapped = simd_level(), self.type, self.native.itemsize, self.swapped
        if scale is None:
            if not cnp.PyArray_EquivTypes(out.descr, self.native):
                raise TypeError(f"raw samples need a result of type {self.native}, not {out.dtype}")
            plan.output = NF_TO_RAW
            return 0
        if scale.width != width:
            raise ValueError(f"{scale.width} gains do not go with {width} channels")
        if kind != cnp.NPY_FLOAT and kind != cnp.NPY_DOUBLE:
            raise TypeError(f"scaled samples need a result of type float32 or float64, not {out.dtype}")
        plan.output = NF_TO_F64 if kind == cnp.NPY_DOUBLE else NF_TO_F32_SHORT if scale.short else NF_TO_F32
        plan.scale = scale.factors
        return 0

    cdef int plan_columns(
        self, Job* job, const int64_t* channels, int64_t width, int64_t* memory, char* used
    ) except -1:
        cdef int64_t* offsets = memory
        cdef const nf_part** parts = <const nf_part**>(memory + width)
        cdef const int64_t* all_offsets = table(self.channel_offsets)
        cdef const int64_t* owners = table(self.part_of_channel)
        cdef const nf_part* layout = NULL
        cdef int64_t channel_count = self.channel_offsets.shape[0], size = job.plan.size, owner = -1, changes = 0
        cdef int64_t i, channel
        cdef bint adjacent = True
        for i in range(len(self.parts)):
            used[i] = False
        for i in range(width):
            channel = channels[i] if channels != NULL else i
            if not 0 <= channel < channel_count:
                raise IndexError(f"channel {channel} is not within 0 to {channel_count - 1}")
            if owners[channel] != owner:
                owner = owners[channel]
                layout = &(<Part>self.parts[owner]).layout
                used[owner] = True
                changes += 1
            parts[i], offsets[i] = layout, all_offsets[channel]
            adjacent &= offsets[i] == offsets[0] + i * size
        job.plan.parts = parts
        job.plan.interleaved = changes == 1 and (layout.sample_stride != size or width == 1)
        job.plan.columns = nf_columns(offsets, NULL, width, 0, adjacent)
        if job.plan.interleaved:
            find_lines(&job.plan.columns, memory + 2 * width, size, layout.sample_stride)
        return 0

    cdef bint run(self, Job* job, const char* used, int64_t window_count, int64_t earliest, int64_t latest) except -1:
        cdef int64_t row_bytes = job.plan.columns.count * job.plan.size, begin, end, ahead, i
        cdef int64_t recording_bytes = 0
        cdef Part part
        cdef list files = []
        job.held_count = job.row_span = 0
        job.released = job.out_of_memory = False
        try:
            for i in range(len(self.parts)):
                part = <Part>self.parts[i]
                if not used[i] or part.file is None:
                    continue
                if not part.file.acquire():
                    return False
                files.append(part.file)
                part.layout.base = part.file.address
                begin, end = part.byte_range(earliest, latest)
                job.held[job.held_count] = Held(part.file.address, begin, end)
                job.held_count += 1
                recording_bytes += part.end_byte - part.first_byte
                job.row_span += min((part.end_byte - part.first_byte) // part.sample_count, <int64_t>FAULT_BYTES)
                ahead = min(end - begin, <int64_t>MAX_AHEAD_BYTES, part.end_byte - end)
                # Long rows of one channel after another have no "next bytes" worth fetching.
                if job.streaming and ahead >= FAULT_BYTES and part.farthest - part.nearest < (end - begin) // 2:
                    with nogil:
                        read_ahead(part.layout.base, end, end + ahead)
            # Callers with threads of their own, as Dask is, read each part once and watch their memory.
            job.budget = page_budget(
                recording_bytes, job.length * job.row_span, self.steps >= STREAMING_STEPS or is_serial()
            )
            job.tile_rows = max(8, min(
                (ROW_TILE_BYTES if job.plan.interleaved else LANE_TILE_BYTES) // row_bytes,
                TILE_SPAN_BYTES // (job.row_span + 1),
            ) // 8 * 8)
            if nf_in_place(&job.plan):
                job.tile_rows *= 16
            with nogil:
                parallel_for(
                    window_count * job.length, THREAD_GRAIN_BYTES // (row_bytes + min(job.row_span, <int64_t>NF_LINE)),
                    decode_rows, job,
                )
        finally:
            for i in range(len(files)):
                (<MappedFile>files[i]).touch(job.held[i].begin, job.held[i].end)
                (<MappedFile>files[i]).users -= 1
        if job.out_of_memory:
            raise MemoryError
        if job.released:
            release_all_pages()
        return True


cdef int check_indexes(cnp.ndarray indexes, str name) except -1:
    if indexes.ndim != 1 or not cnp.PyArray_ISSIGNED(indexes) or cnp.PyArray_ITEMSIZE(indexes) != 8 \
            or not cnp.PyArray_ISCARRAY_RO(indexes):
        raise TypeError(f"{name} must be a contiguous one-dimensional int64 array")
    return 0
