/* Sums of the pixels of one region in one frame. Sums are doubles, so no pixel type overflows.
 * Every path adds in the same order, so neither the strides nor the instruction set change a result. */
#ifndef NEOFAST_MASKING_H
#define NEOFAST_MASKING_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"

#if NF_X86
#include <immintrin.h>
#endif

#define NF_LANES 8
#define NF_BATCH 32 /* pieces summed between two rounds of prefetching */

enum { NF_U1, NF_I1, NF_U2, NF_I2, NF_U4, NF_I4, NF_U8, NF_I8, NF_F4, NF_F8, NF_F2 };

/* NF_LANES neighbours in a row, at a byte offset in the frame.
 * Fixed-size pieces spare the processor a mispredicted branch at the end of every row of a region. */
typedef struct {
    int64_t offset;
    int8_t counts[NF_LANES]; /* -1 for a lane that counts, else 0 */
} nf_piece;

typedef struct {
    const char *movie;
    int64_t frame_count, frame_stride, pixel_stride;
    int type, swapped, whole_pieces; /* whole_pieces: all lanes of every piece may be read, and are adjacent */
    const nf_piece *pieces;
    const int64_t *piece_ends, *pixel_counts; /* per region */
    int64_t region_count;
    const int64_t *lines; /* offsets that cover the pieces' cache lines, rising */
    int64_t line_count;
    double *means; /* (region, frame) */
} nf_averaging;

typedef double (*nf_summer)(const nf_averaging *job, const char *frame, const nf_piece *piece, const nf_piece *end);

NF_INLINE double nf_from_half(uint16_t bits) {
    uint32_t moved = (uint32_t)(bits & 0x7fff) << 13;
    float size;
    memcpy(&size, &moved, 4);
    double value = (bits & 0x7c00) != 0x7c00 ? size * 0x1p112 : bits & 0x3ff ? NAN : INFINITY;
    return bits & 0x8000 ? -value : value;
}

NF_INLINE void nf_fetch(void *into, const char *from, int size, int swapped) {
    uint16_t two;
    uint32_t four;
    uint64_t eight;
    if (!swapped || size == 1) memcpy(into, from, size);
    else if (size == 2) memcpy(&two, from, 2), two = __builtin_bswap16(two), memcpy(into, &two, 2);
    else if (size == 4) memcpy(&four, from, 4), four = __builtin_bswap32(four), memcpy(into, &four, 4);
    else memcpy(&eight, from, 8), eight = __builtin_bswap64(eight), memcpy(into, &eight, 8);
}

NF_INLINE double nf_add_lanes(const double *lanes) {
    return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]));
}

#define NF_AS_IS(value) (value)

/* For any stride and byte order. A lane that does not count reads a zero instead, which needs no branch. */
#define NF_DEFINE_PORTABLE(name, pixel, decode)                                                                   \
    NF_INLINE double nf_lanes_##name(const char *frame, int64_t stride, int swapped,                              \
                                     const nf_piece *piece, const nf_piece *end) {                                \
        static const char zero[8];                                                                                \
        double lanes[NF_LANES] = {0};                                                                             \
        for (; piece < end; piece++) {                                                                            \
            uintptr_t at = (uintptr_t)(frame + piece->offset);                                                    \
            for (int lane = 0; lane < NF_LANES; lane++, at += stride) {                                           \
                uintptr_t counts = (uintptr_t)(intptr_t)piece->counts[lane];                                      \
                pixel raw;                                                                                        \
                nf_fetch(&raw, (const char *)((at & counts) | ((uintptr_t)zero & ~counts)), sizeof raw, swapped); \
                lanes[lane] += decode(raw);                                                                       \
            }                                                                                                     \
        }                                                                                                         \
        return nf_add_lanes(lanes);                                                                               \
    }                                                                                                             \
    static double nf_portable_##name(const nf_averaging *job, const char *frame,                                  \
                                     const nf_piece *piece, const nf_piece *end) {                                \
        return job->swapped ? nf_lanes_##name(frame, job->pixel_stride, 1, piece, end)                            \
                            : nf_lanes_##name(frame, job->pixel_stride, 0, piece, end);                           \
    }

NF_DEFINE_PORTABLE(u1, uint8_t, NF_AS_IS)
NF_DEFINE_PORTABLE(i1, int8_t, NF_AS_IS)
NF_DEFINE_PORTABLE(u2, uint16_t, NF_AS_IS)
NF_DEFINE_PORTABLE(i2, int16_t, NF_AS_IS)
NF_DEFINE_PORTABLE(u4, uint32_t, NF_AS_IS)
NF_DEFINE_PORTABLE(i4, int32_t, NF_AS_IS)
NF_DEFINE_PORTABLE(u8, uint64_t, NF_AS_IS)
NF_DEFINE_PORTABLE(i8, int64_t, NF_AS_IS)
NF_DEFINE_PORTABLE(f4, float, NF_AS_IS)
NF_DEFINE_PORTABLE(f8, double, NF_AS_IS)
NF_DEFINE_PORTABLE(f2, uint16_t, nf_from_half)

static const nf_summer nf_portable_summers[] = {
    nf_portable_u1, nf_portable_i1, nf_portable_u2, nf_portable_i2, nf_portable_u4, nf_portable_i4,
    nf_portable_u8, nf_portable_i8, nf_portable_f4, nf_portable_f8, nf_portable_f2,
};

