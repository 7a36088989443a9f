/* Filters along time, with the channels side by side in vectors. */
#ifndef NEOFAST_TIME_FILTERS_H
#define NEOFAST_TIME_FILTERS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define NF_STRIP 32      /* threads share out the channels in multiples of this */
#define NF_BLOCK_ROWS 32 /* rows that pass through all sections while they are in the first-level cache */

typedef struct {
    float *first; /* the row at which the sweep starts */
    int64_t step, length, channels, sections;
    const double *coefficients; /* (section, 6) */
    double *state;              /* (section, 2, channel) */
    const double *taken, *added;
} nf_sweeping;

typedef struct {
    float *samples;
    const float *taps; /* (tap, channel) */
    int64_t outputs, channels, tap_count;
} nf_convolving;

#define NF_LOOPS "signals/time_filter_loops.h"
#include "signals/each_level.h"

static void nf_sweep(int level, const nf_sweeping *job, int64_t begin, int64_t end) {
    NF_CHOOSE(nf_sweep, level)(job, begin, end);
}

static void nf_convolve(int level, const nf_convolving *job, int64_t begin, int64_t end) {
    NF_CHOOSE(nf_convolve, level)(job, begin, end);
}

#endif
