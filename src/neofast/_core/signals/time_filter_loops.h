/* The loops of time_filters.h at one SIMD level. */
#define NF_HALF (NF_LANES / 2)
#define nf_doubles NF_AT(nf_doubles)
#define nf_half NF_AT(nf_half)
#define nf_floats NF_AT(nf_floats)
typedef double nf_doubles __attribute__((vector_size(4 * NF_LANES), aligned(8), may_alias));
typedef float nf_half __attribute__((vector_size(2 * NF_LANES), aligned(4), may_alias));
typedef float nf_floats __attribute__((vector_size(4 * NF_LANES), aligned(4), may_alias));

/* GCC would convert in narrow pieces. */
NF_TARGET NF_INLINE nf_doubles NF_AT(nf_widen)(const float *from) {
#if NF_X86 && NF_LANES == 16
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif NF_X86 && NF_LANES == 8
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return __builtin_convertvector(*(const nf_half *)from, nf_doubles);
#endif
}

/* Runs `count` sections over a block `width` vectors wide. Each section waits for its own last result, so several
 * vectors or several sections go together, with their state in registers. Only `lanes` of the lanes are channels. */
NF_TARGET NF_INLINE void NF_AT(nf_run_sections)(const nf_sweeping *job, nf_doubles *block, int64_t rows, int64_t channel,
                                                int64_t section, int count, int width, int lanes) {
    nf_doubles last[4] = {{0}}, earlier[4] = {{0}};
    double c[4][6];
    NF_UNROLLED for (int i = 0; i < count * width; i++) {
        const double *state = job->state + 2 * (section + i / width) * job->channels + channel + i % width * NF_HALF;
        nf_doubles one = {0}, two = {0};
        memcpy(&one, state, lanes * sizeof(double));
        memcpy(&two, state + job->channels, lanes * sizeof(double));
        last[i] = one, earlier[i] = two;
    }
    memcpy(c, job->coefficients + 6 * section, count * sizeof c[0]);
    for (int64_t row = 0; row < rows; row++)
        NF_UNROLLED for (int part = 0; part < width; part++) {
            nf_doubles value = block[row * width + part];
            NF_UNROLLED for (int s = 0; s < count; s++) {
                int i = s * width + part;
                nf_doubles out = c[s][0] * value + last[i];
                last[i] = (c[s][1] * value + earlier[i]) - c[s][4] * out;
                earlier[i] = c[s][2] * value - c[s][5] * out;
                value = out;
            }
            block[row * width + part] = value;
        }
    NF_UNROLLED for (int i = 0; i < count * width; i++) {
        double *state = job->state + 2 * (section + i / width) * job->channels + channel + i % width * NF_HALF;
        nf_doubles one = last[i], two = earlier[i];
        memcpy(state, &one, lanes * sizeof(double));
        memcpy(state + job->channels, &two, lanes * sizeof(double));
    }
}

NF_TARGET NF_INLINE void NF_AT(nf_sweep_wide)(const nf_sweeping *job, float *top, int64_t rows, int64_t channel) {
    _Alignas(64) double block[NF_BLOCK_ROWS * 4 * NF_HALF];
    double taken[4 * NF_HALF], added[4 * NF_HALF];
    int64_t step = job->step;
    memcpy(taken, job->taken + channel, sizeof taken);
    memcpy(added, job->added + channel, sizeof added);
    for (int64_t row = 0; row < rows; row++) {
        const float *from = top + row * step + channel;
        for (int lane = 0; lane < 4 * NF_HALF; lane += 16) NF_PREFETCH_FAR(from + NF_BLOCK_ROWS * step + lane);
        NF_UNROLLED for (int part = 0; part < 4; part++)
            ((nf_doubles *)block)[4 * row + part] = NF_AT(nf_widen)(from + part * NF_HALF) - ((nf_doubles *)taken)[part];
    }
    for (int64_t section = 0; section < job->sections; section++)
        NF_AT(nf_run_sections)(job, (nf_doubles *)block, rows, channel, section, 1, 4, NF_HALF);
    for (int64_t row = 0; row < rows; row++)
        NF_UNROLLED for (int part = 0; part < 4; part++)
            ((nf_half *)(top + row * step + channel))[part] =
                __builtin_convertvector(((nf_doubles *)block)[4 * row + part] + ((nf_doubles *)added)[part], nf_half);
}

