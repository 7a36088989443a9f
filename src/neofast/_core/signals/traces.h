/* Small operations on float32 traces, shared by the spike-sorting kernels. */
#ifndef NEOFAST_TRACES_H
#define NEOFAST_TRACES_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/aligned.h"
#include "runtime/simd.h"

#define NF_RUN 64 /* samples of a trace that are handled together */

/* Zeroed floats that start on a cache line, or NULL. nf_aligned_free gives them back. */
static inline float *nf_new_floats(int64_t count) {
    size_t bytes = (size_t)(count / 16 + 1) * 64;
    float *memory = nf_aligned_alloc(bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

typedef float nf_four __attribute__((vector_size(16)));

/* to[column * to_step + row] = from[row * from_step + column] */
NF_INLINE void nf_transpose(const float *from, int64_t from_step, float *to, int64_t to_step, int64_t rows,
                            int64_t columns) {
    int64_t whole_rows = rows & ~3, whole_columns = columns & ~3;
    for (int64_t row = 0; row < whole_rows; row += 4)
        for (int64_t column = 0; column < whole_columns; column += 4) {
            nf_four in[4];
            for (int i = 0; i < 4; i++) memcpy(&in[i], from + (row + i) * from_step + column, sizeof(nf_four));
            nf_four a = {in[0][0], in[1][0], in[0][1], in[1][1]}, b = {in[0][2], in[1][2], in[0][3], in[1][3]};
            nf_four c = {in[2][0], in[3][0], in[2][1], in[3][1]}, d = {in[2][2], in[3][2], in[2][3], in[3][3]};
            nf_four out[4] = {{a[0], a[1], c[0], c[1]}, {a[2], a[3], c[2], c[3]},
                              {b[0], b[1], d[0], d[1]}, {b[2], b[3], d[2], d[3]}};
            for (int i = 0; i < 4; i++) memcpy(to + (column + i) * to_step + row, &out[i], sizeof(nf_four));
        }
    for (int64_t row = 0; row < rows; row++)
        for (int64_t column = row < whole_rows ? whole_columns : 0; column < columns; column++)
            to[column * to_step + row] = from[row * from_step + column];
}

/* The weights of the samples at -1, 0 and 1 in the parabola through them, at `shift`, times `scale`. */
typedef struct {
    float before, at, after;
} nf_taps;

NF_INLINE nf_taps nf_parabola(float shift, float scale) {
    float half = scale * 0.5f * shift;
    return (nf_taps){half * (shift - 1), scale * (1 - shift * shift), half * (shift + 1)};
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
