/* Matching pursuit: explains traces shaped (channel, sample) as a sum of scaled and shifted templates.
 *
 * A score is the inner product of a template with the traces from some sample on. Scores are computed once; taking
 * a spike out of the traces then only takes the templates' cross-correlations out of the scores. */
#ifndef NEOFAST_PURSUIT_H
#define NEOFAST_PURSUIT_H

#include <math.h>

#include "signals/traces.h"

#define NF_CELL 32  /* scores that share one entry of the table of best gains */
#define NF_SLACK 8  /* samples by which a spike may move when it is fitted again */
#define NF_KNOT 4   /* the most spikes that are exchanged for a pair at once */

typedef struct {
    int64_t count, span;
    const int64_t *channel_ends, *pair_ends; /* count + 1 entries each, the first of them 0 */
    const int32_t *channels, *partners;      /* partners include the template itself */
    const float *correlations;               /* (pair, 2 * span + 3), lag 0 in the middle */
    int64_t bins;                            /* the size of the Fourier transforms, a power of two */
    const float *twiddles;                   /* (bins / 2, cosine and sine) */
    const float *spectra; /* for each template (bins / 4, channel, 4, real and imaginary), in bit-reversed order */
    const float *energies, *floors, *costs;
    float stiffness; /* the weight of the prior that holds amplitudes near 1 */
} nf_bank;

typedef struct {
    int32_t start, template;
    float shift, amplitude;
} nf_spike;