NF_TARGET NF_INLINE void NF_AT(nf_sweep_narrow)(const nf_sweeping *job, float *top, int64_t rows, int64_t channel,
                                                int lanes) {
    _Alignas(64) double values[NF_BLOCK_ROWS * NF_HALF] = {0};
    nf_doubles *block = (nf_doubles *)values;
    int64_t step = job->step;
    for (int lane = 0; lane < lanes; lane++) {
        double taken = job->taken[channel + lane];
        for (int64_t row = 0; row < rows; row++) values[row * NF_HALF + lane] = top[row * step + channel + lane] - taken;
    }
    for (int64_t section = 0; section < job->sections; section += 3) {
        int64_t left = job->sections - section;
        if (left == 1) NF_AT(nf_run_sections)(job, block, rows, channel, section, 1, 1, lanes);
        else if (left == 2) NF_AT(nf_run_sections)(job, block, rows, channel, section, 2, 1, lanes);
        else NF_AT(nf_run_sections)(job, block, rows, channel, section, 3, 1, lanes);
    }
    for (int lane = 0; lane < lanes; lane++) {
        double added = job->added[channel + lane];
        for (int64_t row = 0; row < rows; row++)
            top[row * step + channel + lane] = (float)(values[row * NF_HALF + lane] + added);
    }
}

NF_TARGET static void NF_AT(nf_sweep)(const nf_sweeping *job, int64_t begin, int64_t end) {
    for (int64_t done = 0; done < job->length; done += NF_BLOCK_ROWS) {
        int64_t rows = job->length - done < NF_BLOCK_ROWS ? job->length - done : NF_BLOCK_ROWS, channel = begin;
        float *top = job->first + done * job->step;
        for (; channel + 4 * NF_HALF <= end; channel += 4 * NF_HALF) NF_AT(nf_sweep_wide)(job, top, rows, channel);
        for (; channel < end; channel += NF_HALF)
            NF_AT(nf_sweep_narrow)(job, top, rows, channel, end - channel < NF_HALF ? (int)(end - channel) : NF_HALF);
        if (done % (8 * NF_BLOCK_ROWS)) continue;
        /* Where a channel goes flat its state would decay into subnormal numbers, which are very slow. */
        for (double *state = job->state; state < job->state + 2 * job->sections * job->channels; state += job->channels)
            for (channel = begin; channel < end; channel++)
                state[channel] = fabs(state[channel]) < 1e-36 ? 0 : state[channel];
    }
}

/* A row depends only on itself and later ones, so it can be overwritten. */
NF_TARGET static void NF_AT(nf_convolve)(const nf_convolving *job, int64_t begin, int64_t end) {
    int64_t step = job->channels, tap_count = job->tap_count, whole = job->outputs & ~7;
    int64_t last = begin + (end - begin) / NF_LANES * NF_LANES;
    for (int64_t row = 0; row < whole; row += 8)
        for (int64_t channel = begin; channel < last; channel += NF_LANES) {
            float *top = job->samples + row * step + channel;
            nf_floats sums[8] = {{0}}, held[8];
            NF_UNROLLED for (int i = 0; i < 7; i++) held[i] = *(nf_floats *)(top + i * step);
            for (int64_t first = 0; first < tap_count; first += 8)
                NF_UNROLLED for (int tap = 0; tap < 8; tap++) {
                    nf_floats weight = *(const nf_floats *)(job->taps + (first + tap) * step + channel);
                    held[(tap + 7) % 8] = *(nf_floats *)(top + (first + tap + 7) * step);
                    NF_UNROLLED for (int i = 0; i < 8; i++) sums[i] += weight * held[(tap + i) % 8];
                }
            NF_UNROLLED for (int i = 0; i < 8; i++) {
                NF_PREFETCH_FAR(top + (tap_count + 15 + i) * step);
                *(nf_floats *)(top + i * step) = sums[i];
            }
        }
    for (int64_t row = last < end ? 0 : whole; row < job->outputs; row++)
        for (int64_t channel = row < whole ? last : begin; channel < end; channel++) {
            float *top = job->samples + row * step + channel, sum = 0;
            for (int64_t tap = 0; tap < tap_count; tap++) sum += job->taps[tap * step + channel] * top[tap * step];
            *top = sum;
        }
}

#undef NF_HALF
#undef nf_doubles
#undef nf_half
#undef nf_floats
