/* Peaks in traces shaped (channel, sample), and the waveforms around them. */
#ifndef NEOFAST_DETECTING_H
#define NEOFAST_DETECTING_H

#include <math.h>

#include "signals/traces.h"

typedef struct {
    const float *traces;
    int64_t channels, length, first, last, reach, width;
    const int32_t *neighbours; /* (channel, width), filled up with -1 */
    float threshold, sign;     /* a sign of 0 stands for both */
    int64_t *found, *counts, capacity; /* (channel, capacity) and (channel) */
} nf_peak_search;

NF_INLINE float nf_height(float value, float sign) { return sign ? value * sign : fabsf(value); }

/* Of equal heights the earliest wins, and then the lowest channel. */
NF_INLINE int nf_tops(const nf_peak_search *job, int64_t channel, int64_t at, int64_t other) {
    const float *trace = job->traces + other * job->length;
    float sign = job->sign, height = nf_height(job->traces[channel * job->length + at], sign);
    int64_t from = at > job->reach ? at - job->reach : 0;
    int64_t to = at + job->reach < job->length ? at + job->reach + 1 : job->length, split = at + (other < channel);
    int beaten = 0;
    for (int64_t i = from; i < split; i++) beaten |= nf_height(trace[i], sign) >= height;
    for (int64_t i = split; i < to; i++) beaten |= nf_height(trace[i], sign) > height;
    return !beaten;
}

NF_INLINE void nf_peak_loop(const nf_peak_search *job, int64_t begin, int64_t end) {
    float sign = job->sign, threshold = job->threshold;
    float above = sign < 0 ? INFINITY : threshold, below = sign > 0 ? -INFINITY : -threshold;
    for (int64_t channel = begin; channel < end; channel++) {
        const float *trace = job->traces + channel * job->length;
        const int32_t *neighbours = job->neighbours + channel * job->width;
        int64_t count = 0;
        for (int64_t run = job->first; run < job->last; run += NF_RUN) {
            int64_t stop = run + NF_RUN < job->last ? run + NF_RUN : job->last;
            int crossed = 0;
            for (int64_t at = run; at < stop; at++) crossed |= (trace[at] > above) | (trace[at] < below);
            for (int64_t at = run; crossed && at < stop; at++) {
                float height = nf_height(trace[at], sign);
                if (!(height > threshold) || (at + 1 < job->length && nf_height(trace[at + 1], sign) > height) ||
                    (at && nf_height(trace[at - 1], sign) >= height))
                    continue;
                int wins = nf_tops(job, channel, at, channel);
                for (int64_t slot = 0; wins && slot < job->width; slot++)
                    if (neighbours[slot] >= 0 && neighbours[slot] != channel)
                        wins = nf_tops(job, channel, at, neighbours[slot]);
                if (wins && count < job->capacity) job->found[channel * job->capacity + count++] = at;
            }
        }
        job->counts[channel] = count;
    }
}

NF_DISPATCH(void, nf_find_peaks, (const nf_peak_search *job, int64_t begin, int64_t end), (job, begin, end),
            nf_peak_loop(job, begin, end))

typedef struct {
    const float *traces;
    int64_t channels, length;
    float threshold;
    int32_t *counts;
} nf_crossing_count;

NF_INLINE void nf_crossing_loop(const nf_crossing_count *job, int64_t begin, int64_t end) {
    int32_t *restrict counts = job->counts;
    float threshold = job->threshold;
    for (int64_t channel = 0; channel < job->channels; channel++) {
        const float *restrict trace = job->traces + channel * job->length;
        for (int64_t at = begin; at < end; at++) counts[at] += fabsf(trace[at]) > threshold;
    }
}

NF_DISPATCH(void, nf_count_crossings, (const nf_crossing_count *job, int64_t begin, int64_t end), (job, begin, end),
            nf_crossing_loop(job, begin, end))

typedef struct {
    const float *traces;
    int64_t length, span, width;
    const int64_t *starts, *rows;
    const float *shifts;
    const int32_t *table; /* (row, width) channels, filled up with -1 */
    float *out;           /* (spike, width, span) for cutting, (row, width, span) for summing */
    int64_t count;
} nf_cutting;

NF_INLINE void nf_add_waveform(const nf_cutting *job, int64_t spike, float *out) {
    const int32_t *channels = job->table + job->rows[spike] * job->width;
    nf_taps taps = nf_parabola(job->shifts[spike], 1);
    int64_t span = job->span;
    for (int64_t slot = 0; slot < job->width; slot++) {
        if (channels[slot] < 0) continue;
        const float *restrict from = job->traces + channels[slot] * job->length + job->starts[spike];
        float *restrict to = out + slot * span;
        for (int64_t i = 0; i < span; i++) to[i] += nf_interpolate(from + i, taps);
    }
}

NF_INLINE void nf_cut_loop(const nf_cutting *job, int64_t begin, int64_t end) {
    for (int64_t spike = begin; spike < end; spike++) {
        float *out = job->out + spike * job->width * job->span;
        memset(out, 0, job->width * job->span * sizeof(float));
        nf_add_waveform(job, spike, out);
    }
}

NF_DISPATCH(void, nf_cut_waveforms, (const nf_cutting *job, int64_t begin, int64_t end), (job, begin, end),
            nf_cut_loop(job, begin, end))

/* A thread owns a range of rows, so each sum is taken in the order of the spikes. */
NF_INLINE void nf_sum_loop(const nf_cutting *job, int64_t begin, int64_t end) {
    for (int64_t spike = 0; spike < job->count; spike++)
        if (begin <= job->rows[spike] && job->rows[spike] < end)
            nf_add_waveform(job, spike, job->out + job->rows[spike] * job->width * job->span);
}

NF_DISPATCH(void, nf_sum_waveforms, (const nf_cutting *job, int64_t begin, int64_t end), (job, begin, end),
            nf_sum_loop(job, begin, end))

typedef struct {
    const float *samples; /* (sample, channel) */
    int64_t channels, size, count;
    const int64_t *starts, *rows;
    double *sums; /* (row, size) */
} nf_window_sum;

NF_INLINE void nf_window_loop(const nf_window_sum *job, int64_t begin, int64_t end) {
    for (int64_t row = begin; row < end; row++)
        for (int64_t spike = 0; spike < job->count; spike++) {
            if (job->rows[spike] != row) continue;
            const float *restrict from = job->samples + job->starts[spike] * job->channels;
            double *restrict to = job->sums + row * job->size;
            for (int64_t i = 0, size = job->size; i < size; i++) to[i] += from[i];
        }
}

NF_DISPATCH(void, nf_sum_windows, (const nf_window_sum *job, int64_t begin, int64_t end), (job, begin, end),
            nf_window_loop(job, begin, end))

#endif
