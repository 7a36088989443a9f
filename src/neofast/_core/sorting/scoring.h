/* The scores of a tile, by overlap-save: each channel is transformed once, and each template's sum back.
 *
 * template_match.h includes this once for each SIMD level. Each lane of a vector transforms two blocks of samples, one as
 * the real part and one as the imaginary, so the width of the vectors changes no result. */

#define NF_JOIN_(a, b) a##b
#define NF_JOIN(a, b) NF_JOIN_(a, b)
#define NF_VECTOR NF_JOIN(NF_SCORE, _vector)
#define NF_COMPLEX NF_JOIN(NF_SCORE, _complex)

typedef float NF_VECTOR __attribute__((vector_size(4 * NF_SCORE_LANES), may_alias));
typedef struct {
    NF_VECTOR real, imaginary;
} NF_COMPLEX;

/* Leaves the bins in bit-reversed order. */
NF_SCORE_TARGET static void NF_JOIN(NF_SCORE, _forward)(NF_COMPLEX *values, int64_t bins, const float *twiddles) {
    for (int64_t half = bins / 2, stride = 2; half; half /= 2, stride *= 2)
        for (NF_COMPLEX *low = values; low < values + bins; low += 2 * half)
            for (int64_t i = 0; i < half; i++) {
                NF_COMPLEX a = low[i], b = low[i + half];
                NF_VECTOR real = a.real - b.real, imaginary = a.imaginary - b.imaginary;
                float cosine = twiddles[i * stride], sine = twiddles[i * stride + 1];
                low[i] = (NF_COMPLEX){a.real + b.real, a.imaginary + b.imaginary};
                low[i + half] = (NF_COMPLEX){real * cosine + imaginary * sine, imaginary * cosine - real * sine};
            }
}

/* Takes the bins in bit-reversed order, and does not divide by their number. */
NF_SCORE_TARGET static void NF_JOIN(NF_SCORE, _backward)(NF_COMPLEX *values, int64_t bins, const float *twiddles) {
    for (int64_t half = 1, stride = bins; half < bins; half *= 2, stride /= 2)
        for (NF_COMPLEX *low = values; low < values + bins; low += 2 * half)
            for (int64_t i = 0; i < half; i++) {
                NF_COMPLEX a = low[i], b = low[i + half];
                float cosine = twiddles[i * stride], sine = twiddles[i * stride + 1];
                NF_VECTOR real = b.real * cosine - b.imaginary * sine, imaginary = b.imaginary * cosine + b.real * sine;
                low[i] = (NF_COMPLEX){a.real + real, a.imaginary + imaginary};
                low[i + half] = (NF_COMPLEX){a.real - real, a.imaginary - imaginary};
            }
}

/* Sums four bins of the channels' spectra, each times a template's own. */
NF_SCORE_TARGET NF_INLINE void NF_JOIN(NF_SCORE, _weigh)(const nf_bank *bank, int64_t template, int64_t bin,
                                                         const NF_COMPLEX *spectra, NF_COMPLEX *sum) {
    int64_t first = bank->channel_ends[template], width = bank->channel_ends[template + 1] - first;
    const float *factor = bank->spectra + 2 * (first * bank->bins + bin * width);
    NF_VECTOR reals[4] = {0}, imaginaries[4] = {0};
    for (int64_t slot = 0; slot < width; slot++) {
        const NF_COMPLEX *value = spectra + bank->channels[first + slot] * (bank->bins + 1) + bin;
        NF_PREFETCH(factor + 8 * width);
        _Pragma("GCC unroll 4")
        for (int i = 0; i < 4; i++, factor += 2) {
            reals[i] += value[i].real * factor[0] - value[i].imaginary * factor[1];
            imaginaries[i] += value[i].real * factor[1] + value[i].imaginary * factor[0];
        }
    }
    _Pragma("GCC unroll 4")
    for (int i = 0; i < 4; i++) sum[bin + i] = (NF_COMPLEX){reals[i], imaginaries[i]};
}

/* Scores the windows from sample `origin` on. The traces count as silent beyond their ends. */
NF_SCORE_TARGET static void NF_SCORE(nf_pursuit *state, const float *traces, int64_t channels, int64_t length,
                                     int64_t origin, float *work) {
    const nf_bank *bank = state->bank;
    int64_t bins = bank->bins, hop = bins - bank->span, blocks = 2 * NF_SCORE_LANES, extent = blocks * hop + bank->span;
    NF_COMPLEX *values = (NF_COMPLEX *)work, *spectra = values + NF_BATCH * (bins + 1); /* the gaps spare the cache */
    float *padded = work;
    for (int64_t done = 0; done < state->length; done += blocks * hop) {
        int64_t start = origin + done, from = start < 0 ? 0 : start;
        int64_t to = start + extent < length ? start + extent : length;
        for (int64_t channel = 0; channel < channels; channel++) {
            const float *samples = traces + channel * length;
            NF_COMPLEX *spectrum = spectra + channel * (bins + 1);
            if (to - from < extent) {
                memset(padded, 0, extent * sizeof(float));
                if (from < to) memcpy(padded + from - start, samples + from, (to - from) * sizeof(float));
            }
            samples = to - from < extent ? padded : samples + start;
            for (int64_t odd = 0; odd < 2; odd++)
                nf_transpose(samples + odd * hop, 2 * hop, (float *)spectrum + odd * NF_SCORE_LANES, blocks,
                             NF_SCORE_LANES, bins);
            NF_JOIN(NF_SCORE, _forward)(spectrum, bins, bank->twiddles);
        }
        for (int64_t first = 0; first < bank->count; first += NF_BATCH) {
            int64_t batch = bank->count - first < NF_BATCH ? bank->count - first : NF_BATCH;
            for (int64_t bin = 0; bin < bins; bin += 4)
                for (int64_t member = 0; member < batch; member++)
                    NF_JOIN(NF_SCORE, _weigh)(bank, first + member, bin, spectra, values + member * (bins + 1));
            for (int64_t member = 0; member < batch; member++) {
                NF_COMPLEX *sum = values + member * (bins + 1);
                float *scores = state->scores + (first + member) * state->step + done;
                NF_JOIN(NF_SCORE, _backward)(sum, bins, bank->twiddles);
                for (int64_t odd = 0; odd < 2; odd++)
                    nf_transpose((float *)sum + odd * NF_SCORE_LANES, blocks, scores + odd * hop, 2 * hop, hop,
                                 NF_SCORE_LANES);
            }
        }
    }
}

#undef NF_SCORE
#undef NF_SCORE_TARGET
#undef NF_SCORE_LANES
