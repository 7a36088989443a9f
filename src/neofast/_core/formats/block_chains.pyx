"""Walks chains of blocks in which each block tells where the next one is."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t

from neofast._core.runtime.file_maps cimport read_at

import os

import numpy as np

if os.name == "nt":
    import msvcrt

LINKED_BLOCK = np.dtype([("offset", "i8"), ("tick", "i4"), ("count", "i4")])
SIZED_BLOCK = np.dtype([
    ("offset", "i8"), ("head", "u4"), ("tail", "u4"), ("length", "u2"), ("word", "u2"), ("channel", "i2"),
    ("kind", "u1"), ("unit", "u1"),
])

cdef packed struct LinkedBlock:
    int64_t offset
    int32_t tick, count

cdef packed struct SizedBlock:
    int64_t offset
    uint32_t head, tail
    uint16_t length, word
    int16_t channel
    uint8_t kind, unit

cdef enum:
    LINKED_HEADER_BYTES = 20
    END_MARK = 0xFFFF
    SHORTEST_BLOCK = 4
    SHORTEST_KEPT = 10
    DATA = 0x35
    CHANNEL = 0x32
    PORT = 0x62


cdef inline uint16_t two_bytes(const uint8_t* at) noexcept nogil:
    return at[0] | at[1] << 8


cdef inline uint32_t four_bytes(const uint8_t* at) noexcept nogil:
    return two_bytes(at) | <uint32_t>two_bytes(at + 2) << 16


def follow_links(int descriptor, int32_t link, int32_t unit, int64_t expected):
    """Follow one channel's blocks in a Spike2 file, reading only their headers. Links count `unit` bytes.

    Returns the blocks (LINKED_BLOCK, with the offset of their items), and whether the chain ends inside the file.
    Raises ValueError if it runs in a circle.
    """
    cdef uint8_t header[LINKED_HEADER_BYTES]
    cdef LinkedBlock[::1] rows
    cdef int64_t count = 0, got = LINKED_HEADER_BYTES, offset
    cdef int32_t landmark = 0
    cdef int64_t file = msvcrt.get_osfhandle(descriptor) if os.name == "nt" else descriptor
    if unit < 1:
        raise ValueError(f"a link cannot count {unit} bytes")
    table = np.empty(max(1, min(expected, 1 << 16)), LINKED_BLOCK)
    while True:
        rows = table
        with nogil:
            while link > 0 and link != landmark and count < rows.shape[0]:
                offset = <int64_t>link * unit
                got = read_at(file, <char*>header, LINKED_HEADER_BYTES, offset)
                if got < LINKED_HEADER_BYTES:
                    break
                rows[count] = LinkedBlock(
                    offset + LINKED_HEADER_BYTES, <int32_t>four_bytes(header + 8), two_bytes(header + 18)
                )
                count += 1
                if count & (count - 1) == 0:  # Brent's method: any circle comes back to one of these
                    landmark = link
                link = <int32_t>four_bytes(header + 4)
        if got < 0:
            raise OSError(-got, os.strerror(-got))
        if link <= 0 or got < LINKED_HEADER_BYTES:
            return table[:count], link <= 0
        if link == landmark:
            raise ValueError(f"a chain of its blocks runs in a circle through byte {<int64_t>link * unit}")
        table = np.concatenate([table, np.empty_like(table)])


def follow_lengths(const uint8_t[::1] piece, int64_t start):
    """Step through the whole blocks of a piece of an AlphaOmega file, which begins with a block, at byte `start`.

    Returns the blocks of data and definitions (SIZED_BLOCK), the bytes used, and whether the end mark follows.
    `head` and `word` are bytes 6 to 10 and 10 to 12 of a block, and `tail` its last four.
    Raises ValueError at a block too short to be one.
    """
    cdef int64_t size = piece.shape[0], used = 0, count = 0, length = 0
    cdef const uint8_t* block
    cdef bint broken = False
    table = np.empty(size // SHORTEST_KEPT, SIZED_BLOCK)
    cdef SizedBlock[::1] rows = table
    with nogil:
        while used + 2 <= size:
            block = &piece[used]
            length = two_bytes(block)
            broken = length < SHORTEST_BLOCK
            if broken or length == END_MARK or used + length > size:
                break
            if block[2] == DATA or block[2] == CHANNEL or block[2] == PORT:
                broken = length < SHORTEST_KEPT
                if broken:
                    break
                rows[count] = SizedBlock(
                    start + used, four_bytes(block + 6), four_bytes(block + length - 4), <uint16_t>length,
                    two_bytes(block + 10) if length >= 12 else 0, <int16_t>two_bytes(block + 4), block[2], block[3],
                )
                count += 1
            used += length
    if broken and (length or np.asarray(piece[used:]).any()):  # zeros are space that was never written
        raise ValueError(f"its block at byte {start + used} is {length} bytes long")
    return table[:count].copy(), used, length == END_MARK
