/* Single passes that look at, or change, the size of samples. */
#ifndef NEOFAST_AMPLITUDES_H
#define NEOFAST_AMPLITUDES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"

NF_INLINE int nf_finite_loop(const float *values, int64_t count) {
    uint32_t largest = 0;
    for (int64_t at = 0; at < count; at++) {
        uint32_t bits;
        memcpy(&bits, values + at, 4);
        bits &= 0x7fffffff;
        largest = bits > largest ? bits : largest;
    }
    return largest < 0x7f800000;
}

NF_DISPATCH(int, nf_all_finite, (const float *values, int64_t count), (values, count),
            return nf_finite_loop(values, count))

NF_INLINE int32_t nf_outside_loop(const float *row, const float *low, const float *high, int64_t count) {
    int32_t found = 0;
    for (int64_t at = 0; at < count; at++) found += (row[at] <= low[at]) | (row[at] >= high[at]);
    return found;
}

NF_DISPATCH(int32_t, nf_count_outside, (const float *row, const float *low, const float *high, int64_t count),
            (row, low, high, count), return nf_outside_loop(row, low, high, count))

NF_INLINE void nf_sizes_loop(const float *restrict row, float *restrict sums, int64_t count) {
    for (int64_t at = 0; at < count; at++) sums[at] += fabsf(row[at]);
}

NF_DISPATCH(void, nf_add_sizes, (const float *row, float *sums, int64_t count), (row, sums, count),
            nf_sizes_loop(row, sums, count))

NF_INLINE void nf_gain_loop(float *restrict row, const float *restrict gains, float part, int divides, int64_t count) {
    const float *next = gains + count;
    if (divides)
        for (int64_t at = 0; at < count; at++) row[at] /= gains[at] + part * (next[at] - gains[at]);
    else
        for (int64_t at = 0; at < count; at++) row[at] *= gains[at] + part * (next[at] - gains[at]);
}

NF_DISPATCH(void, nf_apply_gain, (float *row, const float *gains, float part, int divides, int64_t count),
            (row, gains, part, divides, count), nf_gain_loop(row, gains, part, divides, count))

/* Adding 1.5 * 2^23 rounds to the nearest whole number, and leaves it in the low bits. They order as the values do. */
NF_INLINE int32_t nf_round_loop(const float *restrict values, int16_t *restrict out, float gain, int64_t count) {
    int32_t clipped = 0;
    for (int64_t at = 0; at < count; at++) {
        float shifted = values[at] / gain + 12582912.0f;
        int32_t bits;
        memcpy(&bits, &shifted, 4);
        int32_t kept = bits < 0x4b3f8000 ? 0x4b3f8000 : bits;
        kept = kept > 0x4b407fff ? 0x4b407fff : kept;
        clipped += kept != bits;
        out[at] = (int16_t)(kept - 0x4b400000);
    }
    return clipped;
}

NF_DISPATCH(int32_t, nf_round, (const float *values, int16_t *out, float gain, int64_t count),
            (values, out, gain, count), return nf_round_loop(values, out, gain, count))

#endif
