/* Turns lanes, each the unbroken samples of one channel, into rows. */
#ifndef NEOFAST_TRANSPOSE_H
#define NEOFAST_TRANSPOSE_H

#include <stdint.h>

#include "runtime/simd.h"

typedef struct {
    const char *at, *next; /* `next`: where the lane goes on after this run, for prefetching */
} nf_lane;

/* Each 16 bytes of a vector hold `side` items, so squares of that side are turned, by interleaving log2(side) times.
 * The last square overlaps the one before it, which spares a loop over the remaining rows. */
#define NF_TRANSPOSE(name, target, bits, vector, prefix, load, store)                                           \
    target static void name##bits(const nf_lane *restrict lanes, int64_t rows, char *tile, int64_t row_bytes) { \
        enum { size = bits / 8, side = 16 / size, count = sizeof(vector) / size };                              \
        vector from[side], to[side];                                                                            \
        for (int64_t step = 0; step * side < rows; step++) {                                                    \
            int64_t row = (step + 1) * side <= rows ? step * side : rows - side;                                \
            for (int i = step % 4; i < count; i += 4) NF_PREFETCH_FAR(lanes[i].next + row * size);              \
            NF_UNROLLED for (int i = 0; i < side; i++) from[i] = load(i);                                       \
            NF_UNROLLED for (int round = 1; round < side; round *= 2) {                                         \
                NF_UNROLLED for (int i = 0; i < side / 2; i++) {                                                \
                    to[2 * i] = prefix##_unpacklo_epi##bits(from[i], from[i + side / 2]);                       \
                    to[2 * i + 1] = prefix##_unpackhi_epi##bits(from[i], from[i + side / 2]);                   \
                }                                                                                               \
                NF_UNROLLED for (int i = 0; i < side; i++) from[i] = to[i];                                     \
            }                                                                                                   \
            NF_UNROLLED for (int i = 0; i < side; i++) store((vector *)(tile + (row + i) * row_bytes), to[i]);  \
        }                                                                                                       \
    }

#if NF_X86
#include <immintrin.h>

#define NF_LOAD_LANE(i) _mm_loadu_si128((const __m128i *)(lanes[i].at + row * size))
#define NF_LOAD_PAIR(i) _mm256_inserti128_si256(_mm256_castsi128_si256(NF_LOAD_LANE(i)), NF_LOAD_LANE(i + side), 1)
#define NF_TRANSPOSE_BOTH(bits)                                                       \
    NF_TRANSPOSE(nf_turn_narrow, , bits, __m128i, _mm, NF_LOAD_LANE, _mm_storeu_si128) \
    NF_TRANSPOSE(nf_turn_wide, NF_TARGET_AVX2, bits, __m256i, _mm256, NF_LOAD_PAIR, _mm256_storeu_si256)
#elif defined(__aarch64__)
#include <arm_neon.h>

#define NF_LOAD_LANE(i) vld1q_u8((const uint8_t *)lanes[i].at + row * size)
#define NF_STORE_ROW(at, row) vst1q_u8((uint8_t *)(at), row)
#define NF_ZIP(name, zip, bits)                                                                          \
    NF_INLINE uint8x16_t nf_neon_##name##bits(uint8x16_t a, uint8x16_t b) {                              \
        return vreinterpretq_u8_u##bits(zip##bits(vreinterpretq_u##bits##_u8(a), vreinterpretq_u##bits##_u8(b))); \
    }
#define NF_TRANSPOSE_BOTH(bits)          \
    NF_ZIP(unpacklo_epi, vzip1q_u, bits) \
    NF_ZIP(unpackhi_epi, vzip2q_u, bits) \
    NF_TRANSPOSE(nf_turn_narrow, , bits, uint8x16_t, nf_neon, NF_LOAD_LANE, NF_STORE_ROW)
#endif

#ifdef NF_TRANSPOSE_BOTH
NF_TRANSPOSE_BOTH(16)
NF_TRANSPOSE_BOTH(32)
NF_TRANSPOSE_BOTH(64)
#endif

/* Returns how many of the `count` lanes it did; the caller copies the rest. */
NF_INLINE int nf_transpose(int size, int level, const nf_lane *lanes, int count, int64_t rows, char *tile,
                           int64_t row_bytes) {
    int done = 0;
#ifdef NF_TRANSPOSE_BOTH
    if (size == 1 || rows * size < 16) return 0;
#if NF_X86
    for (; level >= NF_AVX2 && (count - done) * size >= 32; done += 32 / size)
        (size == 2 ? nf_turn_wide16 : size == 4 ? nf_turn_wide32 : nf_turn_wide64)(lanes + done, rows,
                                                                                   tile + done * size, row_bytes);
#endif
    for (; (count - done) * size >= 16; done += 16 / size)
        (size == 2 ? nf_turn_narrow16 : size == 4 ? nf_turn_narrow32 : nf_turn_narrow64)(lanes + done, rows,
                                                                                         tile + done * size, row_bytes);
#endif
    return done;
}

#endif
