"""Gives a large result the memory of the one before it, if that has been dropped.

The system must clear fresh pages, which takes twice as long as decoding into them, and malloc keeps no block over
32 MB. One block is held back at most. Arrays own their memory as usual, since this is a NumPy allocator.
"""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.string cimport strcpy

import numpy as np

cnp.import_array()

cdef extern from "numpy/arrayobject.h":
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void* context, size_t size) noexcept
        void (*free)(void* context, void* block, size_t size) noexcept

    ctypedef struct PyDataMem_Handler:
        char name[127]
        PyDataMemAllocator allocator

    object PyDataMem_SetHandler(object handler)
    void* PyDataMem_DefaultHandler

cdef enum:
    MIN_BYTES = 4 << 20
    MAX_BYTES = 128 << 20

# NumPy calls `take` and `give_back` with the GIL, which guards the spare block.
cdef void* spare = NULL
cdef size_t spare_size = 0
cdef PyDataMem_Handler usual = (
    <PyDataMem_Handler*>PyCapsule_GetPointer(<object>PyDataMem_DefaultHandler, "mem_handler")
)[0]


cdef void drop_spare() noexcept:
    global spare, spare_size
    if spare != NULL:
        usual.allocator.free(usual.allocator.ctx, spare, spare_size)
    spare, spare_size = NULL, 0


cdef void* take(void* context, size_t size) noexcept:
    global spare, spare_size
    cdef void* block = spare
    if block != NULL and size <= spare_size <= size + size // 16:
        spare, spare_size = NULL, 0
        return block
    drop_spare()
    return usual.allocator.malloc(context, size)


cdef void give_back(void* context, void* block, size_t size) noexcept:
    global spare, spare_size
    if MIN_BYTES <= size <= MAX_BYTES:
        drop_spare()
        spare, spare_size = block, size
    else:
        usual.allocator.free(context, block, size)


cdef PyDataMem_Handler recycler = usual
strcpy(recycler.name, "neofast")
recycler.allocator.malloc, recycler.allocator.free = take, give_back
cdef object handler = PyCapsule_New(&recycler, "mem_handler", NULL)
cdef object empty = np.empty


def new_result(tuple shape, cnp.dtype dtype not None):
    """Return an uninitialised array, as `np.empty` does."""
    cdef double size = dtype.itemsize
    for length in shape:
        size *= length
    if size < MIN_BYTES:
        return empty(shape, dtype)
    previous = PyDataMem_SetHandler(handler)
    try:
        if <void*>previous == PyDataMem_DefaultHandler:
            return empty(shape, dtype)
    finally:
        PyDataMem_SetHandler(previous)
    return empty(shape, dtype)  # the user has chosen an allocator, such as one of pinned memory


def spare_bytes():
    """Return the size of the block that is held back."""
    return spare_size
