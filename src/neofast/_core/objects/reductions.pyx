"""Sums, means, spreads and extremes along an axis, with NumPy's digits, in threads and without a temporary array."""

from neofast._core.runtime.cpu import get_num_threads

cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport isinf, isnan, sqrt
from libc.stdint cimport int16_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/reductions.h" nogil:
    enum:
        NF_MOST_COLUMNS

    ctypedef struct nf_reducer:
        void (*columns)(int, const char*, int64_t, int64_t, int64_t, const double*, double*) noexcept nogil
        double (*line)(int, const char*, int64_t, int64_t, double) noexcept nogil

    const nf_reducer nf_reducers[3][4]
    int64_t nf_first_half(int64_t count)

cdef enum:  # the rows of nf_reducers
    DOUBLES, FLOATS, SHORTS

cdef enum:  # its columns, and what is made of them
    SUM, SQUARES, MIN, MAX, MEAN, VAR, STD

cdef enum:
    SLABS = 16
    LONG_LINE = 1 << 15
    THREAD_BYTES = 1 << 20
    LEAST_STRIP_BYTES = 256  # of each row, for a thread that takes only some of the columns

cdef dict STATISTICS = {"sum": SUM, "min": MIN, "max": MAX, "mean": MEAN, "var": VAR, "std": STD}

cdef struct Lines:
    # `lines` results, each of `count` values. Slabs divide the values, and strips the lines.
    const char* data
    int64_t count, stride, lines, line_stride, itemsize
    bint side_by_side
    int kind, level, slabs
    int64_t strip, strips
    int64_t[SLABS + 1] edges
    const nf_reducer* reducer
    const double* centres
    double* partial


