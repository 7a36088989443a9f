/* Mixes channels into traces. Sums run in a fixed order, so every SIMD level gives the same bits. */
#ifndef NEOFAST_TRACE_MIXING_H
#define NEOFAST_TRACE_MIXING_H

#include <stdint.h>
#include <string.h>

#include "runtime/simd.h"
#include "signals/traces.h"

typedef struct {
    const float *samples; /* (sample, channel); or NULL, to mix the traces in `out` in place */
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
        if (job->samples)
            nf_transpose(job->samples + first * job->channels, job->channels, tile, NF_RUN, rows, job->channels);
        else if (rows == NF_RUN)
            for (int64_t channel = 0; channel < job->channels; channel++)
                memcpy(tile + channel * NF_RUN, job->out + channel * job->length + first, NF_RUN * sizeof(float));
        else
            for (int64_t channel = 0; channel < job->channels; channel++)
                memcpy(tile + channel * NF_RUN, job->out + channel * job->length + first, rows * sizeof(float));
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

#endif
