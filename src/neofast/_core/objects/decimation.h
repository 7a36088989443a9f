/* Four second-order sections in the transposed direct form II, run over several channels side by side. */
#ifndef NEOFAST_DECIMATION_H
#define NEOFAST_DECIMATION_H

#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"

enum { NF_SECTIONS = 4, NF_NARROW = 16, NF_WIDE = 64 }; /* the two widths of a row of channels, in bytes */

/* Filters `count` rows in place, each `step` rows after the last. `state` holds two rows for each section. */
#define NF_CASCADE(name, T, BYTES)                                                                \
    typedef T name##_row __attribute__((vector_size(BYTES), aligned(sizeof(T)), may_alias));      \
    NF_INLINE void name##_loop(const T *sections, T *state, T *rows, int64_t count, int64_t step) { \
        name##_row z[NF_SECTIONS][2];                                                             \
        T c[NF_SECTIONS][6];                                                                      \
        memcpy(z, state, sizeof z);                                                               \
        memcpy(c, sections, sizeof c);                                                            \
        for (int64_t i = 0; i < count; i++) {                                                     \
            name##_row x = ((name##_row *)rows)[i * step];                                        \
            NF_UNROLLED for (int s = 0; s < NF_SECTIONS; s++) {                                   \
                name##_row y = c[s][0] * x + z[s][0];                                             \
                z[s][0] = c[s][1] * x - c[s][4] * y + z[s][1];                                    \
                z[s][1] = c[s][2] * x - c[s][5] * y;                                              \
                x = y;                                                                            \
            }                                                                                     \
            ((name##_row *)rows)[i * step] = x;                                                   \
        }                                                                                         \
        memcpy(state, z, sizeof z);                                                               \
    }                                                                                             \
    NF_DISPATCH(void, name, (const T *sections, T *state, T *rows, int64_t count, int64_t step),  \
                (sections, state, rows, count, step), name##_loop(sections, state, rows, count, step))

NF_CASCADE(nf_narrow_f32, float, NF_NARROW)
NF_CASCADE(nf_wide_f32, float, NF_WIDE)
NF_CASCADE(nf_narrow_f64, double, NF_NARROW)
NF_CASCADE(nf_wide_f64, double, NF_WIDE)

#endif