cdef void reduce_pieces(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Lines* job = <Lines*>context
    cdef int64_t piece, slab, line, first, last, count
    cdef const char* data
    cdef double* results
    for piece in range(begin, end):
        slab, first = piece // job.strips, piece % job.strips * job.strip
        last, count = min(first + job.strip, job.lines), job.edges[slab + 1] - job.edges[slab]
        data, results = job.data + job.edges[slab] * job.stride, job.partial + slab * job.lines
        if job.side_by_side:
            job.reducer.columns(
                job.level, data + first * job.line_stride, job.stride, count, last - first,
                job.centres + first if job.centres else NULL, results + first,
            )
        else:
            for line in range(first, last):
                results[line] = job.reducer.line(
                    job.level, data + line * job.line_stride, job.stride, count,
                    job.centres[line] if job.centres else 0.0,
                )


cdef inline double rounded(Lines* job, double value) noexcept nogil:
    return <float>value if job.kind == FLOATS else value


cdef void plan(Lines* job, int step, int64_t threads) noexcept nogil:
    """Divide the work in a way that leaves the order of every sum as it is."""
    cdef bint any_order = step == MIN or step == MAX or (step == SUM and job.kind == SHORTS)
    cdef int64_t width = SLABS, slab
    job.edges[0] = 0
    job.slabs = SLABS if threads > 1 and job.count >= SLABS * 256 and (any_order or not job.side_by_side) else 1
    job.edges[job.slabs] = job.count
    while job.slabs > 1 and width > 1:  # as a pairwise sum halves its values
        slab = 0
        while slab < SLABS:
            job.edges[slab + width // 2] = job.edges[slab] + nf_first_half(job.edges[slab + width] - job.edges[slab])
            slab += width
        width //= 2
    job.strip = job.lines if job.slabs > 1 else (job.lines + threads - 1) // threads
    if job.side_by_side:
        job.strip = min(max((job.strip + 15) // 16 * 16, LEAST_STRIP_BYTES // job.itemsize), NF_MOST_COLUMNS)
    job.strips = (job.lines + job.strip - 1) // job.strip


cdef void run(Lines* job, int step, int64_t threads) noexcept nogil:
    """Leave the result of each line at the start of `partial`."""
    plan(job, step, threads)
    job.reducer = &nf_reducers[job.kind][step]
    if threads > 1:
        parallel_for(job.slabs * job.strips, 1, reduce_pieces, job)
    else:
        reduce_pieces(job, 0, job.strips)
    cdef int64_t width = 1, slab, line
    cdef double* ours
    cdef double other
    while width < job.slabs:
        slab = 0
        while slab < job.slabs:
            ours = job.partial + slab * job.lines
            for line in range(job.lines):
                other = ours[width * job.lines + line]
                if step == SUM or step == SQUARES:
                    ours[line] = rounded(job, ours[line] + other)
                elif isnan(other) or (other < ours[line] if step == MIN else other > ours[line]):
                    ours[line] = other
            slab += 2 * width
        width *= 2


cdef bint compute(Lines* job, int statistic, int64_t ddof, int64_t threads, double* results) noexcept nogil:
    """Fill in the results, and tell whether all sums stayed finite or NaN."""
    cdef int64_t line
    cdef bint is_extreme = statistic == MIN or statistic == MAX
    run(job, statistic if is_extreme else SUM, threads)
    for line in range(job.lines):
        if isinf(job.partial[line]) and not is_extreme:
            return False
        results[line] = rounded(job, job.partial[line] / job.count) if statistic >= MEAN else job.partial[line]
    if statistic >= VAR:
        job.centres = results
        run(job, SQUARES, threads)
        for line in range(job.lines):
            if isinf(job.partial[line]):
                return False
            results[line] = rounded(job, job.partial[line] / (job.count - ddof))
            if statistic == STD:
                results[line] = sqrt(results[line])
    return True


cdef int find_lines(Lines* job, cnp.ndarray values, axis) except -2:
    """Describe the lines, and return the first of the axes that remain, or -1 for a layout that is left to NumPy."""
    cdef int ndim = cnp.PyArray_NDIM(values), along
    cdef bint in_order = cnp.PyArray_IS_C_CONTIGUOUS(values)
    job.count, job.stride, job.lines, job.line_stride = cnp.PyArray_SIZE(values), job.itemsize, 1, 0
    job.side_by_side = False
    if axis is None and (in_order or cnp.PyArray_IS_F_CONTIGUOUS(values)):
        return ndim
    if axis is None and cnp.PyArray_DIM(values, 0) == job.count:
        job.stride = cnp.PyArray_STRIDE(values, 0)
        return ndim if job.stride > 0 else -1
    if type(axis) is not int or not -ndim <= axis < ndim:
        return -1
    along = axis + ndim if axis < 0 else axis
    if ndim > 2 and not (along == 0 and in_order):
        return -1
    job.count, job.stride = cnp.PyArray_DIM(values, along), cnp.PyArray_STRIDE(values, along)
    job.lines = cnp.PyArray_SIZE(values) // job.count
    job.line_stride = cnp.PyArray_STRIDE(values, 1 - along) if ndim == 2 else job.itemsize
    job.side_by_side = job.lines > 1 and job.line_stride == job.itemsize and job.stride >= job.lines * job.itemsize
    if job.stride > 0 and (job.side_by_side or job.lines == 1 or job.line_stride >= job.count * job.stride):
        return 1 - along
    return -1


def reduce(cnp.ndarray values not None, str name not None, axis=None, ddof=0):
    """Return what the ndarray method of this name gives, always as an array, or None if it is left to NumPy.

    That is so for other dtypes than float64, float32 and int16, for rare layouts, and for sums that overflow,
    among others.
    """
    cdef Lines job
    cdef int statistic = STATISTICS[name], dtype = cnp.PyArray_TYPE(values)
    if dtype not in (cnp.NPY_FLOAT64, cnp.NPY_FLOAT32, cnp.NPY_INT16) or not cnp.PyArray_ISBEHAVED_RO(values):
        return None
    if cnp.PyArray_SIZE(values) == 0 or type(ddof) is not int:
        return None
    job.kind = DOUBLES if dtype == cnp.NPY_FLOAT64 else FLOATS if dtype == cnp.NPY_FLOAT32 else SHORTS
    job.data, job.itemsize = <char*>cnp.PyArray_DATA(values), cnp.PyArray_ITEMSIZE(values)
    job.level, job.centres = simd_level(), NULL
    cdef int kept = find_lines(&job, values, axis)
    if kept < 0 or not 0 <= ddof < job.count:
        return None
    if job.kind == SHORTS and statistic != MIN and statistic != MAX:
        dtype = cnp.NPY_INT64 if statistic == SUM else cnp.NPY_FLOAT64
    cdef int ndim = 0 if axis is None else cnp.PyArray_NDIM(values) - 1
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(ndim, cnp.PyArray_DIMS(values) + kept if ndim else NULL, dtype, 0)
    cdef int64_t size = cnp.PyArray_SIZE(values) * job.itemsize, fewer = ddof, line
    cdef int64_t threads = min(get_num_threads(), 2 * size // THREAD_BYTES) if size >= THREAD_BYTES else 1
    if threads == 1 and (statistic == MIN or statistic == MAX) and not job.side_by_side and job.count >= LONG_LINE:
        return None  # NumPy's own loop is as fast
    cdef int64_t slabs = SLABS if threads > 1 and job.count >= SLABS * 256 else 1
    cdef double* results = <double*>PyMem_Malloc((1 + slabs) * job.lines * sizeof(double))
    if results == NULL:
        raise MemoryError()
    job.partial = results + job.lines
    cdef bint finite
    if size < THREAD_BYTES // 8:
        finite = compute(&job, statistic, fewer, threads, results)
    else:
        with nogil:
            finite = compute(&job, statistic, fewer, threads, results)
    cdef void* target = cnp.PyArray_DATA(result)
    for line in range(job.lines if finite else 0):
        if dtype == cnp.NPY_FLOAT64:
            (<double*>target)[line] = results[line]
        elif dtype == cnp.NPY_FLOAT32:
            (<float*>target)[line] = <float>results[line]
        elif dtype == cnp.NPY_INT16:
            (<int16_t*>target)[line] = <int16_t>results[line]
        else:
            (<int64_t*>target)[line] = <int64_t>results[line]
    PyMem_Free(results)
    return result if finite else None