typedef struct {
    const nf_bank *bank;
    int level;
    int64_t length, step, cells; /* scores in a row, floats from one row to the next, cells in a row */
    float *scores, *gains, *best;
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

/* Takes a spike out of the scores, or with a direction of -1 puts it back. */
NF_INLINE void nf_take_loop(nf_pursuit *state, nf_spike spike, float direction) {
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

NF_DISPATCH(void, nf_take_at, (nf_pursuit *state, nf_spike spike, float direction), (state, spike, direction),
            nf_take_loop(state, spike, direction))

static __attribute__((noinline)) void nf_take(nf_pursuit *state, nf_spike spike, float direction) {
    nf_take_at(state->level, state, spike, direction);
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
    int64_t at = start < NF_SLACK ? 0 : start - NF_SLACK;
    if (at > state->length - 2 * NF_SLACK) at = state->length - 2 * NF_SLACK;
    float top = nf_largest(scores + at, 2 * NF_SLACK);
    if (!(top > bank->floors[template])) return 0;
    while (scores[at] != top) at++;
    float shift = nf_vertex(scores[at - 1], top, scores[at + 1]);
    float score = nf_interpolate(scores + at, nf_parabola(shift, 1));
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
    if (a->template != b->template) return a->template - b->template;
    return (a->amplitude < b->amplitude) - (a->amplitude > b->amplitude);
}

/* Whether two templates are alike enough, at some lag, for one to stand in for a part of the other. */
NF_INLINE int nf_alike(const nf_bank *bank, int32_t one, int32_t other) {
    for (int64_t pair = bank->pair_ends[one]; pair < bank->pair_ends[one + 1]; pair++)
        if (bank->partners[pair] == other) {
            float top = nf_largest(bank->correlations + pair * (2 * bank->span + 3), 2 * bank->span + 3);
            return top * top > 0.04f * bank->energies[one] * bank->energies[other];
        }
    return 0;
}

/* Whether other spikes have moved this one's score or its slope, since it was fitted, by about the noise or more. */
NF_INLINE int nf_disturbed(const nf_pursuit *state, nf_spike spike) {
    const nf_bank *bank = state->bank;
    const float *scores = state->scores + spike.template * state->step + spike.start;
    float error = nf_interpolate(scores, nf_parabola(spike.shift, 1)) - bank->stiffness * (spike.amplitude - 1);
    float slope = scores[1] - scores[-1];
    return error * error + slope * slope > 0.08f * bank->costs[spike.template] * bank->energies[spike.template];
}

/* By how much a spike that is not yet taken would lower the error. */
NF_INLINE float nf_worth(const nf_pursuit *state, nf_spike spike) {
    const nf_bank *bank = state->bank;
    const float *scores = state->scores + spike.template * state->step + spike.start;
    float size = spike.amplitude, score = nf_interpolate(scores, nf_parabola(spike.shift, 1));
    return size * (2 * score - size * bank->energies[spike.template]) - bank->stiffness * (size - 1) * (size - 1) -
           bank->costs[spike.template];
}

/* Finds the two spikes near `start` that explain most when their amplitudes are solved for together. */
NF_INLINE int nf_best_pair(const nf_pursuit *state, int32_t template, int64_t start, int64_t reach, nf_spike *two) {
    const nf_bank *bank = state->bank;
    int64_t from = start > reach ? start - reach : 0;
    int64_t to = start + reach < state->length ? start + reach : state->length;
    float stiffness = bank->stiffness, most = 0, gains[2 * NF_RUN];
    for (int64_t one = bank->pair_ends[template]; one < bank->pair_ends[template + 1]; one++) {
        int32_t first = bank->partners[one];
        const float *own = state->scores + first * state->step;
        float top = nf_largest(own + from, to - from), mass = bank->energies[first] + stiffness;
        if (!(top > bank->floors[first])) continue;
        float least = bank->floors[first] / bank->energies[first];
        int64_t peak = from;
        while (own[peak] != top) peak++;
        for (int64_t at = peak - 2 > from ? peak - 2 : from; at <= peak + 2 && at < to; at++) {
            float alone = (own[at] + stiffness) / mass;
            float base = alone * alone * mass - 2 * stiffness - bank->costs[first];
            for (int64_t pair = bank->pair_ends[first]; pair < bank->pair_ends[first + 1]; pair++) {
                int32_t second = bank->partners[pair];
                if (second == first) continue;
                const float *restrict scores = state->scores + second * state->step + from;
                const float *restrict overlaps =
                    bank->correlations + pair * (2 * bank->span + 3) + bank->span + 1 + from - at;
                float other_mass = bank->energies[second] + stiffness, gain = base - bank->costs[second];
                float other_least = bank->floors[second] / bank->energies[second], inverse = 1 / mass;
                for (int64_t i = 0; i < to - from; i++) {
                    float pull = scores[i] + stiffness - overlaps[i] * alone, share = overlaps[i] * inverse;
                    float size = pull / (other_mass - overlaps[i] * share), total = gain + pull * size;
                    gains[i] = total * (float)((size > other_least) & (alone - share * size > least));
                }
                float best = nf_largest(gains, to - from);
                if (!(best > most)) continue;
                int64_t i = 0;
                while (gains[i] != best) i++;
                float share = overlaps[i] * inverse;
                float size = (scores[i] + stiffness - overlaps[i] * alone) / (other_mass - overlaps[i] * share);
                two[0] = (nf_spike){(int32_t)at, first, 0, alone - share * size};
                two[1] = (nf_spike){(int32_t)(from + i), second, 0, size};
                most = best;
            }
        }
    }
    return most > 0;
}

/* Two spikes at once can look most like a third template, and fitting one spike at a time never gets away from that.
 * This exchanges a spike and those that it is entangled with for the best pair, if that explains more. */
NF_INLINE void nf_untangle(nf_pursuit *state, int64_t index, int64_t sorted, int64_t reach) {
    const nf_bank *bank = state->bank;
    nf_spike *knot[NF_KNOT] = {state->spikes + index}, centre = *knot[0], two[2];
    float energy = bank->energies[centre.template], before = 0, after = 0;
    int size = 1;
    for (int64_t step = -1; step <= 1; step += 2)
        for (int64_t other = index + step; 0 <= other && other < sorted && size < NF_KNOT; other += step) {
            nf_spike spike = state->spikes[other];
            if (abs(spike.start - centre.start) >= reach) break;
            if (!spike.amplitude || !nf_alike(bank, centre.template, spike.template)) continue;
            float other_energy = bank->energies[spike.template];
            if (other_energy > energy) return; /* the largest spike of a knot sees to it */
            knot[size++] = state->spikes + other;
        }
    int members = size;
    if (size < 2) { /* alone, it is suspect only if it is too large */
        if (centre.amplitude < 1.2f || state->count == state->capacity) return;
        knot[size++] = state->spikes + state->count++;
        *knot[1] = (nf_spike){centre.start, centre.template, 0, 0};
    }
    for (int member = 0; member < members; member++) {
        nf_take(state, *knot[member], -1);
        before += nf_worth(state, *knot[member]);
    }
    if (nf_best_pair(state, centre.template, centre.start, reach, two)) {
        nf_take(state, two[0], 1), nf_take(state, two[1], 1);
        for (int turn = 0; turn < 4; turn++) { /* settles fractions of a sample */
            nf_take(state, two[turn % 2], -1);
            nf_fit(state, two[turn % 2].template, two[turn % 2].start, &two[turn % 2]);
            nf_take(state, two[turn % 2], 1);
        }
        for (int member = 0; member < 2; member++) {
            nf_take(state, two[member], -1);
            after += nf_worth(state, two[member]);
        }
        if (after > before)
            for (int member = 0; member < size; member++) {
                if (member < 2) *knot[member] = two[member];
                else knot[member]->amplitude = 0;
            }
    }
    for (int member = 0; member < size; member++)
        if (knot[member]->amplitude) nf_take(state, *knot[member], 1);
}

/* Fits each disturbed spike again now that the others are out, and drops those that are no longer needed. */
NF_INLINE void nf_refit(nf_pursuit *state, int in_pairs) {
    int64_t reach = state->bank->span / 5 < NF_RUN ? state->bank->span / 5 : NF_RUN;
    qsort(state->spikes, state->count, sizeof(nf_spike), nf_spike_order);
    for (int64_t index = 0, sorted = state->count; in_pairs && index < sorted; index++)
        if (state->spikes[index].amplitude) nf_untangle(state, index, sorted, reach);
    for (int64_t index = 0; index < state->count; index++) {
        nf_spike *spike = state->spikes + index;
        if (!spike->amplitude || !nf_disturbed(state, *spike)) continue;
        nf_take(state, *spike, -1);
        if (nf_fit_best(state, spike->template, spike->start, spike) > 0) nf_take(state, *spike, 1);
        else spike->amplitude = 0;
    }
    int64_t kept = 0;
    for (int64_t index = 0; index < state->count; index++)
        if (state->spikes[index].amplitude) state->spikes[kept++] = state->spikes[index];
    state->count = kept;
}

/* Finds the spikes, in order, in scores whose gains are all stale. */
NF_INLINE void nf_solve_loop(nf_pursuit *state) {
    for (int sweep = 0; sweep < 4; sweep++) {
        nf_refit(state, sweep == 1 || sweep == 2);
        nf_pursue(state);
    }
    qsort(state->spikes, state->count, sizeof(nf_spike), nf_spike_order);
}

NF_DISPATCH(void, nf_solve, (nf_pursuit *state), (state), nf_solve_loop(state))

#endif
