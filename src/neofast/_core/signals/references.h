/* Medians and means of groups of channels. Rows are turned into lanes, so that a sorting network serves many at once. */
#ifndef NEOFAST_REFERENCES_H
#define NEOFAST_REFERENCES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"
#include "signals/traces.h"

#define NF_ROWS 32

typedef struct {
    float *samples;
    int64_t length, channels, groups, largest;
    const int32_t *members, *exchanges; /* exchanges are pairs of places among a group's members */
    const int64_t *spans;               /* (group, 4): the range of its members, and that of its exchanges */
    const int32_t *owners;              /* each channel's group; `groups` stands for none */
    int is_median, failed;
    int is_common; /* one group of all channels in order, which is sorted where it lies */
} nf_referencing;

#define NF_LOOPS "signals/reference_loops.h"
#include "signals/each_level.h"

/* `tile` is zeroed, and has NF_ROWS floats for each channel, each group and one more, and each member of the largest. */
static void nf_subtract_levels(int level, const nf_referencing *job, float *tile, int64_t begin, int64_t end) {
    NF_CHOOSE(nf_subtract_levels, level)(job, tile, begin, end);
}

#endif
