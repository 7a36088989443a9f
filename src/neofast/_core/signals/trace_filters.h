/* Filters along time and across channels. Sums run in a fixed order, so every SIMD level gives the same bits. */
#ifndef NEOFAST_FILTERING_H
#define NEOFAST_FILTERING_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"
#include "signals/traces.h"

#define NF_STRIP 32 /* channels that are filtered side by side */
#define NF_MAX_SECTIONS 16
#define NF_HELD_SECTIONS 4 /* the most whose state fits the registers */
#define NF_STRETCH 256     /* rows between two flushes of the state */
#define NF_MAX_PAD (3 * (2 * NF_MAX_SECTIONS + 1))
#define NF_ROWS 16 /* samples whose medians are found side by side */

typedef struct {
    float *samples; /* (sample, channel) */
    int64_t length, channels, pad, sections;
    const double *coefficients; /* (section, 6) */
    double dc_gain;
} nf_filtering;

typedef double nf_filter_state[NF_MAX_SECTIONS][2][NF_STRIP];

NF_INLINE void nf_filter_step(const nf_filtering *job, nf_filter_state state, double *restrict value, int lanes) {
    for (int64_t section = 0; section < job->sections; section++) {
        const double *c = job->coefficients + 6 * section;
        double b0 = c[0], b1 = c[1], b2 = c[2], a1 = c[4], a2 = c[5];
        double *restrict near = state[section][0], *restrict far = state[section][1];
        for (int lane = 0; lane < lanes; lane++) {
            double in = value[lane], out = b0 * in + near[lane];
            near[lane] = (b1 * in + far[lane]) - a1 * out;
            far[lane] = b2 * in - a2 * out;
            value[lane] = out;
        }
    }
}

/* Where a channel goes flat its state would decay into subnormal numbers, which are very slow. */
NF_INLINE void nf_flush_state(const nf_filtering *job, nf_filter_state state) {
    double *values = &state[0][0][0];
    for (int64_t at = 0; at < job->sections * 2 * NF_STRIP; at++)
        values[at] = fabs(values[at]) < 1e-36 ? 0 : values[at];
}

NF_INLINE void nf_prefetch_strip(const float *row, int width) {
    NF_PREFETCH(row), NF_PREFETCH(row + width / 2), NF_PREFETCH(row + width - 1);
}

typedef double nf_four_doubles __attribute__((vector_size(32), aligned(8), may_alias));

/* As nf_filter_step, for `rows` samples of up to four channels from `lane` on. So few channels would spend their time
 * waiting for the state to pass through memory, so it stays in registers. Spare lanes repeat the last channel. */
NF_INLINE void nf_filter_few(const nf_filtering *job, nf_filter_state state, float *at, int64_t step, int64_t rows,
                             int lane, int lanes, const double *taken, const double *added) {
    nf_four_doubles near[NF_HELD_SECTIONS] = {0}, far[NF_HELD_SECTIONS] = {0};
    double c[NF_HELD_SECTIONS][6] = {0};
    int64_t sections = job->sections;
    int second = lanes > 1, third = lanes > 2 ? 2 : second, last = lanes - 1;
    _Pragma("GCC unroll 4")
    for (int section = 0; section < NF_HELD_SECTIONS; section++)
        if (section < sections) {
            near[section] = *(nf_four_doubles *)(state[section][0] + lane);
            far[section] = *(nf_four_doubles *)(state[section][1] + lane);
            memcpy(c[section], job->coefficients + 6 * section, sizeof c[0]);
        }
    nf_four_doubles before = *(nf_four_doubles *)(taken + lane), after = *(nf_four_doubles *)(added + lane);
    for (int64_t row = 0; row < rows; row++) {
        float *to = at + row * step + lane;
        nf_four samples = {to[0], to[second], to[third], to[last]};
        nf_four_doubles value = (nf_four_doubles){samples[0], samples[1], samples[2], samples[3]} - before;
        _Pragma("GCC unroll 4")
        for (int section = 0; section < NF_HELD_SECTIONS; section++)
            if (section < sections) {
                nf_four_doubles out = c[section][0] * value + near[section];
                near[section] = (c[section][1] * value + far[section]) - c[section][4] * out;
                far[section] = c[section][2] * value - c[section][5] * out;
                value = out;
            }
        samples = __builtin_convertvector(value + after, nf_four);
        if (lanes == 4) memcpy(to, &samples, sizeof samples);
        else to[third] = samples[2], to[second] = samples[1], to[0] = samples[0]; /* real lanes overwrite spare ones */
    }
    _Pragma("GCC unroll 4")
    for (int section = 0; section < NF_HELD_SECTIONS; section++)
        if (section < sections) {
            *(nf_four_doubles *)(state[section][0] + lane) = near[section];
            *(nf_four_doubles *)(state[section][1] + lane) = far[section];
        }
}

