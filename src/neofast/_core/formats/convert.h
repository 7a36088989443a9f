/* Rows of stored samples to floats: sample * gain + offset, worked out in double precision and rounded once. */
#ifndef NEOFAST_CONVERT_H
#define NEOFAST_CONVERT_H

#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"

enum { NF_I8, NF_U8, NF_I16, NF_U16, NF_F32, NF_I32, NF_U32, NF_I64, NF_U64, NF_F64 };

/* NF_TO_F32_SHORT multiplies in single precision. It gives the bits of NF_TO_F32 when the offsets are zero and
 * both factors are exact in single precision, since their product is then exact in double precision. */
enum { NF_TO_RAW, NF_TO_F32_SHORT, NF_TO_F32, NF_TO_F64 };

/* The per-column factors, repeated to fill `period` items so that narrow rows still fill vectors. */
typedef struct {
    const double *gains, *offsets;
    const float *short_gains;
    int64_t period;
} nf_scale;

#define NF_STRIP 32
#define NF_BYTES_AHEAD 2048

#define NF_CONVERT_ITEMS(stored, result, expression, count)           \
    for (int64_t j = 0, i = first; j < (count); j++, i++) {           \
        stored sample;                                                \
        memcpy(&sample, from + i * sizeof sample, sizeof sample);     \
        to[i] = (result)(expression);                                 \
    }

/* The processor's own prefetching stops at each page, so both streams are fetched ahead, a strip at a time. */
#define NF_CONVERT_LOOP(stored, result, expression)                                             \
    for (int64_t row = 0, first; row < rows; row++) {                                           \
        const char *restrict from = source + row * stride;                                      \
        result *restrict to = (result *)target + row * width;                                   \
        for (first = 0; first + NF_STRIP <= width; first += NF_STRIP) {                         \
            for (size_t at = 0; at < NF_STRIP * sizeof(stored); at += 64)                       \
                NF_PREFETCH(from + first * sizeof(stored) + at + source_ahead);                 \
            for (size_t at = 0; at < NF_STRIP * sizeof(result); at += 64)                       \
                NF_PREFETCH((const char *)(to + first) + at + NF_BYTES_AHEAD);                  \
            NF_INDEPENDENT NF_CONVERT_ITEMS(stored, result, expression, NF_STRIP)               \
        }                                                                                       \
        NF_CONVERT_ITEMS(stored, result, expression, width - first)                             \
    }

#define NF_CONVERT_CASE(code, stored, widened)                                                 \
    case code:                                                                                 \
        if (code <= NF_F32 && output == NF_TO_F32_SHORT)                                       \
            NF_CONVERT_LOOP(stored, float, (float)sample * short_gains[i])                     \
        else if (output == NF_TO_F64)                                                          \
            NF_CONVERT_LOOP(stored, double, (double)(widened)sample * gains[i] + offsets[i])   \
        else                                                                                   \
            NF_CONVERT_LOOP(stored, float, (double)(widened)sample * gains[i] + offsets[i])    \
        break;

NF_INLINE void nf_convert_loops(int type, int output, const char *source, int64_t stride, char *target, int64_t rows,
                                int64_t width, const nf_scale *scale) {
    const double *restrict gains = scale->gains, *restrict offsets = scale->offsets;
    const float *restrict short_gains = scale->short_gains;
    int64_t source_ahead = stride > 0 ? (NF_BYTES_AHEAD + stride - 1) / stride * stride : NF_BYTES_AHEAD;
    switch (type) {
        NF_CONVERT_CASE(NF_I8, int8_t, int32_t)
        NF_CONVERT_CASE(NF_U8, uint8_t, int32_t)
        NF_CONVERT_CASE(NF_I16, int16_t, int32_t)
        NF_CONVERT_CASE(NF_U16, uint16_t, int32_t)
        NF_CONVERT_CASE(NF_F32, float, float)
        NF_CONVERT_CASE(NF_I32, int32_t, int32_t)
        NF_CONVERT_CASE(NF_U32, uint32_t, uint32_t)
        NF_CONVERT_CASE(NF_I64, int64_t, int64_t)
        NF_CONVERT_CASE(NF_U64, uint64_t, uint64_t)
        NF_CONVERT_CASE(NF_F64, double, double)
    }
}

NF_DISPATCH(void, nf_convert,
            (int type, int output, const char *source, int64_t stride, char *target, int64_t rows, int64_t width,
             const nf_scale *scale),
            (type, output, source, stride, target, rows, width, scale),
            nf_convert_loops(type, output, source, stride, target, rows, width, scale))

#endif
