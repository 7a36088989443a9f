/* Matching pursuit: explains traces shaped (channel, sample) as a sum of scaled and shifted templates.
 *
 * A score is the inner product of a template with the traces from some sample on. Scores are computed once; taking
 * a spike out of the traces then only takes the templates' cross-correlations out of the scores. */
#ifndef NEOFAST_MATCHING_H
#define NEOFAST_MATCHING_H

#include <math.h>

#include "weighing.h"

#define NF_CELL 32  /* scores that share one entry of the table of best gains */
#define NF_SLACK 8  /* samples by which a spike may move when it is fitted again */
#define NF_SWEEPS 3 /* rounds of fitting overlapping spikes again */

typedef struct {
    int64_t count, span;
    /* Each *_ends array has count + 1 entries, the first of them 0. */
    const int64_t *channel_ends, *component_ends, *weight_ends, *pair_ends;
    const int32_t *channels, *partners; /* partners include the template itself */
    const float *weights;               /* for each component, a weight for each of its template's channels */
    const float *courses;               /* (component, span) */
    const float *correlations;          /* (pair, 2 * span + 3), lag 0 in the middle */
    const float *energies, *floors, *costs;
    float stiffness; /* the weight of the prior that holds amplitudes near 1 */
} nf_bank;

typedef struct {
    int32_t start, template;
    float shift, amplitude;
} nf_spike;

typedef struct {
    const nf_bank *bank;
    const float *traces;
    int64_t channels, length, first, last, tile, margin, capacity;
    nf_spike *spikes; /* (tile, capacity) */
    int64_t *counts;
    float *spreads; /* (tile, template): mean size of the scores that are left */
    int level, failed;
} nf_matching;

typedef struct {
    const nf_bank *bank;
    nf_weigher *weigh;
    int64_t *offsets;
    int64_t length, step, cells; /* scores in a row, floats from one row to the next, cells in a row */
    float *scores, *gains, *best, *course, *window;
    char *stale; /* (cell, template): the gain must be worked out again */
    char *stale_cells;
    nf_spike *spikes;
    int64_t count, capacity;
} nf_pursuit;

NF_INLINE float nf_gain(const nf_bank *bank, int64_t template, float score) {
    float pull = score + bank->stiffness;
    if (!(score > bank->floors[template])) return 0;
    return pull * pull / (bank->energies[template] + bank->stiffness) - bank->stiffness - bank->costs[template];
}

/* Each component is a weighted sum of channels, correlated with its course in time. */
static void nf_score(nf_pursuit *state, int64_t step, int64_t extent) {
    const nf_bank *bank = state->bank;
    int64_t *lags = state->offsets, *rows = lags + bank->span;
    for (int64_t lag = 0; lag < bank->span; lag++) lags[lag] = lag;
    for (int64_t row = 0; row < bank->channel_ends[bank->count]; row++) rows[row] = bank->channels[row] * step;
    for (int64_t template = 0; template < bank->count; template++) {
        const float *weights = bank->weights + bank->weight_ends[template];
        int64_t first = bank->channel_ends[template], width = bank->channel_ends[template + 1] - first;
        for (int64_t part = bank->component_ends[template]; part < bank->component_ends[template + 1]; part++) {
            memset(state->course, 0, extent * sizeof(float));
            state->weigh(state->window, rows + first, weights, width, state->course, extent);
            state->weigh(state->course, lags, bank->courses + part * bank->span, bank->span,
                         state->scores + template * state->step, state->length);
            weights += width;
        }
    }
}

/* Takes a spike out of the scores, or with a direction of -1 puts it back. */
NF_INLINE void nf_take(nf_pursuit *state, nf_spike spike, float direction) {
    const nf_bank *bank = state->bank;
    int64_t span = bank->span, lags = 2 * span + 1;
    int64_t first = spike.start > span ? (spike.start - span) / NF_CELL : 0, last = (spike.start + span) / NF_CELL;
    if (last >= state->cells) last = state->cells - 1;
    nf_taps taps = nf_parabola(-spike.shift, direction * spike.amplitude);
    for (int64_t pair = bank->pair_ends[spike.template]; pair < bank->pair_ends[spike.template + 1]; pair++) {
        const float *restrict correlation = bank->correlations + pair * (lags + 2) + 1;
        float *restrict scores = state->scores + bank->partners[pair] * state->step + spike.start - span;
        for (int64_t lag = 0; lag < lags; lag++) scores[lag] -= nf_interpolate(correlation + lag, taps);
        for (int64_t cell = first; cell <= last; cell++) state->stale[cell * bank->count + bank->partners[pair]] = 1;
    }
    for (int64_t cell = first; cell <= last; cell++) state->stale_cells[cell] = 1;
}

