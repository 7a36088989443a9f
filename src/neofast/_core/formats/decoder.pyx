"""Gathers, converts and scales stored samples in one pass. This plans a read; byte_transfer.pyx runs it."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from neofast._core.formats.byte_transfer cimport (
    NF_LINE, NF_TO_F32, NF_TO_F32_SHORT, NF_TO_F64, NF_TO_RAW, Job, nf_columns, nf_plan, nf_scale, run_mapped,
    run_unmapped,
)
from neofast._core.formats.byte_layouts cimport Part, nf_part, table
from neofast._core.runtime.cpu cimport is_serial, simd_level

import numpy as np

cnp.import_array()

cdef extern from "formats/decode.h":
    void nf_set_narrow(nf_plan* plan, bint narrow)

SAMPLE_TYPES = ("i1", "u1", "i2", "u2", "f4", "i4", "u4", "i8", "u8", "f8")  # in the order of convert.h

cdef enum:
    MIN_PERIOD = 256
    MAX_LINES = 16
    STREAMING_STEPS = 3  # reads in a row that must move forwards; fewer often do so by chance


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
    """Reads windows from Parts of one sample type and length, whose channels stand side by side.

    Unless `mapped`, files are read with plain calls. With `narrow`, the lowest byte of each int32 is no part of it.
    """

    cdef list parts
    cdef cnp.ndarray part_of_channel, channel_offsets
    cdef cnp.dtype native
    cdef int type
    cdef bint swapped, mapped, narrow
    cdef int64_t sample_count, previous_start, previous_stop, steps

    def __cinit__(self, parts, dtype, bint mapped=True, bint narrow=False):
        cdef Part part
        self.mapped, self.narrow = mapped, narrow
        dtype = np.dtype(dtype)
        if dtype.str[1:] not in SAMPLE_TYPES or (narrow and dtype.str[1:] != "i4"):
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
        Returns False if the caller must fetch the bytes: no map is to be had, and the rows do not suit plain reads.
        """
        cdef Job job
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
        job.window_count, job.earliest, job.latest = window_count, earliest, latest
        job.streaming = window_count == 1 and self.previous_start < earliest <= self.previous_stop < latest
        self.previous_start, self.previous_stop = earliest, latest
        self.steps = self.steps + 1 if job.streaming else 0
        # Callers with threads of their own, as Dask is, read each part once and watch their memory.
        job.passing = self.steps >= STREAMING_STEPS or is_serial()

        cdef int64_t* memory = <int64_t*>malloc((2 * width + MAX_LINES) * 8 + len(self.parts))
        if memory == NULL:
            raise MemoryError
        try:
            parts = self.plan_columns(&job, table(channels), width, memory)
            return run_mapped(&job, parts) if self.mapped else run_unmapped(&job, parts)
        finally:
            free(memory)

    cdef int plan_conversion(self, nf_plan* plan, cnp.ndarray out, Scale scale, int64_t width) except -1:
        cdef int kind = cnp.PyArray_TYPE(out)
        plan.level, plan.type, plan.size, plan.swapped = simd_level(), self.type, self.native.itemsize, self.swapped
        nf_set_narrow(plan, self.narrow)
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

    cdef list plan_columns(self, Job* job, const int64_t* channels, int64_t width, int64_t* memory):
        """Lay the tables of the chosen columns out in `memory`, and return the Parts that they lie in."""
        cdef int64_t* offsets = memory
        cdef const nf_part** parts = <const nf_part**>(memory + width)
        cdef char* used = <char*>(memory + 2 * width + MAX_LINES)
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
        return [self.parts[i] for i in range(len(self.parts)) if used[i]]


cdef int check_indexes(cnp.ndarray indexes, str name) except -1:
    if indexes.ndim != 1 or not cnp.PyArray_ISSIGNED(indexes) or cnp.PyArray_ITEMSIZE(indexes) != 8 \
            or not cnp.PyArray_ISCARRAY_RO(indexes):
        raise TypeError(f"{name} must be a contiguous one-dimensional int64 array")
    return 0
