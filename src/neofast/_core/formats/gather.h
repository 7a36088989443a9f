/* Collects stored samples, untouched, into a tile of rows by columns. */
#ifndef NEOFAST_GATHER_H
#define NEOFAST_GATHER_H

#include <stdint.h>
#include <string.h>

#include "formats/blocks.h"
#include "formats/transpose.h"

#define NF_LINE 64
#define NF_ROWS_AHEAD 24
#define NF_SHORT_ROW_BYTES 256
#define NF_LANES 16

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

/* How far on the same row of a later block lies, if blocks are too short to fetch ahead within; else 0. */
NF_INLINE int64_t nf_blocks_ahead(const nf_part *part) {
    if (part->block_count == 1 || part->block_offsets || part->block_samples >= NF_ROWS_AHEAD) return 0;
    return (2 * NF_ROWS_AHEAD / part->block_samples + 1) * part->block_stride;
}

NF_INLINE void nf_gather_rows(int size, const char *source, int64_t stride, int64_t rows, int64_t blocks_ahead,
                              const nf_columns *chosen, char *restrict tile) {
    const nf_columns columns = *chosen;
    const int64_t *restrict offsets = columns.offsets;
    int64_t row_bytes = columns.count * size;
    int64_t lead = stride <= NF_SHORT_ROW_BYTES ? 4 * NF_ROWS_AHEAD : NF_ROWS_AHEAD;
    int64_t ahead = blocks_ahead ? blocks_ahead : lead * stride, led = blocks_ahead ? rows : rows - lead;
    for (int64_t row = 0; !blocks_ahead && row < rows && row < lead; row++)
        nf_prefetch_row(source + row * stride, &columns);
    for (int64_t row = 0; row < rows; row++, source += stride, tile += row_bytes) {
        if (row < led) nf_prefetch_row(source + ahead, &columns);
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

/* Fills up to NF_LANES columns of a tile, each from its own part. */
NF_INLINE void nf_gather_lanes(int size, int level, const nf_part *const *parts, const int64_t *offsets, int count,
                               int64_t sample, int64_t rows, char *tile, int64_t row_bytes) {
    nf_cursor cursors[NF_LANES];
    nf_lane lanes[NF_LANES];
    int unbroken = 1;
    for (int i = 0; i < count; i++) {
        cursors[i] = i && parts[i] == parts[i - 1] ? cursors[i - 1] : nf_seek(parts[i], sample);
        unbroken &= parts[i]->sample_stride == size;
    }
    while (rows) {
        int64_t run = rows;
        for (int i = 0; i < count; i++) run = nf_run(parts[i], &cursors[i], run);
        for (int i = 0; i < count; i++) {
            lanes[i].at = parts[i]->base + (cursors[i].offset + offsets[i]);
            lanes[i].next = parts[i]->base + (nf_offset_after(parts[i], &cursors[i], run) + offsets[i]);
            nf_advance(parts[i], &cursors[i], run);
        }
        for (int i = unbroken ? nf_transpose(size, level, lanes, count, run, tile, row_bytes) : 0; i < count; i++)
            nf_copy_lane(size, lanes[i].at, parts[i]->sample_stride, run, tile + i * size, row_bytes);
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

NF_INLINE void nf_drop_low_bytes_loop(char *items, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        int32_t item;
        memcpy(&item, items + i * sizeof item, sizeof item);
        item >>= 8;
        memcpy(items + i * sizeof item, &item, sizeof item);
    }
}

NF_DISPATCH(void, nf_drop_low_bytes, (char *items, int64_t count), (items, count),
            nf_drop_low_bytes_loop(items, count))

#endif
