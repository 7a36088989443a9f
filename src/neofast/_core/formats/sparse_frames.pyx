"""Putting the ranges that event-based compression kept back into their frames."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t


cdef inline int64_t little_endian(const uint8_t* bytes, int count) noexcept nogil:
    cdef uint64_t value = 0
    cdef int index
    for index in range(count):
        value |= <uint64_t>bytes[index] << (8 * index)
    return <int64_t>value


def place_ranges(const uint8_t[::1] data, const int64_t[::1] columns, uint16_t[:, ::1] frames, int64_t first_frame):
    """Write into (frame, column) `frames` the samples of `data` that fall in them.

    `data` is a chain of channels: an index and a byte count of 32 bits each, and then ranges. A range is its first and
    past-the-last frame, of 64 bits each, and a 16-bit sample for each frame. `columns` maps an index to a column.
    Return -1, or the offset of the first bytes that make no sense.
    """
    cdef int64_t size = data.shape[0], count = frames.shape[0], width = frames.shape[1]
    cdef int64_t at = 0, fault = -1, end, channel, column, begin, stop, frame
    if not 0 <= first_frame < <int64_t>1 << 62:
        return 0
    with nogil:
        while at < size and fault < 0:
            if size - at < 8:
                fault = at
                break
            channel, end = little_endian(&data[at], 4), at + 8 + little_endian(&data[at + 4], 4)
            if channel >= columns.shape[0] or end > size or not 0 <= columns[channel] < width:
                fault = at
                break
            column = columns[channel]
            at += 8
            while at < end:
                if end - at < 16:
                    fault = at
                    break
                begin, stop = little_endian(&data[at], 8), little_endian(&data[at + 8], 8)
                if not 0 <= begin <= stop or stop - begin > (end - at - 16) // 2:
                    fault = at
                    break
                at += 16
                for frame in range(max(begin, first_frame), min(stop, first_frame + count)):
                    frames[frame - first_frame, column] = <uint16_t>little_endian(&data[at + 2 * (frame - begin)], 2)
                at += 2 * (stop - begin)
    return fault
