"""Finds a text among labels. NumPy compares them letter by letter."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

cnp.import_array()


def equal(cnp.ndarray labels not None, text):
    """Return which entries of a one-dimensional array of text are this text."""
    if cnp.PyArray_TYPE(labels) != cnp.NPY_UNICODE or cnp.PyArray_NDIM(labels) != 1:
        raise ValueError("labels must be a one-dimensional array of text")
    cdef int64_t i, count = cnp.PyArray_DIM(labels, 0), width = cnp.PyArray_ITEMSIZE(labels)
    cdef cnp.ndarray found = np.zeros(count, bool), padded = np.array([text], labels.dtype)
    if padded.item() != text:  # it is too long for any entry, or ends in the zeros that pad them
        return found
    if width == 0 or not cnp.PyArray_ISALIGNED(labels):
        return labels == text
    cdef const char* wanted = <char*>cnp.PyArray_DATA(padded)
    cdef const char* entry = <char*>cnp.PyArray_DATA(labels)
    cdef uint8_t* flags = <uint8_t*>cnp.PyArray_DATA(found)
    # Labels mostly differ in their last letter, as "trial 1" and "trial 2" do.
    cdef int64_t stride = cnp.PyArray_STRIDE(labels, 0), last = max(len(text), 1) - 1
    cdef uint32_t letter = (<uint32_t*>wanted)[last]
    with nogil:
        for i in range(count):
            flags[i] = (<uint32_t*>entry)[last] == letter and memcmp(entry, wanted, width) == 0
            entry += stride
    return found
