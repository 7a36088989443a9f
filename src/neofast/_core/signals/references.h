/* Medians and means of groups of channels. Rows are turned into lanes, so that a sorting network serves many at once. */
#ifndef NEOFAST_REFERENCES_H
#define NEOFAST_REFERENCES_H

#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"
#include "signals/traces.h"

#define NF_ROWS 16

typedef struct {
    float *samples;
    int64_t length, channels, groups, largest;
    const int32_t *members, *exchanges; /* exchanges are pairs of places among a group's members */
    const int64_t *spans;               /* (group, 4): the range of its members, and that of its exchanges */
    const int32_t *owners;              /* each channel's group; `groups` stands for none */
    int is_median, is_common, failed;
} nf_referencing;

NF_INLINE void nf_exchange(float *restrict low, float *restrict high) {
    _Pragma("GCC unroll 1") /* unrolled first, the comparisons would become branches */
    for (int row = 0; row < NF_ROWS; row++) {
        float a = low[row], b = high[row];
        low[row] = a < b ? a : b;
        high[row] = b < a ? a : b;
    }
}

NF_INLINE void nf_group_level(const nf_referencing *job, const int64_t *span, const float *tile, float *restrict work,
                              float *restrict level) {
    const int32_t *members = job->members + span[0];
    int64_t count = span[1] - span[0];
    if (!job->is_median) {
        double sums[NF_ROWS] = {0};
        for (int64_t i = 0; i < count; i++)
            for (int row = 0; row < NF_ROWS; row++) sums[row] += tile[members[i] * NF_ROWS + row];
        for (int row = 0; row < NF_ROWS; row++) level[row] = (float)(sums[row] / (double)count);
        return;
    }
    for (int64_t i = 0; i < count; i++) {
        const float *from = tile + members[i] * NF_ROWS;
        _Pragma("GCC unroll 1") for (int row = 0; row < NF_ROWS; row++) work[i * NF_ROWS + row] = from[row] + 0.0f;
    }
    for (const int32_t *pair = job->exchanges + 2 * span[2], *last = job->exchanges + 2 * span[3]; pair < last; pair += 2)
        nf_exchange(work + pair[0] * NF_ROWS, work + pair[1] * NF_ROWS);
    for (int row = 0; row < NF_ROWS; row++)
        level[row] = 0.5f * (work[(count - 1) / 2 * NF_ROWS + row] + work[count / 2 * NF_ROWS + row]);
}

/* `tile` is zeroed, and has NF_ROWS floats for each channel, each group and one more, and each member of the largest. */
NF_INLINE void nf_reference_loop(const nf_referencing *job, float *tile, int64_t begin, int64_t end) {
    int64_t channels = job->channels;
    float *levels = tile + channels * NF_ROWS, *work = levels + (job->groups + 1) * NF_ROWS;
    for (int64_t first = begin * NF_ROWS; first < end * NF_ROWS; first += NF_ROWS) {
        float *top = job->samples + first * channels;
        int64_t rows = job->length - first < NF_ROWS ? job->length - first : NF_ROWS;
        nf_transpose(top, channels, tile, NF_ROWS, rows, channels);
        for (int64_t group = 0; group < job->groups; group++)
            nf_group_level(job, job->spans + 4 * group, tile, work, levels + group * NF_ROWS);
        if (job->is_common) {
            for (int64_t row = 0; row < rows; row++) {
                float level = levels[row];
                for (int64_t channel = 0; channel < channels; channel++) top[row * channels + channel] -= level;
            }
            continue;
        }
        for (int64_t channel = 0; channel < channels; channel++) {
            const float *level = levels + job->owners[channel] * NF_ROWS;
            NF_INDEPENDENT for (int row = 0; row < NF_ROWS; row++) tile[channel * NF_ROWS + row] -= level[row];
        }
        nf_transpose(tile, NF_ROWS, top, channels, channels, rows);
    }
}

NF_DISPATCH(void, nf_subtract_levels, (const nf_referencing *job, float *tile, int64_t begin, int64_t end),
            (job, tile, begin, end), nf_reference_loop(job, tile, begin, end))

#endif
