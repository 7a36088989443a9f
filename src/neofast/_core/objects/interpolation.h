/* Monotone cubics between two samples, for all channels at once and without a branch on the data. */
#ifndef NEOFAST_RESAMPLING_H
#define NEOFAST_RESAMPLING_H

#include <float.h>
#include <math.h>
#include <stdint.h>

#include "runtime/simd.h"

/* A place in an interval, and the intervals on either side. `per_...` are the reciprocals of the widths. */
typedef struct {
    double fraction, width, width_before, width_after, per_width, per_before, per_after;
} nf_interval;

/* The Fritsch-Butland slope between two secants: their weighted harmonic mean, or zero if their signs differ.
 * It is NaN if either is not finite. */
NF_INLINE double nf_inner_tangent(double own, double own_width, double outer, double outer_width) {
    double outer_weight = 2 * own_width + outer_width, own_weight = own_width + 2 * outer_width;
    double agreeing = 0.5 * fabs(outer) + copysign(0.5, own) * outer;
    double weighted = outer_weight * fabs(own) + own_weight * fabs(outer) + DBL_MIN; /* never zero */
    return own * ((outer_weight + own_weight) * agreeing / weighted);
}

NF_INLINE double nf_cubic(const nf_interval *at, double start, double own, double leaving, double arriving) {
    double rest = 1 - at->fraction;
    return start + at->fraction * at->width * (own + rest * (rest * (leaving - own) - at->fraction * (arriving - own)));
}

/* `earlier` and `later` are the rows around `row` and the one after it. Returns whether any result is NaN. */
#define NF_DEFINE_CUBICS(suffix, sample, result)                                                                  \
    NF_INLINE int cubics_loop_##suffix(nf_interval at, const sample *earlier, const sample *row,                  \
                                       const sample *later, result *out, int64_t channels) {                      \
        int unfinished = 0;                                                                                       \
        NF_INDEPENDENT                                                                                            \
        for (int64_t c = 0; c < channels; c++) {                                                                  \
            double start = row[c], stop = row[channels + c], own = (stop - start) * at.per_width;                 \
            double leaving = nf_inner_tangent(own, at.width, (start - earlier[c]) * at.per_before, at.width_before); \
            double arriving = nf_inner_tangent(own, at.width, (later[c] - stop) * at.per_after, at.width_after);  \
            out[c] = (result)nf_cubic(&at, start, own, leaving, arriving);                                        \
        }                                                                                                         \
        for (int64_t c = 0; c < channels; c++) unfinished |= out[c] != out[c];                                    \
        return unfinished;                                                                                        \
    }                                                                                                             \
    NF_DISPATCH(int, nf_cubics_##suffix,                                                                          \
                (const nf_interval *at, const sample *earlier, const sample *row, const sample *later, result *out, \
                 int64_t channels),                                                                               \
                (at, earlier, row, later, out, channels),                                                         \
                return cubics_loop_##suffix(*at, earlier, row, later, out, channels))

NF_DEFINE_CUBICS(i16, int16_t, double)
NF_DEFINE_CUBICS(f32, float, float)
NF_DEFINE_CUBICS(f64, double, double)

#endif
