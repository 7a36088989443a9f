/* Sums of the pixels of one region in one frame. Sums are doubles, so no pixel type overflows. */
#ifndef NEOFAST_MASKING_H
#define NEOFAST_MASKING_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "simd.h"

#define NF_LANES 8

enum { NF_U1, NF_I1, NF_U2, NF_I2, NF_U4, NF_I4, NF_U8, NF_I8, NF_F4, NF_F8, NF_F2 };

/* NF_LANES neighbours in a row, at a byte offset in the frame. Those from `first` to before `last` count.
 * Fixed-size pieces spare the processor a mispredicted branch at the end of every row of a region. */
typedef struct {
    int64_t offset;
    int32_t first, last;
} nf_piece;

typedef struct {
    const char *movie;
    int64_t frame_count, frame_stride, pixel_stride;
    int type, swapped, whole_pieces; /* whole_pieces: all lanes of every piece may be read, and are adjacent */
    const nf_piece *pieces;
    const int64_t *piece_ends, *pixel_counts; /* per region */
    int64_t region_count;
    double *means; /* (region, frame) */
} nf_averaging;

typedef double nf_doubles __attribute__((vector_size(32)));
typedef int64_t nf_bits __attribute__((vector_size(32)));

static const int64_t nf_lane_ramp[2 * NF_LANES] = {0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1};

NF_INLINE double nf_from_half(uint16_t bits) {
    uint32_t moved = (uint32_t)(bits & 0x7fff) << 13;
    float size;
    memcpy(&size, &moved, 4);
    double value = (bits & 0x7c00) != 0x7c00 ? size * 0x1p112 : bits & 0x3ff ? NAN : INFINITY;
    return bits & 0x8000 ? -value : value;
}

NF_INLINE void nf_fetch(void *into, const char *from, int bytes, int size, int swapped) {
    if (!swapped) {
        memcpy(into, from, bytes);
        return;
    }
    for (int at = 0; at < bytes; at += size) {
        uint16_t two;
        uint32_t four;
        uint64_t eight;
        if (size == 2) memcpy(&two, from + at, 2), two = __builtin_bswap16(two), memcpy((char *)into + at, &two, 2);
        if (size == 4) memcpy(&four, from + at, 4), four = __builtin_bswap32(four), memcpy((char *)into + at, &four, 4);
        if (size == 8)
            memcpy(&eight, from + at, 8), eight = __builtin_bswap64(eight), memcpy((char *)into + at, &eight, 8);
    }
}

#define NF_AS_IS(value) (value)

