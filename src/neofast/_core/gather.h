/* Collects stored samples, untouched, into a tile of rows by columns. */
#ifndef NEOFAST_GATHER_H
#define NEOFAST_GATHER_H

#include <stdint.h>
#include <string.h>

#include "simd.h"

#if NF_X86
#include <emmintrin.h>
#endif

#define NF_LINE 64
#define NF_ROWS_AHEAD 24
#define NF_LANES 8

/* Samples in blocks. A table, where there is one, takes the place of the regular stride or length. */
typedef struct {
    const char *base;
    int64_t start, sample_stride, block_stride, block_samples, block_count;
    const int64_t *block_offsets, *block_starts;
} nf_part;

typedef struct {
    int64_t block, offset, left; /* `left` counts the samples from `offset` to the end of the block */
} nf_cursor;

NF_INLINE nf_cursor nf_enter_block(const nf_part *part, int64_t block, int64_t within) {
    int64_t offset = part->block_offsets ? part->block_offsets[block] : block * part->block_stride;
    int64_t length = part->block_starts ? part->block_starts[block + 1] - part->block_starts[block] : part->block_samples;
    return (nf_cursor){block, part->start + offset + within * part->sample_stride, length - within};
}

static inline nf_cursor nf_seek(const nf_part *part, int64_t sample) {
    if (part->block_count == 1) return nf_enter_block(part, 0, sample);
    if (!part->block_starts) return nf_enter_block(part, sample / part->block_samples, sample % part->block_samples);
    int64_t low = 0, high = part->block_count;
    while (high - low > 1) {
        int64_t middle = low + (high - low) / 2;
        if (part->block_starts[middle] <= sample) low = middle; else high = middle;
    }
    return nf_enter_block(part, low, sample - part->block_starts[low]);
}

/* Returns how many of the `wanted` samples lie in one piece at the cursor. At least one more must exist. */
NF_INLINE int64_t nf_run(const nf_part *part, nf_cursor *cursor, int64_t wanted) {
    while (!cursor->left) *cursor = nf_enter_block(part, cursor->block + 1, 0);
    return cursor->left < wanted ? cursor->left : wanted;
}

NF_INLINE void nf_advance(const nf_part *part, nf_cursor *cursor, int64_t samples) {
    cursor->offset += samples * part->sample_stride;
    cursor->left -= samples;
}

/* Calls `function(size, ...)` with a constant size, so that its copies become single moves. */
#define NF_BY_SIZE(size, function, ...)            \
    switch (size) {                                \
        case 1: function(1, __VA_ARGS__); break;   \
        case 2: function(2, __VA_ARGS__); break;   \
        case 4: function(4, __VA_ARGS__); break;   \
        default: function(8, __VA_ARGS__); break;  \
    }

/* The chosen columns of one interleaved row. */
typedef struct {
    const int64_t *offsets, *lines; /* `lines`: one offset in each cache line worth prefetching */
    int64_t count, line_count;
    int adjacent;
} nf_columns;

NF_INLINE void nf_prefetch_row(const char *row, const nf_columns *columns) {
    for (int64_t i = 0; i < columns->line_count; i++) NF_PREFETCH(row + columns->lines[i]);
}

NF_INLINE void nf_gather_rows(int size, const char *source, int64_t stride, int64_t rows, const nf_columns *chosen,
                              char *restrict tile) {
    const nf_columns columns = *chosen;
    const int64_t *restrict offsets = columns.offsets;
    int64_t row_bytes = columns.count * size;
    for (int64_t row = 0; row < rows && row < NF_ROWS_AHEAD; row++) nf_prefetch_row(source + row * stride, &columns);
    for (int64_t row = 0; row < rows; row++, source += stride, tile += row_bytes) {
        if (row + NF_ROWS_AHEAD < rows) nf_prefetch_row(source + NF_ROWS_AHEAD * stride, &columns);
        if (columns.adjacent && row_bytes >= 16) {
            const char *from = source + offsets[0];
            for (int64_t i = 0; i < row_bytes - 16; i += 16) memcpy(tile + i, from + i, 16);
            memcpy(tile + row_bytes - 16, from + row_bytes - 16, 16);
        } else {
#pragma GCC unroll 4
            for (int64_t i = 0; i < columns.count; i++) memcpy(tile + i * size, source + offsets[i], size);
        }
    }
}

