"""Numbers the distinct values of an array in one pass, with a hash table."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    FIRST_BITS = 12
    MOST_BITS = 31


cdef int64_t fill(
    const int64_t[::1] keys, int32_t[::1] numbers, int64_t[::1] distinct, int32_t[::1] table, int bits
) noexcept nogil:
    """Return how many keys are distinct, or -1 if `distinct`, which is shorter than `table`, cannot hold them."""
    cdef int64_t i, key, count = 0
    cdef uint64_t slot, mask = (<uint64_t>1 << bits) - 1
    for i in range(keys.shape[0]):
        key = keys[i]
        slot = ((<uint64_t>key ^ <uint64_t>key >> 29) * 0x9E3779B97F4A7C15ULL) >> (64 - bits)
        while table[slot] and distinct[table[slot] - 1] != key:
            slot = (slot + 1) & mask
        if not table[slot]:
            if count == distinct.shape[0]:
                return -1
            distinct[count] = key
            count += 1
            table[slot] = <int32_t>count
        numbers[i] = table[slot] - 1
    return count


def number_keys(const int64_t[::1] keys):
    """Return the distinct keys in the order in which they first occur, and as int32 each key's place among them."""
    cdef int bits = FIRST_BITS
    cdef int64_t count
    cdef int64_t[::1] distinct
    cdef int32_t[::1] table
    result = np.empty(keys.shape[0], np.int32)
    cdef int32_t[::1] numbers = result
    while bits <= MOST_BITS:
        found = np.empty(<int64_t>1 << (bits - 2), np.int64)
        distinct, table = found, np.zeros(<int64_t>1 << bits, np.int32)
        with nogil:
            count = fill(keys, numbers, distinct, table, bits)
        if count >= 0:
            return found[:count].copy(), result
        bits += 3
    raise ValueError("there are too many distinct keys to number")