NF_INLINE void nf_refresh(nf_pursuit *state) {
    const nf_bank *bank = state->bank;
    for (int64_t cell = 0; cell < state->cells; cell++) {
        if (!state->stale_cells[cell]) continue;
        float *gains = state->gains + cell * bank->count;
        char *stale = state->stale + cell * bank->count;
        for (int64_t template = 0; template < bank->count; template++)
            if (stale[template]) {
                const float *scores = state->scores + template * state->step + cell * NF_CELL;
                gains[template] = nf_gain(bank, template, nf_largest(scores, NF_CELL));
                stale[template] = 0;
            }
        state->best[cell] = nf_largest(gains, bank->count);
        state->stale_cells[cell] = 0;
    }
}

/* Fits one template within NF_SLACK samples of `start`. Returns the gain, which is positive if it is worth it. */
NF_INLINE float nf_fit(const nf_pursuit *state, int32_t template, int64_t start, nf_spike *spike) {
    const nf_bank *bank = state->bank;
    const float *scores = state->scores + template * state->step;
    int64_t at = start < NF_SLACK ? 0 : start + NF_SLACK > state->length ? state->length - 2 * NF_SLACK : start - NF_SLACK;
    float top = nf_largest(scores + at, 2 * NF_SLACK);
    if (!(top > bank->floors[template])) return 0;
    while (scores[at] != top) at++;
    float shift = nf_vertex(scores[at - 1], top, scores[at + 1]), score = nf_interpolate(scores + at, nf_parabola(shift, 1));
    float amplitude = (score + bank->stiffness) / (bank->energies[template] + bank->stiffness);
    *spike = (nf_spike){(int32_t)at, template, shift, amplitude};
    return nf_gain(bank, template, score);
}

/* Fits the best of a template's partners near `start`. */
NF_INLINE float nf_fit_best(const nf_pursuit *state, int32_t template, int64_t start, nf_spike *best) {
    const nf_bank *bank = state->bank;
    float most = 0;
    for (int64_t pair = bank->pair_ends[template]; pair < bank->pair_ends[template + 1]; pair++) {
        nf_spike spike;
        float gain = nf_fit(state, bank->partners[pair], start, &spike);
        if (gain > most) most = gain, *best = spike;
    }
    return most;
}

/* Takes the spike that explains most, again and again. */
NF_INLINE void nf_pursue(nf_pursuit *state) {
    int64_t templates = state->bank->count;
    while (state->count < state->capacity) {
        nf_refresh(state);
        float gain = nf_largest(state->best, state->cells);
        if (!(gain > 0)) return;
        int64_t cell = 0, at = 0;
        int32_t template = 0;
        while (state->best[cell] != gain) cell++;
        while (state->gains[cell * templates + template] != gain) template++;
        const float *scores = state->scores + template * state->step + cell * NF_CELL;
        for (int64_t i = 1; i < NF_CELL; i++) at = scores[i] > scores[at] ? i : at;
        nf_spike spike;
        if (nf_fit_best(state, template, cell * NF_CELL + at, &spike) > 0) {
            nf_take(state, spike, 1);
            state->spikes[state->count++] = spike;
        } else { /* rounding took the gain away */
            state->gains[cell * templates + template] = 0;
            state->stale_cells[cell] = 1;
        }
    }
}

static int nf_spike_order(const void *left, const void *right) {
    const nf_spike *a = left, *b = right;
    if (a->start != b->start) return a->start - b->start;
    return a->template != b->template ? a->template - b->template : (a->amplitude < b->amplitude) - (a->amplitude > b->amplitude);
}

/* The inner product of two spikes' templates, to the nearest sample. */
NF_INLINE float nf_overlap(const nf_bank *bank, nf_spike a, nf_spike b) {
    int64_t lag = b.start - a.start;
    if (lag <= -bank->span || lag >= bank->span) return 0;
    for (int64_t pair = bank->pair_ends[a.template]; pair < bank->pair_ends[a.template + 1]; pair++)
        if (bank->partners[pair] == b.template) return bank->correlations[pair * (2 * bank->span + 3) + bank->span + 1 + lag];
    return 0;
}

/* Whether another spike moves this one's score by more than a little of what a spike must gain. */
NF_INLINE int nf_crowded(const nf_pursuit *state, int64_t index) {
    const nf_bank *bank = state->bank;
    nf_spike spike = state->spikes[index];
    float limit = 0.02f * bank->costs[spike.template] * bank->energies[spike.template];
    for (int64_t step = -1; step <= 1; step += 2)
        for (int64_t other = index + step; 0 <= other && other < state->count; other += step) {
            if (abs(state->spikes[other].start - spike.start) > bank->span) break;
            float overlap = nf_overlap(bank, spike, state->spikes[other]) * state->spikes[other].amplitude;
            if (overlap * overlap > limit) return 1;
        }
    return 0;
}

