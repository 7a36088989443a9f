/* Decodes windows tile by tile: gather into the cache, then convert into the result. Memory is crossed once. */
#ifndef NEOFAST_DECODE_H
#define NEOFAST_DECODE_H

#include "formats/convert.h"
#include "formats/gather.h"

typedef struct {
    const nf_part *const *parts; /* one for each column */
    nf_columns columns;
    nf_scale scale;
    int level, type, size, swapped, output;
    int narrow;      /* samples of 24 bits, each gathered with the byte before it */
    int interleaved; /* all columns share one part, and lie row by row in it */
} nf_plan;

#define NF_WIDE_ROW_BYTES 256

static inline void nf_set_narrow(nf_plan *plan, int narrow) { plan->narrow = narrow; }

static inline int64_t nf_result_size(const nf_plan *plan) {
    return plan->output == NF_TO_RAW ? plan->size : plan->output == NF_TO_F64 ? 8 : 4;
}

static void nf_convert_packed(const nf_plan *plan, const char *source, int64_t items, char *target) {
    int64_t period = plan->scale.period, rows = items / period, done = rows * period;
    nf_convert(plan->level, plan->type, plan->output, source, period * plan->size, target, rows, period, &plan->scale);
    if (done < items)
        nf_convert(plan->level, plan->type, plan->output, source + done * plan->size, 0,
                   target + done * nf_result_size(plan), 1, items - done, &plan->scale);
}

/* Whether rows can be converted where they lie, with no tile. */
static inline int nf_in_place(const nf_plan *plan) {
    int64_t row_bytes = plan->columns.count * plan->size;
    return plan->interleaved && plan->columns.adjacent && !plan->swapped && !plan->narrow &&
           plan->output != NF_TO_RAW && (row_bytes >= NF_WIDE_ROW_BYTES || row_bytes == plan->parts[0]->sample_stride);
}

static inline void nf_decode_tile(const nf_plan *plan, int64_t sample, int64_t rows, char *tile, char *target) {
    int64_t width = plan->columns.count, row_bytes = width * plan->size;
    int in_place = nf_in_place(plan);
    if (plan->output == NF_TO_RAW) tile = target;
    if (plan->interleaved) {
        const nf_part *part = plan->parts[0];
        nf_cursor cursor = nf_seek(part, sample);
        int64_t blocks_ahead = nf_blocks_ahead(part);
        for (int64_t done = 0, run; done < rows; done += run) {
            run = nf_run(part, &cursor, rows - done);
            const char *source = part->base + cursor.offset, *first = source + plan->columns.offsets[0];
            char *result = target + done * width * nf_result_size(plan);
            int packed = plan->columns.adjacent && row_bytes == part->sample_stride;
            if (in_place && packed) nf_convert_packed(plan, first, run * width, result);
            else if (in_place)
                nf_convert(plan->level, plan->type, plan->output, first, part->sample_stride, result, run, width,
                           &plan->scale);
            else if (packed) memcpy(tile + done * row_bytes, first, run * row_bytes);
            else NF_BY_SIZE(plan->size, nf_gather_rows, source, part->sample_stride, run, blocks_ahead,
                            &plan->columns, tile + done * row_bytes)
            nf_advance(part, &cursor, run);
        }
    } else {
        for (int64_t column = 0; column < width; column += NF_LANES) {
            int count = width - column < NF_LANES ? (int)(width - column) : NF_LANES;
            NF_BY_SIZE(plan->size, nf_gather_lanes, plan->level, plan->parts + column, plan->columns.offsets + column,
                       count, sample, rows, tile + column * plan->size, row_bytes)
        }
    }
    if (plan->swapped) nf_swap(plan->level, plan->size, tile, rows * width);
    if (plan->narrow) nf_drop_low_bytes(plan->level, tile, rows * width);
    if (plan->output != NF_TO_RAW && !in_place) nf_convert_packed(plan, tile, rows * width, target);
}

#endif