NF_INLINE void nf_copy_lane(int size, const char *source, int64_t stride, int64_t rows, char *restrict tile,
                            int64_t row_bytes) {
    if (stride == size && row_bytes == size) memcpy(tile, source, rows * size);
    else for (int64_t row = 0; row < rows; row++) memcpy(tile + row * row_bytes, source + row * stride, size);
}

/* Turns eight unbroken lanes into rows. Returns how many rows it did; the caller copies the rest. */
NF_INLINE int64_t nf_transpose_lanes(int size, const char *const *lanes, int64_t rows, char *tile, int64_t row_bytes) {
    int64_t row = 0;
#if NF_X86
#define NF_ZIP(bits, to, from, count)                                           \
    for (int i = 0; i < count / 2; i++) {                                       \
        to[2 * i] = _mm_unpacklo_epi##bits(from[i], from[i + count / 2]);       \
        to[2 * i + 1] = _mm_unpackhi_epi##bits(from[i], from[i + count / 2]);   \
    }
    __m128i a[NF_LANES], b[NF_LANES];
    for (; size == 2 && row + 8 <= rows; row += 8) {
        for (int i = 0; i < 8; i++) a[i] = _mm_loadu_si128((const __m128i *)(lanes[i] + 2 * row));
        NF_ZIP(16, b, a, 8) NF_ZIP(16, a, b, 8) NF_ZIP(16, b, a, 8)
        for (int i = 0; i < 8; i++) _mm_storeu_si128((__m128i *)(tile + (row + i) * row_bytes), b[i]);
    }
    for (; size == 4 && row + 4 <= rows; row += 4)
        for (int half = 0; half < 2; half++) {
            for (int i = 0; i < 4; i++) a[i] = _mm_loadu_si128((const __m128i *)(lanes[4 * half + i] + 4 * row));
            NF_ZIP(32, b, a, 4) NF_ZIP(32, a, b, 4)
            for (int i = 0; i < 4; i++) _mm_storeu_si128((__m128i *)(tile + (row + i) * row_bytes + 16 * half), a[i]);
        }
#endif
    return row;
}

/* Fills up to NF_LANES columns of a tile, each from its own part. */
NF_INLINE void nf_gather_lanes(int size, const nf_part *const *parts, const int64_t *offsets, int count, int64_t sample,
                               int64_t rows, char *tile, int64_t row_bytes) {
    nf_cursor cursors[NF_LANES];
    const char *lanes[NF_LANES];
    int unbroken = count == NF_LANES;
    for (int i = 0; i < count; i++) {
        cursors[i] = i && parts[i] == parts[i - 1] ? cursors[i - 1] : nf_seek(parts[i], sample);
        unbroken &= parts[i]->sample_stride == size;
    }
    while (rows) {
        int64_t run = rows;
        for (int i = 0; i < count; i++) {
            run = nf_run(parts[i], &cursors[i], run);
            lanes[i] = parts[i]->base + cursors[i].offset + offsets[i];
        }
        int64_t done = unbroken ? nf_transpose_lanes(size, lanes, run, tile, row_bytes) : 0;
        for (int i = 0; i < count; i++) {
            int64_t stride = parts[i]->sample_stride;
            if (done < run)
                nf_copy_lane(size, lanes[i] + done * stride, stride, run - done, tile + done * row_bytes + i * size,
                             row_bytes);
            nf_advance(parts[i], &cursors[i], run);
        }
        tile += run * row_bytes;
        rows -= run;
    }
}

#define NF_SWAP_LOOP(bits)                                         \
    for (int64_t i = 0; i < count; i++) {                          \
        uint##bits##_t item;                                       \
        memcpy(&item, items + i * sizeof item, sizeof item);       \
        item = __builtin_bswap##bits(item);                        \
        memcpy(items + i * sizeof item, &item, sizeof item);       \
    }

NF_INLINE void nf_swap_loops(int size, char *items, int64_t count) {
    if (size == 2) NF_SWAP_LOOP(16) else if (size == 4) NF_SWAP_LOOP(32) else if (size == 8) NF_SWAP_LOOP(64)
}

NF_DISPATCH(void, nf_swap, (int size, char *items, int64_t count), (size, items, count),
            nf_swap_loops(size, items, count))

#endif
