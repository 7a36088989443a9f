"""Picks rows by index, in threads. Each row of a large array is a cache miss, so rows are fetched ahead."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from neofast._core.runtime.cpu cimport parallel_for

cnp.import_array()

cdef extern from "runtime/simd.h" nogil:
    void NF_PREFETCH(const void* address)

cdef enum:
    ROWS_AHEAD = 32
    LINE = 64
    GRAIN_BYTES = 1 << 20

cdef struct Pick:
    const char* source
    char* target
    const int64_t* rows
    int64_t source_rows, row_bytes
    bint unusual  # an index is negative or too large


cdef inline void copy_rows(Pick* shared, int64_t begin, int64_t end, int64_t row_bytes) noexcept nogil:
    cdef Pick pick = shared[0]
    cdef int64_t i, row
    for i in range(begin, end):
        row = pick.rows[i]
        if not 0 <= row < pick.source_rows:
            shared.unusual = True
            return
        if i + ROWS_AHEAD < end:  # in unsigned numbers, since that index is not checked yet
            NF_PREFETCH(<void*>(<size_t>pick.source + <size_t>pick.rows[i + ROWS_AHEAD] * <size_t>row_bytes))
        memcpy(pick.target + i * row_bytes, pick.source + row * row_bytes, row_bytes)


cdef void copy_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Pick* pick = <Pick*>context
    # A constant size makes each copy a single move.
    if pick.row_bytes == 8:
        copy_rows(pick, begin, end, 8)
    elif pick.row_bytes == 4:
        copy_rows(pick, begin, end, 4)
    elif pick.row_bytes == 2:
        copy_rows(pick, begin, end, 2)
    elif pick.row_bytes == 1:
        copy_rows(pick, begin, end, 1)
    else:
        copy_rows(pick, begin, end, pick.row_bytes)


cdef bint suits(cnp.ndarray array, cnp.ndarray rows):
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_IS_C_CONTIGUOUS(array)
        and (cnp.PyArray_ISNUMBER(array) or cnp.PyArray_ISSTRING(array))
        and cnp.PyArray_NDIM(array) > 0
        and cnp.PyArray_NBYTES(array) > 0
        and cnp.PyArray_NDIM(rows) == 1
        and cnp.PyArray_ISCARRAY_RO(rows)
        and cnp.PyArray_ISSIGNED(rows)
        and cnp.PyArray_ITEMSIZE(rows) == 8
    )


def take(cnp.ndarray array not None, cnp.ndarray rows not None):
    """Return `array.take(rows, 0)`."""
    if not suits(array, rows):
        return array.take(rows, 0)
    cdef int64_t count = cnp.PyArray_DIM(rows, 0), source_rows = cnp.PyArray_DIM(array, 0)
    cdef cnp.ndarray picked = np.empty((count, *(<object>array).shape[1:]), array.dtype)
    cdef Pick pick = Pick(
        <char*>cnp.PyArray_DATA(array), <char*>cnp.PyArray_DATA(picked), <int64_t*>cnp.PyArray_DATA(rows),
        source_rows, cnp.PyArray_NBYTES(array) // source_rows, False,
    )
    with nogil:
        parallel_for(count, GRAIN_BYTES // (pick.row_bytes + LINE), copy_range, &pick)
    return array.take(rows, 0) if pick.unusual else picked
