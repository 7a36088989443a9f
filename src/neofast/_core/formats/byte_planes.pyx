"""Rearranging samples so that they compress well, and HDF5's checksum."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef enum:
    TILE_ROWS = 128


cdef inline void split_pairs(const uint8_t* items, uint8_t* low, uint8_t* high, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        low[i] = items[2 * i]
        high[i] = items[2 * i + 1]


cdef inline void join_pairs(const uint8_t* low, const uint8_t* high, uint8_t* items, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        items[2 * i] = low[i]
        items[2 * i + 1] = high[i]


cdef inline void join_fours(const uint8_t* planes, uint8_t* items, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        items[4 * i] = planes[i]
        items[4 * i + 1] = planes[count + i]
        items[4 * i + 2] = planes[2 * count + i]
        items[4 * i + 3] = planes[3 * count + i]


cdef int64_t count_items(int64_t length, int64_t size) except -1:
    if size < 1 or length % size:
        raise ValueError(f"{length} bytes are no whole number of items of {size} bytes")
    return length // size


def shuffle(const uint8_t[::1] items, int64_t size):
    """Return the first bytes of all items of `size` bytes, then their second bytes, and so on."""
    cdef int64_t count = count_items(items.shape[0], size), plane, i
    result = np.empty(items.shape[0], np.uint8)
    cdef uint8_t[::1] planes = result
    if count:
        with nogil:
            if size == 2:
                split_pairs(&items[0], &planes[0], &planes[count], count)
            else:
                for plane in range(size):
                    for i in range(count):
                        planes[plane * count + i] = items[i * size + plane]
    return result


def unshuffle(const uint8_t[::1] planes, int64_t size):
    """Undo `shuffle`."""
    cdef int64_t count = count_items(planes.shape[0], size), plane, i
    result = np.empty(planes.shape[0], np.uint8)
    cdef uint8_t[::1] items = result
    if count:
        with nogil:
            if size == 2:
                join_pairs(&planes[0], &planes[count], &items[0], count)
            elif size == 4:
                join_fours(&planes[0], &items[0], count)
            else:
                for i in range(count):
                    for plane in range(size):
                        items[i * size + plane] = planes[plane * count + i]
    return result


def steps_by_channel(const int16_t[:, ::1] samples):
    """Return (channel, sample) differences of (sample, channel) values, which wrap round. The first is the value."""
    cdef int64_t length = samples.shape[0], width = samples.shape[1], tile, begin, end, channel, i
    result = np.empty((width, length), np.uint16)
    cdef uint16_t[:, ::1] steps = result
    cdef uint16_t before, value
    cdef const int16_t* column
    cdef uint16_t* lane
    with nogil:
        for tile in range((length + TILE_ROWS - 1) // TILE_ROWS):
            begin = tile * TILE_ROWS
            end = min(begin + TILE_ROWS, length)
            for channel in range(width):
                column, lane = &samples[0, channel], &steps[channel, 0]
                before = <uint16_t>column[(begin - 1) * width] if begin else 0
                for i in range(begin, end):
                    value = <uint16_t>column[i * width]
                    lane[i] = value - before
                    before = value
    return result.view(np.int16)


def fletcher32(const uint8_t[::1] content):
    """Return the two sums of Fletcher's checksum of big-endian 16-bit words, each modulo 65535."""
    cdef int64_t size = content.shape[0], i
    cdef uint64_t first = 0, second = 0
    cdef uint32_t word
    with nogil:
        for i in range((size + 1) // 2):
            word = (<uint32_t>content[2 * i] << 8) | (content[2 * i + 1] if 2 * i + 1 < size else 0)
            first += word
            second += first
            if (i & 0xFFFF) == 0xFFFF:
                first %= 65535
                second %= 65535
    return first % 65535, second % 65535
