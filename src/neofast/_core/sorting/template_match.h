/* Template matching in tiles of time, each of which is scored and then searched on its own. */
#ifndef NEOFAST_MATCHING_H
#define NEOFAST_MATCHING_H

#include "sorting/pursuit.h"

#define NF_BLOCKS 32 /* blocks in a tile; each has `bins` samples and gives `bins - span` scores */
#define NF_BATCH 8   /* templates that use a piece of the channels' spectra while it is in the cache */

#define NF_SCORE nf_score_baseline
#define NF_SCORE_TARGET
#define NF_SCORE_LANES 4
#include "sorting/scoring.h"
#define NF_SCORE nf_score_avx2
#define NF_SCORE_TARGET NF_TARGET_AVX2
#define NF_SCORE_LANES 8
#include "sorting/scoring.h"
#define NF_SCORE nf_score_avx512
#define NF_SCORE_TARGET NF_TARGET_AVX512
#define NF_SCORE_LANES 16
#include "sorting/scoring.h"

typedef struct {
    const nf_bank *bank;
    const float *traces;
    int64_t channels, length, first, last, tile, margin, capacity;
    nf_spike *spikes; /* (tile, capacity) */
    int64_t *counts;
    float *spreads; /* (tile, template): mean size of the scores that are left */
    int failed;
} nf_matching;

static void nf_match_tile(const nf_matching *job, nf_pursuit *state, float *work, int64_t tile) {
    const nf_bank *bank = job->bank;
    int64_t first = job->first + tile * job->tile, origin = first - job->margin;
    int64_t last = first + job->tile < job->last ? first + job->tile : job->last;
    (state->level == NF_AVX512 ? nf_score_avx512 : state->level == NF_AVX2 ? nf_score_avx2 : nf_score_baseline)(
        state, job->traces, job->channels, job->length, origin, work);
    memset(state->stale, 1, state->cells * (bank->count + 1));
    state->spikes = job->spikes + tile * job->capacity;
    state->count = 0;
    nf_solve(state->level, state);
    int64_t kept = 0;
    for (int64_t index = 0; index < state->count; index++) {
        nf_spike spike = state->spikes[index];
        spike.start += (int32_t)origin;
        if (first <= spike.start && spike.start < last) state->spikes[kept++] = spike;
    }
    job->counts[tile] = kept;
    for (int64_t template = 0; template < bank->count; template++) {
        float *scores = state->scores + template * state->step, total = 0, taken = 0;
        for (int64_t at = 0; at < last - first; at += 64) total += fabsf(scores[job->margin + at]), taken++;
        job->spreads[tile * bank->count + template] = total / taken;
        /* The next tile may read one score beyond each end. */
        scores[-1] = scores[state->length] = 0;
    }
}

static void nf_match_tiles(int level, nf_matching *job, int64_t begin, int64_t end) {
    const nf_bank *bank = job->bank;
    nf_pursuit state = {.bank = bank, .level = level, .length = job->tile + 2 * job->margin, .capacity = job->capacity};
    int64_t pad = (bank->span / 16 + 1) * 16;
    state.step = state.length + 2 * pad;
    state.cells = state.length / NF_CELL;
    float *scores = nf_new_floats(bank->count * state.step);
    float *work = nf_aligned_alloc((job->channels + NF_BATCH) * (bank->bins + 1) * NF_BLOCKS * sizeof(float));
    state.gains = nf_new_floats(state.cells * (bank->count + 1));
    state.stale = malloc(state.cells * (bank->count + 1));
    if (scores && work && state.gains && state.stale) {
        state.scores = scores + pad;
        state.best = state.gains + state.cells * bank->count;
        state.stale_cells = state.stale + state.cells * bank->count;
        for (int64_t tile = begin; tile < end; tile++) nf_match_tile(job, &state, work, tile);
    } else
        job->failed = 1;
    nf_aligned_free(scores), nf_aligned_free(work), nf_aligned_free(state.gains), free(state.stale);
}

/* Sums, over the channels that two templates share, the first's spectrum times the conjugate of the second's.
 * Each template's channels rise. Spectra and `out` hold `bins` real parts, and then the imaginary ones. */
NF_INLINE void nf_cross_loop(const float *spectra, const int32_t *channels, const int64_t *ends, int64_t bins,
                             int64_t first, int64_t second, float *restrict out) {
    for (int64_t one = ends[first], other = ends[second]; one < ends[first + 1] && other < ends[second + 1];) {
        int32_t mine = channels[one], theirs = channels[other];
        const float *restrict a = spectra + 2 * bins * one, *restrict b = spectra + 2 * bins * other;
        if (mine == theirs) {
            NF_INDEPENDENT
            for (int64_t i = 0; i < bins; i++) {
                out[i] += a[i] * b[i] + a[bins + i] * b[bins + i];
                out[bins + i] += a[bins + i] * b[i] - a[i] * b[bins + i];
            }
        }
        one += mine <= theirs, other += theirs <= mine;
    }
}

NF_DISPATCH(void, nf_cross_spectrum,
            (const float *spectra, const int32_t *channels, const int64_t *ends, int64_t bins, int64_t first,
             int64_t second, float *out),
            (spectra, channels, ends, bins, first, second, out),
            nf_cross_loop(spectra, channels, ends, bins, first, second, out))

/* `rows` has one waveform of `span` samples for each channel of each template, with two zeros at each end. */
NF_INLINE void nf_subtract_loop(const nf_bank *bank, const float *rows, const nf_spike *spikes, int64_t count,
                                float *traces, int64_t length) {
    for (const nf_spike *spike = spikes; spike < spikes + count; spike++) {
        nf_taps taps = nf_parabola(-spike->shift, spike->amplitude);
        for (int64_t row = bank->channel_ends[spike->template]; row < bank->channel_ends[spike->template + 1]; row++) {
            const float *restrict waveform = rows + row * (bank->span + 4) + 1;
            float *restrict trace = traces + bank->channels[row] * length + spike->start - 1;
            for (int64_t i = 0, span = bank->span; i < span + 2; i++) trace[i] -= nf_interpolate(waveform + i, taps);
        }
    }
}

NF_DISPATCH(void, nf_subtract_spikes,
            (const nf_bank *bank, const float *rows, const nf_spike *spikes, int64_t count, float *traces,
             int64_t length),
            (bank, rows, spikes, count, traces, length), nf_subtract_loop(bank, rows, spikes, count, traces, length))

#endif
