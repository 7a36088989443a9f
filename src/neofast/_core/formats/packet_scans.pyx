"""Scans the packets of recordings, most of all chains in which each header says how long its packet is.

A walker gets a piece of a file that begins with a header and lay at byte `base`. It fills one column of `table` for
each header that is whole within the piece, and returns their number, how far it went (which may be past the piece's
end), and whether it stopped at bytes that are no header.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef enum:
    PLEXON_HEADER = 16
    SPIKE = 1
    EVENT = 4
    CONTINUOUS = 5
    MAX_ROW_BYTES = 1 << 24


cdef inline int64_t word(const uint8_t* at) noexcept nogil:
    return at[0] | at[1] << 8


cdef inline int64_t double_word(const uint8_t* at) noexcept nogil:
    return word(at) | word(at + 2) << 16


def walk_plexon(const uint8_t[::1] piece, int64_t base, int64_t[:, :] table):
    """The rows: offset of the samples, timestamp, key and content.

    A key is `type << 32 | channel << 16 | unit`, and a content `unit << 32 | waveforms << 16 | words in each`.
    Only spikes have the unit in their key.
    """
    if table.shape[0] != 4:
        raise ValueError("the table must have 4 rows")
    cdef int64_t at = 0, count = 0, kind, unit, waveforms, words
    cdef const uint8_t* header
    cdef bint broken = False
    with nogil:
        while at + PLEXON_HEADER <= piece.shape[0] and count < table.shape[1]:
            header = &piece[at]
            kind, unit, waveforms, words = word(header), word(header + 10), word(header + 12), word(header + 14)
            if kind != SPIKE and kind != EVENT and kind != CONTINUOUS:
                broken = True
                break
            at += PLEXON_HEADER
            table[0, count] = base + at
            table[1, count] = word(header + 2) << 32 | double_word(header + 4)
            table[2, count] = kind << 32 | word(header + 8) << 16 | (unit if kind == SPIKE else 0)
            table[3, count] = unit << 32 | waveforms << 16 | words
            at += 2 * waveforms * words
            count += 1
    return count, at, broken


def walk_blackrock(const uint8_t[::1] piece, int64_t base, int64_t[:, :] table, int stamp_bytes, int64_t row_bytes):
    """The rows: offset of the samples, timestamp, and number of samples."""
    if table.shape[0] != 3 or stamp_bytes not in (4, 8) or not 0 <= row_bytes <= MAX_ROW_BYTES:
        raise ValueError("the table must have 3 rows, a timestamp 4 or 8 bytes, and a row of samples at most 16 MB")
    cdef int64_t at = 0, count = 0, header_bytes = stamp_bytes + 5, samples
    cdef uint64_t stamp
    cdef const uint8_t* header
    cdef bint broken = False
    with nogil:
        while at + header_bytes <= piece.shape[0] and count < table.shape[1]:
            header = &piece[at]
            if header[0] != 1:
                broken = True
                break
            stamp, samples = double_word(header + 1), double_word(header + 1 + stamp_bytes)
            if stamp_bytes == 8:
                stamp |= <uint64_t>double_word(header + 5) << 32
            at += header_bytes
            table[0, count], table[1, count], table[2, count] = base + at, <int64_t>stamp, samples
            at += samples * row_bytes
            count += 1
    return count, at, broken


def find_neuralynx_runs(const int64_t[:, ::1] words, int64_t full, double ticks_per_sample, int64_t[::1] firsts):
    """Fill `firsts` with the records that do not follow a full one to within half a sample, and return their number.

    Each row of `words` is a timestamp, and a word whose upper half counts the record's samples.
    """
    if words.shape[1] != 2 or firsts.shape[0] < words.shape[0]:
        raise ValueError("a record has 2 words, and there must be room for all records")
    cdef int64_t i, count = 0
    cdef double step, shortest = (full - 0.5) * ticks_per_sample, longest = (full + 0.5) * ticks_per_sample
    with nogil:
        for i in range(words.shape[0]):
            if i and words[i - 1, 1] >> 32 == full:
                step = <int64_t>(<uint64_t>words[i, 0] - <uint64_t>words[i - 1, 0])
                if shortest <= step <= longest:
                    continue
            firsts[count] = i
            count += 1
    return count
