"""Single passes along 16-bit words: where they change, and their running sums."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint16_t

cdef enum:
    STRETCH = 128  # words that are compared at once; most stretches hold no change


cdef inline int count_changes(const uint16_t* words, int length, uint16_t mask) noexcept nogil:
    """Count among words[1 : length + 1], in a loop that the compiler turns into vector code."""
    cdef int i
    cdef uint16_t count = 0
    for i in range(length):
        count += ((words[i] ^ words[i + 1]) & mask) != 0
    return count


def find_changes(const uint16_t[::1] words, uint16_t previous, uint16_t mask):
    """Return the indexes of the words that differ from the one before in a bit of `mask`.

    `previous` is the word before the first, which lets a long column be scanned in pieces.
    """
    cdef int64_t size = words.shape[0], total, found, begin, i, stretch
    if size == 0:
        return np.empty(0, np.int64)
    cdef unsigned char[::1] counts = np.zeros((size - 1 + STRETCH - 1) // STRETCH, np.uint8)
    found = total = ((words[0] ^ previous) & mask) != 0
    with nogil:
        for stretch in range(counts.shape[0]):
            begin = stretch * STRETCH
            counts[stretch] = count_changes(&words[begin], min(<int64_t>STRETCH, size - 1 - begin), mask)
            total += counts[stretch]
    result = np.zeros(total + 1, np.int64)  # the spare place takes the writes that follow the last change
    cdef int64_t[::1] indexes = result
    with nogil:
        for stretch in range(counts.shape[0]):
            if counts[stretch]:
                begin = stretch * STRETCH + 1
                for i in range(begin, min(begin + STRETCH, size)):
                    indexes[min(found, total)] = i
                    found += ((words[i] ^ words[i - 1]) & mask) != 0
    return result[:total]


def sum_along_rows(const int16_t[:, ::1] steps):
    """Return the running sums along each row. They wrap round, as the steps did when they were taken."""
    result = np.empty((steps.shape[0], steps.shape[1]), np.uint16)
    cdef uint16_t[:, ::1] sums = result
    cdef int64_t row, i
    cdef uint16_t total
    with nogil:
        for row in range(steps.shape[0]):
            total = 0
            for i in range(steps.shape[1]):
                total += <uint16_t>steps[row, i]
                sums[row, i] = total
    return result.view(np.int16)
