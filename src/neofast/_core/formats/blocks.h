/* Finds samples in blocks, and steps through them. */
#ifndef NEOFAST_BLOCKS_H
#define NEOFAST_BLOCKS_H

#include <stdint.h>

#include "runtime/simd.h"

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

/* Where the samples after the cursor's next `run` lie, as an offset like the cursor's own. */
NF_INLINE int64_t nf_offset_after(const nf_part *part, const nf_cursor *cursor, int64_t run) {
    if (run < cursor->left) return cursor->offset + run * part->sample_stride;
    return cursor->block + 1 < part->block_count ? nf_enter_block(part, cursor->block + 1, 0).offset : cursor->offset;
}

#endif
