/* Scans of a contiguous array of times, written so that the compiler vectorises them. */
#ifndef NEOFAST_SLICING_H
#define NEOFAST_SLICING_H

#include <stdint.h>

#include "runtime/simd.h"

/* Elements between two checks for an early exit. It also keeps a 32-bit count from overflowing. */
#define NF_SCAN_BLOCK 4096
#define NF_LANES 64

/* `mask` is the integer as wide as `type`, which lets a comparison's result be summed without repacking. */
#define NF_TIME_SCANS(suffix, type, mask)                                                                    \
    NF_INLINE int64_t count_loop_##suffix(const type *x, int64_t n, type low, type high) {                   \
        int64_t total = 0;                                                                                   \
        for (; n > 0 && (uintptr_t)x % 64; x++, n--) total += (*x >= low) & (*x <= high);                    \
        for (int64_t begin = 0; begin < n; begin += NF_SCAN_BLOCK) {                                         \
            int64_t end = begin + NF_SCAN_BLOCK < n ? begin + NF_SCAN_BLOCK : n;                             \
            mask count = 0;                                                                                  \
            for (int64_t i = begin; i < end; i++) count += (x[i] >= low) & (x[i] <= high);                   \
            total += count;                                                                                  \
        }                                                                                                    \
        return total;                                                                                        \
    }                                                                                                        \
    NF_DISPATCH(int64_t, nf_count_within_##suffix, (const type *x, int64_t n, type low, type high),          \
                (x, n, low, high), return count_loop_##suffix(x, n, low, high))                              \
                                                                                                             \
    NF_INLINE int ascends_loop_##suffix(const type *x, int64_t n) {                                          \
        for (int64_t begin = 1; begin < n; begin += NF_SCAN_BLOCK) {                                         \
            int64_t end = begin + NF_SCAN_BLOCK < n ? begin + NF_SCAN_BLOCK : n;                             \
            mask count = 0;                                                                                  \
            for (int64_t i = begin; i < end; i++) count += x[i - 1] <= x[i];                                 \
            if (count != end - begin) return 0;                                                              \
        }                                                                                                    \
        return n != 1 || x[0] == x[0];                                                                       \
    }                                                                                                        \
    NF_DISPATCH(int, nf_ascends_##suffix, (const type *x, int64_t n), (x, n), return ascends_loop_##suffix(x, n)) \
                                                                                                             \
    /* Finds the extremes of n > 0 times, and returns whether any is NaN. Each lane keeps extremes of its own. */ \
    NF_INLINE int range_loop_##suffix(const type *x, int64_t n, type *least, type *greatest) {               \
        type low[NF_LANES], high[NF_LANES];                                                                  \
        mask unordered[NF_LANES], any = 0;                                                                   \
        for (int k = 0; k < NF_LANES; k++) low[k] = high[k] = x[0], unordered[k] = 0;                        \
        for (; n > 0; x += NF_LANES, n -= NF_LANES) {                                                        \
            int width = n < NF_LANES ? (int)n : NF_LANES;                                                    \
            for (int k = 0; k < width; k++) {                                                                \
                low[k] = x[k] < low[k] ? x[k] : low[k];                                                      \
                high[k] = x[k] > high[k] ? x[k] : high[k];                                                   \
                unordered[k] |= x[k] != x[k];                                                                \
            }                                                                                                \
        }                                                                                                    \
        *least = low[0], *greatest = high[0];                                                                \
        for (int k = 0; k < NF_LANES; k++) {                                                                 \
            *least = low[k] < *least ? low[k] : *least;                                                      \
            *greatest = high[k] > *greatest ? high[k] : *greatest;                                           \
            any |= unordered[k];                                                                             \
        }                                                                                                    \
        return any != 0;                                                                                     \
    }                                                                                                        \
    NF_DISPATCH(int, nf_range_##suffix, (const type *x, int64_t n, type *least, type *greatest),             \
                (x, n, least, greatest), return range_loop_##suffix(x, n, least, greatest))

NF_TIME_SCANS(f64, double, int64_t)
NF_TIME_SCANS(f32, float, int32_t)
NF_TIME_SCANS(i64, int64_t, int64_t)

#endif