/* Fits each overlapping spike again now that the others are out, and drops those that are no longer needed. */
NF_INLINE void nf_refit(nf_pursuit *state) {
    qsort(state->spikes, state->count, sizeof(nf_spike), nf_spike_order);
    for (int64_t index = 0; index < state->count; index++) {
        nf_spike *spike = state->spikes + index;
        if (!nf_crowded(state, index)) continue;
        nf_take(state, *spike, -1);
        if (nf_fit_best(state, spike->template, spike->start, spike) > 0) nf_take(state, *spike, 1);
        else spike->amplitude = 0;
    }
    int64_t kept = 0;
    for (int64_t index = 0; index < state->count; index++)
        if (state->spikes[index].amplitude) state->spikes[kept++] = state->spikes[index];
    state->count = kept;
}

NF_INLINE void nf_match_tile(const nf_matching *job, nf_pursuit *state, int64_t tile, int64_t extent) {
    const nf_bank *bank = job->bank;
    int64_t first = job->first + tile * job->tile, origin = first - job->margin;
    int64_t last = first + job->tile < job->last ? first + job->tile : job->last;
    /* An aligned copy is quicker to read many times, and is silent beyond the ends of the traces. */
    int64_t from = origin < 0 ? 0 : origin, to = origin + extent < job->length ? origin + extent : job->length;
    for (int64_t channel = 0; channel < job->channels; channel++) {
        float *row = state->window + channel * (extent + 16);
        if (to - from < extent) memset(row, 0, extent * sizeof(float));
        memcpy(row + from - origin, job->traces + channel * job->length + from, (to - from) * sizeof(float));
    }
    nf_score(state, extent + 16, extent);
    memset(state->stale, 1, state->cells * (bank->count + 1));
    state->spikes = job->spikes + tile * job->capacity;
    state->count = 0;
    for (int sweep = 0; sweep <= NF_SWEEPS; sweep++) {
        nf_refit(state);
        nf_pursue(state);
    }
    qsort(state->spikes, state->count, sizeof(nf_spike), nf_spike_order);
    int64_t kept = 0;
    for (int64_t index = 0; index < state->count; index++) {
        nf_spike spike = state->spikes[index];
        spike.start += (int32_t)origin;
        if (first <= spike.start && spike.start < last) state->spikes[kept++] = spike;
    }
    job->counts[tile] = kept;
    for (int64_t template = 0; template < bank->count; template++) {
        const float *scores = state->scores + template * state->step + job->margin;
        float total = 0, taken = 0;
        for (int64_t at = 0; at < last - first; at += 16) total += fabsf(scores[at]), taken++;
        job->spreads[tile * bank->count + template] = total / taken;
    }
}

NF_INLINE void nf_match_loop(nf_matching *job, int64_t begin, int64_t end) {
    const nf_bank *bank = job->bank;
    nf_pursuit state = {.bank = bank, .length = job->tile + 2 * job->margin, .capacity = job->capacity};
    int64_t pad = (bank->span / NF_RUN + 1) * NF_RUN, extent = state.length + pad;
    state.weigh = nf_weigher_for(job->level);
    state.step = state.length + 2 * pad + 16;
    state.cells = state.length / NF_CELL;
    float *scores = nf_new_floats(bank->count * state.step);
    state.gains = nf_new_floats(state.cells * (bank->count + 1));
    state.course = nf_new_floats(extent);
    state.window = nf_new_floats(job->channels * (extent + 16));
    state.stale = malloc(state.cells * (bank->count + 1));
    state.offsets = malloc((bank->span + bank->channel_ends[bank->count]) * sizeof(int64_t));
    if (scores && state.offsets && state.gains && state.course && state.window && state.stale) {
        state.scores = scores + pad;
        state.best = state.gains + state.cells * bank->count;
        state.stale_cells = state.stale + state.cells * bank->count;
        for (int64_t tile = begin; tile < end; tile++) {
            if (tile > begin) memset(scores, 0, bank->count * state.step * sizeof(float));
            nf_match_tile(job, &state, tile, extent);
        }
    } else
        job->failed = 1;
    free(scores), free(state.offsets), free(state.gains), free(state.course), free(state.window), free(state.stale);
}

NF_DISPATCH(void, nf_match_tiles, (nf_matching *job, int64_t begin, int64_t end), (job, begin, end),
            nf_match_loop(job, begin, end))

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
            (const nf_bank *bank, const float *rows, const nf_spike *spikes, int64_t count, float *traces, int64_t length),
            (bank, rows, spikes, count, traces, length), nf_subtract_loop(bank, rows, spikes, count, traces, length))

#endif
