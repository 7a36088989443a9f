/* The loops of references.h at one SIMD level. */
#define NF_PARTS (NF_ROWS / NF_LANES)
#define nf_lanes NF_AT(nf_lanes)
typedef float nf_lanes __attribute__((vector_size(4 * NF_LANES), may_alias));

/* Compilers turn a comparison and a choice into a minimum only now and then. */
NF_TARGET NF_INLINE void NF_AT(nf_exchange)(nf_lanes *low, nf_lanes *high) {
    nf_lanes a = *low, b = *high;
#if NF_X86 && NF_LANES == 16
    *low = _mm512_min_ps(a, b), *high = _mm512_max_ps(a, b);
#elif NF_X86 && NF_LANES == 8
    *low = _mm256_min_ps(a, b), *high = _mm256_max_ps(a, b);
#elif NF_X86
    *low = _mm_min_ps(a, b), *high = _mm_max_ps(a, b);
#else
    typedef int32_t bits __attribute__((vector_size(4 * NF_LANES)));
    bits is_less = a < b;
    *low = (nf_lanes)(((bits)a & is_less) | ((bits)b & ~is_less));
    *high = (nf_lanes)(((bits)b & is_less) | ((bits)a & ~is_less));
#endif
}

/* Batcher's network for `size` values, unrolled so that they stay in registers; the compiler drops the exchanges that
 * do not bear on the middle. Places beyond the `count` members hold as many infinities of each sign, or one more plus. */
NF_TARGET NF_INLINE void NF_AT(nf_small_median)(const int32_t *members, int count, int size, const nf_lanes *tile,
                                                nf_lanes *level) {
    for (int part = 0; part < NF_PARTS; part++) {
        nf_lanes values[32];
        _Pragma("GCC unroll 32") for (int i = 0; i < size; i++)
            if (i < size - 7 || i < count) values[i] = tile[(int64_t)members[i] * NF_PARTS + part];
            else values[i] = (nf_lanes){0} + (i % 2 ? INFINITY : -INFINITY);
        NF_UNROLLED for (int merged = 0; merged < 5; merged++)
            NF_UNROLLED for (int halved = 0; halved < 5; halved++)
                _Pragma("GCC unroll 32") for (int i = 0; i < size; i++) {
                    int run = 1 << merged, gap = run >> halved, place = i - (halved ? gap : 0);
                    if (gap && place >= 0 && !(place & gap) && i + gap < size && (i ^ (i + gap)) < 2 * run)
                        NF_AT(nf_exchange)(values + i, values + i + gap);
                }
        nf_lanes lower = values[size / 2 - 1], upper = lower;
        if (count % 2 == 0) upper = values[size / 2];
        level[part] = 0.5f * (lower + upper) + 0.0f;
    }
}

NF_TARGET NF_INLINE void NF_AT(nf_group_level)(const nf_referencing *job, const int64_t *span, const nf_lanes *tile,
                                               nf_lanes *work, nf_lanes *level) {
    const int32_t *members = job->members + span[0];
    int64_t count = span[1] - span[0];
    if (!job->is_median) {
        double sums[NF_ROWS] = {0};
        for (int64_t i = 0; i < count; i++)
            for (int row = 0; row < NF_ROWS; row++) sums[row] += ((const float *)tile)[members[i] * NF_ROWS + row];
        for (int row = 0; row < NF_ROWS; row++) ((float *)level)[row] = (float)(sums[row] / (double)count);
        return;
    }
    if (count <= 32) {
        if (count <= 8) NF_AT(nf_small_median)(members, (int)count, 8, tile, level);
        else if (count <= 16) NF_AT(nf_small_median)(members, (int)count, 16, tile, level);
        else if (count <= 24) NF_AT(nf_small_median)(members, (int)count, 24, tile, level);
        else NF_AT(nf_small_median)(members, (int)count, 32, tile, level);
        return;
    }
    for (int64_t i = 0; i < count; i++) {
        const nf_lanes *from = tile + (int64_t)members[i] * NF_PARTS;
        NF_UNROLLED for (int part = 0; part < NF_PARTS; part++) work[i * NF_PARTS + part] = from[part];
    }
    const int32_t *last = job->exchanges + 2 * span[3];
    for (const int32_t *pair = job->exchanges + 2 * span[2]; pair < last; pair += 2) {
        nf_lanes *low = work + (int64_t)pair[0] * NF_PARTS, *high = work + (int64_t)pair[1] * NF_PARTS;
        NF_UNROLLED for (int part = 0; part < NF_PARTS; part++) NF_AT(nf_exchange)(low + part, high + part);
    }
    NF_UNROLLED for (int part = 0; part < NF_PARTS; part++) /* adding zero gives a zero one sign on all processors */
        level[part] = 0.5f * (work[(count - 1) / 2 * NF_PARTS + part] + work[count / 2 * NF_PARTS + part]) + 0.0f;
}

NF_TARGET static void NF_AT(nf_subtract_levels)(const nf_referencing *job, float *memory, int64_t begin, int64_t end) {
    int64_t channels = job->channels;
    nf_lanes *tile = (nf_lanes *)memory, *levels = tile + channels * NF_PARTS;
    nf_lanes *work = job->is_common ? tile : levels + (job->groups + 1) * NF_PARTS;
    for (int64_t first = begin * NF_ROWS; first < end * NF_ROWS; first += NF_ROWS) {
        float *top = job->samples + first * channels;
        int64_t rows = job->length - first < NF_ROWS ? job->length - first : NF_ROWS;
        nf_transpose(top, channels, memory, NF_ROWS, rows, channels);
        for (int64_t group = 0; group < job->groups; group++)
            NF_AT(nf_group_level)(job, job->spans + 4 * group, tile, work, levels + group * NF_PARTS);
        if (job->is_common) {
            for (int64_t row = 0; row < rows; row++) {
                float level = ((float *)levels)[row];
                for (int64_t channel = 0; channel < channels; channel++) top[row * channels + channel] -= level;
            }
            continue;
        }
        for (int64_t channel = 0; channel < channels; channel++)
            NF_UNROLLED for (int part = 0; part < NF_PARTS; part++)
                tile[channel * NF_PARTS + part] -= levels[(int64_t)job->owners[channel] * NF_PARTS + part];
        nf_transpose(memory, NF_ROWS, top, channels, channels, rows);
    }
}

#undef NF_PARTS
#undef nf_lanes