/* Filters a strip in place, in the direction of `step`. `taken` is subtracted before, and `added` added after. */
NF_INLINE void nf_filter_sweep(const nf_filtering *job, nf_filter_state state, float *first, int64_t step, int width,
                               const double *taken, const double *added) {
    for (int64_t done = 0; done < job->length; done += NF_STRETCH) {
        int64_t left = job->length - done, rows = left < NF_STRETCH ? left : NF_STRETCH;
        float *top = first + done * step;
        if (width < NF_STRIP && job->sections <= NF_HELD_SECTIONS) {
            int lane = 0;
            for (; lane + 4 <= width; lane += 4) nf_filter_few(job, state, top, step, rows, lane, 4, taken, added);
            if (lane < width) nf_filter_few(job, state, top, step, rows, lane, width - lane, taken, added);
        } else
            for (int64_t row = 0; row < rows; row++) {
                float *at = top + row * step;
                double value[NF_STRIP];
                if (row + 12 < left) nf_prefetch_strip(at + 12 * step, width);
                for (int lane = 0; lane < width; lane++) value[lane] = at[lane] - taken[lane];
                nf_filter_step(job, state, value, width);
                for (int lane = 0; lane < width; lane++) at[lane] = (float)(value[lane] + added[lane]);
            }
        nf_flush_state(job, state);
    }
}

/* Each direction filters the difference from its first value, which equals starting in the steady state
 * and leaves a constant channel exactly constant. The ends are extended by point reflection. */
NF_INLINE void nf_filter_strip(const nf_filtering *job, float *top, int width) {
    nf_filter_state state;
    double tail[NF_MAX_PAD + 1][NF_STRIP], value[NF_STRIP] = {0}, level[NF_STRIP] = {0}, turn[NF_STRIP] = {0};
    int64_t step = job->channels, length = job->length, pad = job->pad;
    const double nothing[NF_STRIP] = {0};
    float *bottom = top + (length - 1) * step;

    for (int lane = 0; lane < width; lane++) level[lane] = 2.0 * top[lane] - top[pad * step + lane];
    for (int64_t row = 1; row <= pad; row++)
        for (int lane = 0; lane < width; lane++)
            tail[row][lane] = 2.0 * bottom[lane] - bottom[lane - row * step] - level[lane];
    memset(state, 0, job->sections * sizeof state[0]);
    for (int64_t row = pad; row > 0; row--) {
        for (int lane = 0; lane < width; lane++) value[lane] = 2.0 * top[lane] - top[row * step + lane] - level[lane];
        nf_filter_step(job, state, value, width);
    }
    nf_filter_sweep(job, state, top, step, width, level, nothing);
    for (int64_t row = 1; row <= pad; row++) nf_filter_step(job, state, tail[row], width);

    for (int lane = 0; lane < width; lane++) {
        turn[lane] = pad ? tail[pad][lane] : bottom[lane];
        level[lane] = (level[lane] * job->dc_gain + turn[lane]) * job->dc_gain;
    }
    memset(state, 0, job->sections * sizeof state[0]);
    for (int64_t row = pad; row > 0; row--) {
        for (int lane = 0; lane < width; lane++) value[lane] = tail[row][lane] - turn[lane];
        nf_filter_step(job, state, value, width);
    }
    nf_filter_sweep(job, state, bottom, -step, width, turn, level);
}

NF_INLINE void nf_filter_loop(const nf_filtering *job, int64_t begin, int64_t end) {
    for (int64_t strip = begin; strip < end; strip++) {
        float *top = job->samples + strip * NF_STRIP;
        int64_t left = job->channels - strip * NF_STRIP;
        if (left >= NF_STRIP) nf_filter_strip(job, top, NF_STRIP);
        else nf_filter_strip(job, top, (int)left);
    }
}

NF_DISPATCH(void, nf_filter_strips, (const nf_filtering *job, int64_t begin, int64_t end), (job, begin, end),
            nf_filter_loop(job, begin, end))

typedef struct {
    float *samples;
    int64_t length, channels, exchange_count;
    const int32_t *exchanges; /* pairs of channels: a network that puts the middle values in their sorted places */
    int failed;
} nf_referencing;

