/* Sums and extremes. Sums are taken in the order and the precision that NumPy uses, so the digits are NumPy's. */
#ifndef NEOFAST_REDUCTIONS_H
#define NEOFAST_REDUCTIONS_H

#include <math.h>
#include <stdint.h>

#include "runtime/simd.h"

enum { NF_MOST_COLUMNS = 2048, NF_WIDE_FOLD = 512, NF_NARROW_FOLD = 32, NF_PAIRWISE_LEAF = 128 };

/* Strides are in bytes. A centre is what NF_SQUARES measures from. */
typedef struct {
    /* Down each of up to NF_MOST_COLUMNS adjacent columns, row after row. */
    void (*columns)(int level, const char *x, int64_t stride, int64_t rows, int64_t width, const double *centres,
                    double *results);
    double (*line)(int level, const char *x, int64_t stride, int64_t count, double centre);
} nf_reducer;

#define NF_SUM(total, x, centre) ((total) + (x))
#define NF_SQUARES(total, x, centre) ((total) + ((x) - (centre)) * ((x) - (centre)))
#define NF_LEAST(total, x, centre) ((((x) < (total)) | ((x) != (x))) ? (x) : (total))
#define NF_GREATEST(total, x, centre) ((((x) > (total)) | ((x) != (x))) ? (x) : (total))

/* Where a pairwise sum of `count` values is halved. */
static inline int64_t nf_first_half(int64_t count) { return count / 16 * 8; }

/* T is the type of the values, and A that of the totals. Eight rows share each load and store of a total. */
#define NF_COLUMNS(name, T, A, STEP, START)                                                                          \
    NF_INLINE void name##_loop(const char *x, int64_t stride, int64_t rows, int64_t width, const double *centres,    \
                               double *results) {                                                                    \
        A totals[NF_MOST_COLUMNS], centre[NF_MOST_COLUMNS];                                                          \
        int64_t row = 0;                                                                                             \
        for (int64_t j = 0; j < width; j++) totals[j] = START, centre[j] = centres ? (A)centres[j] : 0;              \
        (void)centre;                                                                                                \
        for (; row + 8 <= rows; row += 8, x += 8 * stride) {                                                         \
            NF_INDEPENDENT for (int64_t j = 0; j < width; j++) {                                                     \
                A total = totals[j];                                                                                 \
                NF_UNROLLED for (int k = 0; k < 8; k++) {                                                            \
                    A value = ((const T *)(x + k * stride))[j];                                                      \
                    total = STEP(total, value, centre[j]);                                                           \
                }                                                                                                    \
                totals[j] = total;                                                                                   \
            }                                                                                                        \
        }                                                                                                            \
        for (; row < rows; row++, x += stride)                                                                       \
            for (int64_t j = 0; j < width; j++) {                                                                    \
                A value = ((const T *)x)[j];                                                                         \
                totals[j] = STEP(totals[j], value, centre[j]);                                                       \
            }                                                                                                        \
        for (int64_t j = 0; j < width; j++) results[j] = totals[j];                                                  \
    }                                                                                                                \
    NF_DISPATCH(void, name##_columns,                                                                                \
                (const char *x, int64_t stride, int64_t rows, int64_t width, const double *centres, double *results), \
                (x, stride, rows, width, centres, results), name##_loop(x, stride, rows, width, centres, results))

/* A pairwise sum whose leaves are dealt to eight totals. */
#define NF_ADDER(name, T, A, STEP)                                                                   \
    NF_COLUMNS(name, T, A, STEP, 0)                                                                  \
    NF_INLINE A name##_leaf(const char *x, int64_t stride, int64_t count, A centre) {                \
        A lanes[8] = {0}, total;                                                                     \
        int64_t i = 0;                                                                               \
        for (; i + 8 <= count; i += 8)                                                               \
            for (int k = 0; k < 8; k++) {                                                            \
                A value = *(const T *)(x + (i + k) * stride);                                        \
                lanes[k] = STEP(lanes[k], value, centre);                                            \
            }                                                                                        \
        total = ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) + ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7])); \
        for (; i < count; i++) {                                                                     \
            A value = *(const T *)(x + i * stride);                                                  \
            total = STEP(total, value, centre);                                                      \
        }                                                                                            \
        return total;                                                                                \
    }                                                                                                \
    static double name##_line(int level, const char *x, int64_t stride, int64_t count, double centre) { \
        if (count <= NF_PAIRWISE_LEAF)                                                               \
            return stride == sizeof(T) ? name##_leaf(x, sizeof(T), count, (A)centre)                 \
                                       : name##_leaf(x, stride, count, (A)centre);                   \
        int64_t half = nf_first_half(count);                                                         \
        A first = (A)name##_line(level, x, stride, half, centre);                                    \
        return first + (A)name##_line(level, x + half * stride, stride, count - half, centre);       \
    }

/* Order does not matter to an extreme, so a long line is folded into columns. */
#define NF_PICKER(name, T, STEP, START)                                                              \
    NF_COLUMNS(name, T, T, STEP, START)                                                              \
    static double name##_line(int level, const char *x, int64_t stride, int64_t count, double centre) { \
        double best = START, folded[NF_WIDE_FOLD];                                                   \
        int64_t width = count >= 64 * NF_WIDE_FOLD ? NF_WIDE_FOLD : NF_NARROW_FOLD;                  \
        int64_t rows = stride == sizeof(T) && count >= 2 * width ? count / width : 0;                \
        if (rows) {                                                                                  \
            name##_columns(level, x, width * sizeof(T), rows, width, 0, folded);                     \
            for (int j = 0; j < width; j++) best = STEP(best, folded[j], 0);                         \
        }                                                                                            \
        for (int64_t i = rows * width; i < count; i++) {                                             \
            double value = *(const T *)(x + i * stride);                                             \
            best = STEP(best, value, 0);                                                             \
        }                                                                                            \
        return best;                                                                                 \
    }

#define NF_REDUCERS(type, T, A, LOWEST, HIGHEST)       \
    NF_ADDER(nf_sum_##type, T, A, NF_SUM)              \
    NF_ADDER(nf_squares_##type, T, A, NF_SQUARES)      \
    NF_PICKER(nf_least_##type, T, NF_LEAST, HIGHEST)   \
    NF_PICKER(nf_greatest_##type, T, NF_GREATEST, LOWEST)

NF_REDUCERS(f64, double, double, -INFINITY, INFINITY)
NF_REDUCERS(f32, float, float, -INFINITY, INFINITY)
NF_REDUCERS(i16, int16_t, double, INT16_MIN, INT16_MAX)

#define NF_PAIR(name) {name##_columns, name##_line}
#define NF_ROW(type) \
    {NF_PAIR(nf_sum_##type), NF_PAIR(nf_squares_##type), NF_PAIR(nf_least_##type), NF_PAIR(nf_greatest_##type)}

static const nf_reducer nf_reducers[3][4] = {NF_ROW(f64), NF_ROW(f32), NF_ROW(i16)};

#endif