#if NF_X86
#define NF_LOAD_8(at) _mm_loadl_epi64((const __m128i *)(at))
#define NF_LOAD_16(at) _mm_loadu_si128((const __m128i *)(at))
#define NF_LOAD_32(at) _mm256_loadu_si256((const __m256i *)(at))

/* The body of a loop over whole pieces; it sees the pixels' address `at` and adds to `low` and `high`. */
#define NF_DEFINE_WIDE(name, size, ...)                                                                       \
    NF_TARGET_AVX2 static double nf_wide_##name(const nf_averaging *job, const char *frame,                   \
                                                const nf_piece *piece, const nf_piece *end) {                 \
        __m256d low = _mm256_setzero_pd(), high = low;                                                        \
        __m128i order = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);                  \
        __m256i byte_order = _mm256_broadcastsi128_si256(order ^ _mm_set1_epi8(job->swapped ? size - 1 : 0)); \
        (void)byte_order;                                                                                     \
        for (; piece < end; piece++) {                                                                        \
            const char *at = frame + piece->offset;                                                           \
            __VA_ARGS__                                                                                       \
        }                                                                                                     \
        double lanes[NF_LANES];                                                                               \
        _mm256_storeu_pd(lanes, low);                                                                         \
        _mm256_storeu_pd(lanes + 4, high);                                                                    \
        return nf_add_lanes(lanes);                                                                           \
    }

#define NF_NATIVE_16(at) _mm_shuffle_epi8(NF_LOAD_16(at), _mm256_castsi256_si128(byte_order))
#define NF_NATIVE_32(at) _mm256_shuffle_epi8(NF_LOAD_32(at), byte_order)
#define NF_FLOATS_TO_DOUBLES(four) _mm256_cvtps_pd(_mm_castsi128_ps(four))
#define NF_ADD_EIGHT(eight, to_doubles)                                      \
    __m256i kept = (eight) & _mm256_cvtepi8_epi32(NF_LOAD_8(piece->counts)); \
    low += to_doubles(_mm256_castsi256_si128(kept));                         \
    high += to_doubles(_mm256_extracti128_si256(kept, 1));

NF_DEFINE_WIDE(u1, 1, NF_ADD_EIGHT(_mm256_cvtepu8_epi32(NF_LOAD_8(at)), _mm256_cvtepi32_pd))
NF_DEFINE_WIDE(i1, 1, NF_ADD_EIGHT(_mm256_cvtepi8_epi32(NF_LOAD_8(at)), _mm256_cvtepi32_pd))
NF_DEFINE_WIDE(u2, 2, NF_ADD_EIGHT(_mm256_cvtepu16_epi32(NF_NATIVE_16(at)), _mm256_cvtepi32_pd))
NF_DEFINE_WIDE(i2, 2, NF_ADD_EIGHT(_mm256_cvtepi16_epi32(NF_NATIVE_16(at)), _mm256_cvtepi32_pd))
NF_DEFINE_WIDE(i4, 4, NF_ADD_EIGHT(NF_NATIVE_32(at), _mm256_cvtepi32_pd))
NF_DEFINE_WIDE(f4, 4, NF_ADD_EIGHT(NF_NATIVE_32(at), NF_FLOATS_TO_DOUBLES))
NF_DEFINE_WIDE(f8, 8,
    __m128i counts = NF_LOAD_8(piece->counts);
    low += _mm256_castsi256_pd(NF_NATIVE_32(at) & _mm256_cvtepi8_epi64(counts));
    high += _mm256_castsi256_pd(NF_NATIVE_32(at + 32) & _mm256_cvtepi8_epi64(_mm_srli_si128(counts, 4)));)

static const nf_summer nf_wide_summers[NF_F2 + 1] = {
    [NF_U1] = nf_wide_u1, [NF_I1] = nf_wide_i1, [NF_U2] = nf_wide_u2, [NF_I2] = nf_wide_i2,
    [NF_I4] = nf_wide_i4, [NF_F4] = nf_wide_f4, [NF_F8] = nf_wide_f8,
};
#endif

static void nf_average_frames(int level, const nf_averaging *job, int64_t begin, int64_t end) {
    if (!job->region_count) return;
    nf_summer sum = nf_portable_summers[job->type];
#if NF_X86
    if (level >= NF_AVX2 && job->whole_pieces && nf_wide_summers[job->type]) sum = nf_wide_summers[job->type];
#endif
    double lines_per_piece = (double)job->line_count / (double)job->piece_ends[job->region_count - 1];
    for (int64_t index = begin; index < end; index++) {
        const char *frame = job->movie + index * job->frame_stride;
        const char *next_frame = index + 1 < job->frame_count ? frame + job->frame_stride : frame;
        int64_t piece = 0, line = 0;
        for (int64_t region = 0; region < job->region_count; region++) {
            double total = 0;
            while (piece < job->piece_ends[region]) {
                int64_t past = piece + NF_BATCH < job->piece_ends[region] ? piece + NF_BATCH : job->piece_ends[region];
                /* Memory is the limit, and delivers soonest in order of address. */
                for (int64_t due = (int64_t)(past * lines_per_piece); line < due; line++)
                    __builtin_prefetch(next_frame + job->lines[line], 0, 2);
                total += sum(job, frame, job->pieces + piece, job->pieces + past);
                piece = past;
            }
            job->means[region * job->frame_count + index] = total / (double)job->pixel_counts[region];
        }
    }
}

#endif