NF_INLINE void nf_exchange(float *restrict low, float *restrict high) {
    _Pragma("GCC unroll 1") /* unrolled first, the comparisons would become branches */
    for (int row = 0; row < NF_ROWS; row++) {
        float a = low[row], b = high[row];
        low[row] = a < b ? a : b;
        high[row] = b < a ? a : b;
    }
}

NF_INLINE void nf_median_loop(const nf_referencing *job, float *tile, int64_t begin, int64_t end) {
    int64_t channels = job->channels;
    for (int64_t first = begin * NF_ROWS; first < end * NF_ROWS; first += NF_ROWS) {
        float *top = job->samples + first * channels;
        int64_t rows = job->length - first < NF_ROWS ? job->length - first : NF_ROWS;
        nf_transpose(top, channels, tile, NF_ROWS, rows, channels);
        for (const int32_t *pair = job->exchanges, *last = pair + 2 * job->exchange_count; pair < last; pair += 2)
            nf_exchange(tile + pair[0] * NF_ROWS, tile + pair[1] * NF_ROWS);
        for (int64_t row = 0; row < rows; row++) {
            float median = 0.5f * (tile[(channels - 1) / 2 * NF_ROWS + row] + tile[channels / 2 * NF_ROWS + row]);
            for (int64_t channel = 0; channel < channels; channel++) top[row * channels + channel] -= median;
        }
    }
}

NF_DISPATCH(void, nf_subtract_medians, (const nf_referencing *job, float *tile, int64_t begin, int64_t end),
            (job, tile, begin, end), nf_median_loop(job, tile, begin, end))

typedef struct {
    const float *samples; /* (sample, channel) */
    int64_t length, channels, outputs, terms;
    const int64_t *offsets; /* (output, term): NF_RUN times a channel */
    const float *weights;
    float *out; /* (output, sample) */
    int failed;
} nf_mixing;

/* out[i] = the sum over terms of weights[term] * tile[offsets[term] + i], for a run of i.
 * Compilers do not keep such sums in registers by themselves, so each level spells out its own vectors. */
#define NF_DEFINE_WEIGHER(name, target, lanes, held)                                                              \
    target static void name(const float *tile, const int64_t *offsets, const float *weights, int64_t terms,       \
                            float *out) {                                                                         \
        typedef float vector __attribute__((vector_size(4 * lanes), aligned(4), may_alias));                      \
        for (int first = 0; first < NF_RUN; first += lanes * held) {                                              \
            vector sums[held] = {0};                                                                              \
            for (int64_t term = 0; term < terms; term++) {                                                        \
                const vector *from = (const vector *)(tile + offsets[term] + first);                              \
                _Pragma("GCC unroll 8") for (int i = 0; i < held; i++) sums[i] += weights[term] * from[i];        \
            }                                                                                                     \
            _Pragma("GCC unroll 8") for (int i = 0; i < held; i++) ((vector *)(out + first))[i] = sums[i];        \
        }                                                                                                         \
    }

NF_DEFINE_WEIGHER(nf_weigh_baseline, , 4, 8)
NF_DEFINE_WEIGHER(nf_weigh_avx2, NF_TARGET_AVX2, 8, 8)
NF_DEFINE_WEIGHER(nf_weigh_avx512, NF_TARGET_AVX512, 16, 4)

static void nf_mix_runs(int level, const nf_mixing *job, float *tile, int64_t begin, int64_t end) {
    for (int64_t first = begin * NF_RUN; first < end * NF_RUN; first += NF_RUN) {
        int64_t rows = job->length - first < NF_RUN ? job->length - first : NF_RUN;
        nf_transpose(job->samples + first * job->channels, job->channels, tile, NF_RUN, rows, job->channels);
        for (int64_t output = 0; output < job->outputs; output++) {
            float last[NF_RUN], *out = job->out + output * job->length + first;
            if (first + 2 * NF_RUN <= job->length)
                for (int i = 0; i < NF_RUN; i += 16) NF_PREFETCH(out + NF_RUN + i);
            (level == NF_AVX512 ? nf_weigh_avx512 : level == NF_AVX2 ? nf_weigh_avx2 : nf_weigh_baseline)(
                tile, job->offsets + output * job->terms, job->weights + output * job->terms, job->terms,
                rows == NF_RUN ? out : last);
            if (rows < NF_RUN) memcpy(out, last, rows * sizeof(float));
        }
    }
}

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

#endif
