/* Weighted sums over runs of samples, shared by the spike-sorting kernels. */
#ifndef NEOFAST_WEIGHING_H
#define NEOFAST_WEIGHING_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "simd.h"

#define NF_RUN 64 /* weighted sums are taken in runs of this many samples */

/* Zeroed floats that start on a cache line, or NULL. */
static inline float *nf_new_floats(int64_t count) {
    size_t bytes = (size_t)(count / 16 + 1) * 64;
    float *memory = aligned_alloc(64, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

/* Adds to out[i], for `length` values of i (whole runs), weights[term] * rows[offsets[term] + i] for each term.
 * Compilers do not keep such sums in registers by themselves, so each level spells out its own vectors. */
typedef void nf_weigher(const float *rows, const int64_t *offsets, const float *weights, int64_t terms, float *out,
                        int64_t length);

#define NF_DEFINE_WEIGHER(name, target, lanes, held)                                                           \
    target static void name(const float *rows, const int64_t *offsets, const float *weights, int64_t terms,    \
                            float *out, int64_t length) {                                                      \
        typedef float vector __attribute__((vector_size(4 * lanes), aligned(4), may_alias));                   \
        for (int64_t first = 0; first < length; first += lanes * held) {                                       \
            vector sums[held], *to = (vector *)(out + first);                                                  \
            _Pragma("GCC unroll 8") for (int i = 0; i < held; i++) sums[i] = to[i];                            \
            for (int64_t term = 0; term < terms; term++) {                                                     \
                const vector *from = (const vector *)(rows + offsets[term] + first);                           \
                _Pragma("GCC unroll 8") for (int i = 0; i < held; i++) sums[i] += weights[term] * from[i];     \
            }                                                                                                  \
            _Pragma("GCC unroll 8") for (int i = 0; i < held; i++) to[i] = sums[i];                            \
        }                                                                                                      \
    }

NF_DEFINE_WEIGHER(nf_weigh_baseline, , 4, 8)
NF_DEFINE_WEIGHER(nf_weigh_avx2, NF_TARGET_AVX2, 8, 8)
NF_DEFINE_WEIGHER(nf_weigh_avx512, NF_TARGET_AVX512, 16, 4)

static inline nf_weigher *nf_weigher_for(int level) {
    return level == NF_AVX512 ? nf_weigh_avx512 : level == NF_AVX2 ? nf_weigh_avx2 : nf_weigh_baseline;
}

/* The weights of the samples at -1, 0 and 1 in the parabola through them, at `shift`, times `scale`. */
typedef struct {
    float before, at, after;
} nf_taps;

NF_INLINE nf_taps nf_parabola(float shift, float scale) {
    return (nf_taps){scale * 0.5f * shift * (shift - 1), scale * (1 - shift * shift), scale * 0.5f * shift * (shift + 1)};
}

NF_INLINE float nf_interpolate(const float *middle, nf_taps taps) {
    return taps.before * middle[-1] + taps.at * middle[0] + taps.after * middle[1];
}

/* How far from the middle one of three samples their parabola has its maximum, within half a sample. */
NF_INLINE float nf_vertex(float before, float at, float after) {
    float bend = 2 * at - before - after, shift = bend > 0 ? 0.5f * (after - before) / bend : 0;
    return shift > 0.5f ? 0.5f : shift > -0.5f ? shift : -0.5f;
}

/* The largest of some values if it is positive, else 0. Positive floats order as their bits do, and compilers
 * vectorise a maximum of integers. */
NF_INLINE float nf_largest(const float *values, int64_t count) {
    int32_t best = 0;
    _Pragma("GCC unroll 1")
    for (int64_t at = 0; at < count; at++) {
        int32_t bits;
        memcpy(&bits, values + at, 4);
        best = bits > best ? bits : best;
    }
    float value;
    memcpy(&value, &best, 4);
    return value;
}

#endif