/* `via` is a type that holds every `pixel` and that converts to double in one instruction, where there is one. */
#define NF_DEFINE_SUMS(name, pixel, via, decode)                                                                  \
    NF_INLINE double nf_wide_##name(const char *frame, int64_t ahead, const nf_piece *piece, const nf_piece *end, \
                                    int swapped) {                                                                \
        nf_doubles low = {0}, high = {0};                                                                         \
        for (; piece < end; piece++) {                                                                            \
            pixel raw[NF_LANES];                                                                                  \
            nf_bits from[2], past[2];                                                                             \
            NF_PREFETCH(frame + ahead + piece->offset);                                                           \
            nf_fetch(raw, frame + piece->offset, sizeof raw, sizeof(pixel), swapped && sizeof(pixel) > 1);        \
            typedef via widened __attribute__((vector_size(4 * sizeof(via))));                                    \
            widened left = {decode(raw[0]), decode(raw[1]), decode(raw[2]), decode(raw[3])};                      \
            widened right = {decode(raw[4]), decode(raw[5]), decode(raw[6]), decode(raw[7])};                     \
            for (int half = 0; half < 2; half++) {                                                                \
                memcpy(&from[half], nf_lane_ramp + NF_LANES + 4 * half - piece->first, sizeof(nf_bits));          \
                memcpy(&past[half], nf_lane_ramp + NF_LANES + 4 * half - piece->last, sizeof(nf_bits));           \
            }                                                                                                     \
            low += (nf_doubles)((nf_bits)(nf_doubles){left[0], left[1], left[2], left[3]} & from[0] & ~past[0]);  \
            high += (nf_doubles)((nf_bits)(nf_doubles){right[0], right[1], right[2], right[3]} & from[1] & ~past[1]); \
        }                                                                                                         \
        low += high;                                                                                              \
        return (low[0] + low[1]) + (low[2] + low[3]);                                                             \
    }                                                                                                             \
    NF_INLINE double nf_narrow_##name(const char *frame, int64_t stride, const nf_piece *piece,                   \
                                      const nf_piece *end, int swapped) {                                         \
        double lanes[NF_LANES] = {0};                                                                             \
        for (; piece < end; piece++)                                                                              \
            for (int lane = piece->first; lane < piece->last; lane++) {                                           \
                pixel raw;                                                                                        \
                nf_fetch(&raw, frame + piece->offset + lane * stride, sizeof raw, sizeof raw,                     \
                         swapped && sizeof raw > 1);                                                              \
                lanes[lane] += decode(raw);                                                                       \
            }                                                                                                     \
        return ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7])); \
    }                                                                                                             \
    NF_INLINE double nf_sum_##name(const nf_averaging *job, const char *frame, int64_t ahead,                     \
                                   const nf_piece *piece, const nf_piece *end) {                                  \
        if (!job->whole_pieces) return nf_narrow_##name(frame, job->pixel_stride, piece, end, job->swapped);      \
        return job->swapped ? nf_wide_##name(frame, ahead, piece, end, 1)                                         \
                            : nf_wide_##name(frame, ahead, piece, end, 0);                                        \
    }

NF_DEFINE_SUMS(NF_U1, uint8_t, int32_t, NF_AS_IS)
NF_DEFINE_SUMS(NF_I1, int8_t, int32_t, NF_AS_IS)
NF_DEFINE_SUMS(NF_U2, uint16_t, int32_t, NF_AS_IS)
NF_DEFINE_SUMS(NF_I2, int16_t, int32_t, NF_AS_IS)
NF_DEFINE_SUMS(NF_U4, uint32_t, double, NF_AS_IS)
NF_DEFINE_SUMS(NF_I4, int32_t, int32_t, NF_AS_IS)
NF_DEFINE_SUMS(NF_U8, uint64_t, double, NF_AS_IS)
NF_DEFINE_SUMS(NF_I8, int64_t, double, NF_AS_IS)
NF_DEFINE_SUMS(NF_F4, float, float, NF_AS_IS)
NF_DEFINE_SUMS(NF_F8, double, double, NF_AS_IS)
NF_DEFINE_SUMS(NF_F2, uint16_t, double, nf_from_half)

#define NF_SUM_CASE(name) \
    case name: sum = nf_sum_##name(job, frame, ahead, piece, last); break;

NF_INLINE void nf_average_loop(const nf_averaging *job, int64_t begin, int64_t end) {
    for (int64_t index = begin; index < end; index++) {
        const char *frame = job->movie + index * job->frame_stride;
        int64_t ahead = index + 1 < job->frame_count ? job->frame_stride : 0;
        const nf_piece *piece = job->pieces;
        for (int64_t region = 0; region < job->region_count; region++) {
            const nf_piece *last = job->pieces + job->piece_ends[region];
            double sum = 0;
            switch (job->type) {
                NF_SUM_CASE(NF_U1) NF_SUM_CASE(NF_I1) NF_SUM_CASE(NF_U2) NF_SUM_CASE(NF_I2)
                NF_SUM_CASE(NF_U4) NF_SUM_CASE(NF_I4) NF_SUM_CASE(NF_U8) NF_SUM_CASE(NF_I8)
                NF_SUM_CASE(NF_F4) NF_SUM_CASE(NF_F8) NF_SUM_CASE(NF_F2)
            }
            job->means[region * job->frame_count + index] = sum / (double)job->pixel_counts[region];
            piece = last;
        }
    }
}

NF_DISPATCH(void, nf_average_frames, (const nf_averaging *job, int64_t begin, int64_t end), (job, begin, end),
            nf_average_loop(job, begin, end))

#endif
